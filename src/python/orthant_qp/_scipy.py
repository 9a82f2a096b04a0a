"""`lsq_linear`, and what it shares with `minimize` and the fits: SciPy's bounds and results."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _labels, _native
from ._convert import Matrix, Step, array, is_array, is_operator, is_single
from ._standard import stack_rows

#: The kinds of constraints of `minimize` and of the nonlinear fits.
KINDS = "a LinearConstraint, a NonlinearConstraint or a dict"


def scipy_fields(solution: _native.Solution) -> dict[str, Any]:
    message = solution.status + (f": {solution.shortfall}" if solution.shortfall else "")
    common = {"x": solution.x, "success": solution.is_solved, "nit": solution.iterations}
    return common | {"message": message, "solution": solution}


def scipy_result(solution: _native.Solution, **fields: Any) -> Any:
    from scipy.optimize import OptimizeResult

    return OptimizeResult(**scipy_fields(solution), **fields)


def sides_of(bounds: Any) -> tuple[Any, Any]:
    """Those of a Bounds, which holds one number for all as an array."""
    lower, upper = (np.ravel(s)[0] if np.size(s) == 1 else s for s in (bounds.lb, bounds.ub))
    return lower, upper


def listed(bounds: Any) -> list[Any]:
    """A DataFrame by its rows, and not by the labels of its columns."""
    return list(np.asarray(bounds) if is_array(bounds) else bounds)


def both_sides(bounds: Any) -> tuple[Any, Any]:
    """Those of a Bounds, or of a pair."""
    if hasattr(bounds, "lb"):
        return sides_of(bounds)
    if len(bounds) != 2:
        raise ValueError(f"bounds must be (lower, upper), but has length {len(bounds)}")
    lower, upper = listed(bounds)
    return lower, upper


def active_mask(x: Any, lower: Any, upper: Any) -> Any:
    at = [0 if s is None else x == np.ravel(np.asarray(s, x.dtype)) for s in (lower, upper)]
    return np.where(at[0], -1, at[1]) + np.zeros(x.size, int)


def rows_of(constraints: Any, n: int, kinds: str = "a LinearConstraint here") -> tuple[Any, ...]:
    given = constraints if isinstance(constraints, list | tuple) else [constraints]
    blocks = []
    for k, constraint in enumerate(() if constraints is None else given):
        if constraint is None:
            continue
        if not hasattr(constraint, "A"):
            raise TypeError(f"constraints[{k}] must be {kinds}")
        blocks.append((f"constraints[{k}]", constraint.A, constraint.lb, constraint.ub))
    return stack_rows(blocks, n, float)


def observer_of(callback: Callable[..., Any], objective: str) -> Callable[[Step], bool]:
    from scipy.optimize import OptimizeResult

    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        wants_result = False

    def observe(step: Step) -> bool:
        # The proof that the rows cannot hold has steps, but no x.
        if step.x.size == 0:
            return False
        try:
            if wants_result:
                fields = {"x": step.x, objective: step[2], "nit": step[0]}
                callback(intermediate_result=OptimizeResult(fields))
            else:
                callback(step.x)
        except StopIteration:
            return True
        return False

    return observe


def lsq_linear(
    A: Matrix,
    b: ArrayLike,
    bounds: Any = (-np.inf, np.inf),
    method: str = "auto",
    tol: float | None = None,
    lsq_solver: object = None,
    lsmr_tol: object = None,
    max_iter: int | None = None,
    verbose: int = 0,
    *,
    lsmr_maxiter: object = None,
    constraints: Any = (),
    l1: ArrayLike | None = None,
    l1_centre: ArrayLike | None = None,
    **settings: Any,
) -> Any:
    """As in SciPy: minimizes |A x - b|² / 2 within the bounds, without forming A.T A.

    SciPy's own methods and the options of its linear solvers are accepted, and ignored. The result
    has SciPy's fields but `unbounded_sol`, and our own answer as `solution`. `tol` is relative, and
    `constraints` are LinearConstraints. `l1` adds sum(l1 * abs(x - l1_centre)) to the cost, which
    makes the fit a lasso.

    >>> lsq_linear([[1, 0], [1, 1], [0, 1]], [1, 0, -1], bounds=(0, np.inf)).x.round(6)
    array([0.5, 0. ])
    """
    lower, upper = both_sides(bounds)
    _labels.compare(
        {"A": A, "b": b, "lower": lower, "upper": upper, "l1": l1, "l1_centre": l1_centre}
    )
    ours = "auto" if method in ("trf", "bvls") else method
    defaults = {"method": ours, "rel_tol": tol, "max_iterations": max_iter, "verbose": verbose > 1}
    is_dense = is_array(A) or not hasattr(A, "shape")
    rows = rows_of(constraints, np.shape(A)[-1] if constraints else 0)
    given: dict[str, Any] = {
        "A": A,
        "b": b,
        "linear": (*rows, lower, upper),
        "l1": (l1, l1_centre),
        **defaults,
        **settings,
    }
    if is_operator(A) and given["rel_tol"] is None and given.get("abs_tol") is None:
        # Products are judged by the gradient alone, so that is held to more digits if it can be.
        sharp: dict[str, Any] = {"rel_tol": 1e-5 if is_single(b, [A, lower, upper]) else 1e-10}
        solution = _native.least_squares(**(given | sharp))
        if solution.status == "stalled":
            looser = _native.least_squares(**given)
            noise = 100 * np.finfo(looser.x.dtype).eps * np.square(b).sum()
            solution = looser if looser.objective <= 1.02 * solution.objective + noise else solution
    else:
        solution = _native.least_squares(**given)
    if verbose:
        print(solution)
    x = solution.x
    product = (array(A, "A", x.dtype) if is_dense else A) @ x
    residual = np.ravel(product) - array(b, "b", x.dtype).ravel()
    return scipy_result(
        solution,
        cost=float(residual @ residual) / 2 if l1 is None else solution.objective,
        fun=residual,
        optimality=solution.residuals["dual"],
        active_mask=active_mask(x, lower, upper),
        status=1 if solution.is_solved else -1 if solution.status == "stalled" else 0,
    )
