"""SciPy's signatures: `lsq_linear`, and a method for `minimize`."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _labels, _native
from ._convert import Array, Matrix, Step, array, is_array, is_single
from ._standard import stack_rows

#: Central differences have about ten digits, which a value's constant part can halve.
_DIFFERENCES_TOLERANCE = 1e-6

#: The field `status` of `minimize`, as L-BFGS-B numbers it. Any other failure is 2.
_CODES = {"stationary": 0, "iteration_limit": 1, "time_limit": 1, "interrupted": 99}


def _result(solution: _native.Solution, **fields: Any) -> Any:
    from scipy.optimize import OptimizeResult

    message = solution.status + (f": {solution.shortfall}" if solution.shortfall else "")
    common = {"x": solution.x, "success": solution.is_solved, "nit": solution.iterations}
    return OptimizeResult(**common, message=message, solution=solution, **fields)


def _sides(bounds: Any) -> tuple[Any, Any]:
    """Those of a Bounds, which holds one number for all as an array."""
    lower, upper = (np.ravel(s)[0] if np.size(s) == 1 else s for s in (bounds.lb, bounds.ub))
    return lower, upper


def _listed(bounds: Any) -> list[Any]:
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
    lower, upper = _sides(bounds) if hasattr(bounds, "lb") else _listed(bounds)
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
    return _result(
        solution,
        cost=float(residual @ residual) / 2,
        fun=residual,
        optimality=solution.residuals["dual"],
        active_mask=np.where(at[0], -1, at[1]) + np.zeros(x.size, int),
        status=1 if solution.is_solved else -1 if solution.status == "stalled" else 0,
    )


def _bounds(bounds: Any, n: int) -> tuple[Any, Any]:
    if bounds is None:
        return -np.inf, np.inf
    if hasattr(bounds, "lb"):
        return _sides(bounds)
    pairs = _listed(bounds)
    if len(pairs) not in (1, n) or any(np.size(pair) != 2 for pair in pairs):
        raise ValueError(f"bounds must be a Bounds, or {n} pairs (lower, upper)")
    pairs *= n // len(pairs)
    lower = [-np.inf if low is None else low for low, _ in pairs]
    return lower, [np.inf if high is None else high for _, high in pairs]


def _rows(constraints: Any, n: int) -> tuple[Any, ...]:
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    blocks = []
    for k, constraint in enumerate(() if constraints is None else listed):
        if not hasattr(constraint, "A"):
            raise TypeError(f"constraints[{k}] must be a LinearConstraint; no other is supported")
        blocks.append((f"constraints[{k}]", constraint.A, constraint.lb, constraint.ub))
    return stack_rows(blocks, n, float)


class _Objective:
    """The user's functions, with counts, and the lowest point so far."""

    def __init__(self, fun: Any, jac: Any, hess: Any, args: tuple[Any, ...], bounds: Any) -> None:
        self.fun, self.jac, self.hess, self.args, self.bounds = fun, jac, hess, args, bounds
        self.counts = {"nfev": 0, "njev": 0}
        self.lowest: tuple[float, Any] = (np.inf, None)
        self.curvature: tuple[Any, Any] = (None, None)

    def value(self, x: Array) -> float:
        self.counts["nfev"] += 1
        return _number(self.fun(x.copy(), *self.args))

    def __call__(self, x: Array) -> tuple[float, Any]:
        self.counts["njev"] += 1
        if self.jac is True:
            self.counts["nfev"] += 1
            both = self.fun(x.copy(), *self.args)
            value, gradient = _number(both[0]), both[1]
        elif not np.isfinite(value := self.value(x)):
            gradient = np.zeros_like(x)
        elif callable(self.jac):
            gradient = self.jac(x.copy(), *self.args)
        else:
            gradient = self.differences(x, value)
        if value <= self.lowest[0]:
            self.lowest = (value, x)
        return value, gradient

    def differences(self, x: Array, value: float) -> Any:
        """By the routine behind SciPy's own methods, which keeps within the bounds."""
        from scipy.optimize._numdiff import approx_derivative

        lower, upper = (np.broadcast_to(side, x.shape) for side in self.bounds)
        free, gradient = lower < upper, np.zeros_like(x)

        def on_free(part: Array) -> float:
            whole = x.copy()
            whole[free] = part
            return self.value(whole)

        if free.any():
            sides = (lower[free], upper[free])
            gradient[free] = approx_derivative(on_free, x[free], f0=value, bounds=sides)
        return gradient

    def product(self, x: Array, v: Array) -> Any:
        if not np.array_equal(self.curvature[0], x):
            matrix = self.hess(x.copy(), *self.args)
            self.curvature = (x, matrix if hasattr(matrix, "dot") else np.atleast_2d(matrix))
        return self.curvature[1].dot(v)


def _number(value: Any) -> float:
    given = array(value, "the result of fun", float)
    if given.size != 1:
        raise ValueError(f"fun must return one number, but gave shape {given.shape}")
    return float(given.flat[0])


def _observer(callback: Callable[..., Any], objective: _Objective) -> Callable[[Step], bool]:
    from scipy.optimize import OptimizeResult

    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        wants_result = False

    def observe(step: Step) -> bool:
        value, x = objective.lowest
        try:
            if wants_result:
                callback(intermediate_result=OptimizeResult(x=x.copy(), fun=value, nit=step[0]))
            else:
                callback(x.copy())
        except StopIteration:
            return True
        return False

    return observe


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    **settings: Any,
) -> Any:
    """Minimizes a smooth function under bounds and LinearConstraints.

    Call it, or give it to `scipy.optimize.minimize` as the method; our settings then go into
    `options`. `fun` is evaluated only at feasible points, except that differences, which stand in
    for a missing `jac`, step off the rows. A callable `hess` or `hessp` gives Newton steps.

    The result has SciPy's fields, and our own answer, with the multipliers, as `solution`.
    """
    args = args if isinstance(args, tuple) else (args,)
    _labels.compare({"x0": x0, "bounds": bounds})
    start = np.atleast_1d(array(x0, "x0", float))
    sides = _bounds(bounds, start.size)
    objective = _Objective(fun, jac, hess, args, sides)
    product: Any = objective.product if callable(hess) else None
    if hessp is not None and product is None:
        product = lambda x, v: hessp(x, v, *args)  # noqa: E731
    if tol is None and not (callable(jac) or jac is True):
        tol = _DIFFERENCES_TOLERANCE
    observer = None if callback is None else _observer(callback, objective)
    defaults = {"rel_tol": tol, "max_iterations": maxiter, "verbose": disp, "callback": observer}
    linear = (*_rows(constraints, start.size), *sides)
    solution = _native.minimize(objective, product, start, linear, **{**defaults, **settings})
    has_value = np.isfinite(solution.objective)
    gradient = np.ravel(objective(solution.x)[1]) if has_value else np.full(start.size, np.nan)
    status = _CODES.get(solution.status, 2)
    return _result(
        solution, fun=solution.objective, jac=gradient, status=status, **objective.counts
    )
