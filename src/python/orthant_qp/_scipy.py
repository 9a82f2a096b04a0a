"""`lsq_linear`, and what it shares with `minimize`: SciPy's bounds and results."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _labels, _native
from ._convert import Matrix, array, is_array, is_single


def scipy_result(solution: _native.Solution, **fields: Any) -> Any:
    from scipy.optimize import OptimizeResult

    message = solution.status + (f": {solution.shortfall}" if solution.shortfall else "")
    common = {"x": solution.x, "success": solution.is_solved, "nit": solution.iterations}
    return OptimizeResult(**common, message=message, solution=solution, **fields)


def sides_of(bounds: Any) -> tuple[Any, Any]:
    """Those of a Bounds, which holds one number for all as an array."""
    lower, upper = (np.ravel(s)[0] if np.size(s) == 1 else s for s in (bounds.lb, bounds.ub))
    return lower, upper


def listed(bounds: Any) -> list[Any]:
    """A DataFrame by its rows, and not by the labels of its columns."""
    return list(np.asarray(bounds) if is_array(bounds) else bounds)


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
    **settings: Any,
) -> Any:
    """As in SciPy: minimizes |A x - b|² / 2 within the bounds, without forming A.T A.

    SciPy's own methods and the options of its linear solvers are accepted, and ignored. The result
    has SciPy's fields but `unbounded_sol`, and our own answer as `solution`. `tol` is relative. By
    default it is 1e-10, or 1e-5 in float32, and that of `solve` if this is out of reach and the
    fit is then no worse.
    """
    if not hasattr(bounds, "lb") and len(bounds) != 2:
        raise ValueError(f"bounds must be (lower, upper), but has length {len(bounds)}")
    lower, upper = sides_of(bounds) if hasattr(bounds, "lb") else listed(bounds)
    _labels.compare({"A": A, "b": b, "lower": lower, "upper": upper})
    ours = "auto" if method in ("trf", "bvls") else method
    defaults = {"method": ours, "rel_tol": tol, "max_iterations": max_iter, "verbose": verbose > 1}
    given = {**defaults, **settings}
    may_sharpen = given["rel_tol"] is None and given.get("abs_tol") is None
    sharp = {"rel_tol": 1e-5 if is_single(b, [A, lower, upper]) else 1e-10} if may_sharpen else {}
    is_dense = is_array(A) or not hasattr(A, "shape")

    def fit(options: dict[str, Any]) -> tuple[Any, Any]:
        found = _native.least_squares(A, b, lower, upper, **options)
        product = (array(A, "A", found.x.dtype) if is_dense else A) @ found.x
        return found, np.ravel(product) - array(b, "b", found.x.dtype).ravel()

    solution, residual = fit({**given, **sharp})
    if may_sharpen and solution.status == "stalled":
        # The looser tolerance may overlook a weak row, along which the first fit got far lower.
        looser, other = fit(given)
        noise = np.sqrt(np.finfo(other.dtype).eps) * np.linalg.norm(array(b, "b", other.dtype))
        if np.linalg.norm(other) <= 1.01 * np.linalg.norm(residual) + 10 * noise:
            solution, residual = looser, other
    if verbose:
        print(solution)
    x = solution.x
    at = [0 if s is None else x == np.ravel(np.asarray(s, x.dtype)) for s in (lower, upper)]
    return scipy_result(
        solution,
        cost=float(residual @ residual) / 2,
        fun=residual,
        optimality=solution.residuals["dual"],
        active_mask=np.where(at[0], -1, at[1]) + np.zeros(x.size, int),
        status=1 if solution.is_solved else -1 if solution.status == "stalled" else 0,
    )
