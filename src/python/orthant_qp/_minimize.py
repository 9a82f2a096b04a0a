"""A method for SciPy's `minimize`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _labels, _native
from ._constraints import COMPLEX_STEP, Stack, smooth_among
from ._convert import Array, Step, array
from ._scipy import KINDS, listed, observer_of, rows_of, scipy_result, sides_of
from ._sets import ConvexSet, set_among

#: The field `status`, as L-BFGS-B numbers it. Any other failure is 2.
_CODES = {"stationary": 0, "iteration_limit": 1, "time_limit": 1, "interrupted": 99}

#: `ftol` only loosens: below this, the default tolerance goes as far as values can show.
_LEAST_FTOL = 1e-12


class _Choices(NamedTuple):
    has_gradient: bool
    eps: ArrayLike | None
    finite_diff_rel_step: ArrayLike | None
    x_scale: ArrayLike | None
    maxcor: int | None
    l1: ArrayLike | None
    l1_centre: ArrayLike | None
    set: ConvexSet | None
    smooth: Stack | None


def _bounds(bounds: Any, n: int) -> tuple[Any, Any]:
    if bounds is None:
        return -np.inf, np.inf
    if hasattr(bounds, "lb"):
        return sides_of(bounds)
    pairs = listed(bounds)
    if len(pairs) not in (1, n) or any(np.size(pair) != 2 for pair in pairs):
        raise ValueError(f"bounds must be a Bounds, or {n} pairs (lower, upper)")
    pairs *= n if len(pairs) == 1 else 1
    lower = [-np.inf if low is None else low for low, _ in pairs]
    return lower, [np.inf if high is None else high for _, high in pairs]


class _Objective:
    """The user's functions, with counts. Each x that it gets is its own."""

    def __init__(self, fun: Any, jac: Any, hess: Any, hessp: Any, args: tuple[Any, ...]) -> None:
        if isinstance(jac, str) and jac not in ("2-point", "3-point", "cs"):
            raise ValueError(f"jac must be callable, True, '2-point', '3-point' or 'cs': {jac!r}")
        self.fun, self.jac, self.hess, self.hessp, self.args = fun, jac, hess, hessp, args
        self.has_gradient = callable(jac) or jac is True or jac == "cs"
        self.has_hessian = callable(hess) or hessp is not None
        self.nfev = self.njev = self.nhev = 0
        self.curvature: tuple[Any, Any] = (None, None)

    def value(self, x: Array) -> float:
        self.nfev += 1
        return _number(self.fun(x, *self.args))

    def both(self, x: Array) -> tuple[float, Any]:
        self.njev += 1
        if self.jac is True:
            self.nfev += 1
            both = self.fun(x, *self.args)
            if not hasattr(both, "__len__") or len(both) != 2:
                raise ValueError("with jac=True, fun must return the value and the gradient")
            return _number(both[0]), both[1]
        if not np.isfinite(value := self.value(x.copy())):
            return value, np.zeros_like(x)
        return value, self.jac(x, *self.args) if callable(self.jac) else self.complex_steps(x)

    def complex_steps(self, x: Array) -> Any:
        gradient = np.empty_like(x)
        for j in range(x.size):
            moved = x.astype(complex)
            moved[j] += COMPLEX_STEP * 1j
            value = np.asarray(self.fun(moved, *self.args))
            if not np.iscomplexobj(value):
                raise ValueError("with jac='cs', fun must give a complex value for a complex x")
            gradient[j] = value.imag.item() / COMPLEX_STEP
        self.nfev += x.size
        return gradient

    def hessian(self, x: Array) -> Any:
        if callable(self.hess):
            self.nhev += 1
            return self.hess(x, *self.args)
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            (x.size, x.size), lambda v: self.product(x.copy(), np.ravel(v)), dtype=float
        )

    def product(self, x: Array, v: Array) -> Any:
        if not callable(self.hess):
            self.nhev += 1
            return self.hessp(x, v, *self.args)
        if not np.array_equal(self.curvature[0], x):
            self.nhev += 1
            matrix = self.hess(x.copy(), *self.args)
            self.curvature = (x, matrix if hasattr(matrix, "dot") else np.atleast_2d(matrix))
        return self.curvature[1].dot(v)


def _number(value: Any) -> float:
    if isinstance(value, float):
        return value
    given = array(value, "the result of fun", float)
    if given.size != 1:
        raise ValueError(f"fun must return one number, but gave shape {given.shape}")
    return float(given.flat[0])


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
    *,
    l1: ArrayLike | None = None,
    l1_centre: ArrayLike | None = None,
    ftol: float | None = None,
    gtol: float | None = None,
    eps: ArrayLike | None = None,
    finite_diff_rel_step: ArrayLike | None = None,
    maxfun: int | None = None,
    maxcor: int | None = None,
    x_scale: ArrayLike | None = None,
    maxls: object = None,
    iprint: object = None,
    workers: object = None,
    **settings: Any,
) -> Any:
    """Minimizes a smooth function under bounds and SciPy's constraints, or over one of our sets.

    Call it, or give it to `scipy.optimize.minimize` as the method. It takes the options of L-BFGS-B
    and SLSQP, and our own settings. `x_scale` tells about how far each variable may have to move.
    A callable `hess` or `hessp` gives Newton steps. `l1` adds sum(l1 * abs(x - l1_centre)) to the
    objective, and so to the result's `fun`. The functions and the result's `jac` leave it out.

    A NonlinearConstraint or a dict is met by SQP. Its Hessians are used if all of them are given.
    The functions are evaluated only within the bounds and the LinearConstraints, but differences
    must step off equalities.

    The result has SciPy's fields, and our own answer, with the multipliers, as `solution`.

    >>> cost = lambda x: (x[0] - 3) ** 2 + np.cosh(x[1] - 1)
    >>> result = minimize(cost, [0, 0], bounds=[(0, 2), (None, None)])
    >>> result.success, result.x.round(4)
    (True, array([2., 1.]))
    """
    from ._inverse import inverse_hessian

    options = {"tol": tol, "ftol": ftol, "gtol": gtol, "maxiter": maxiter, "maxfun": maxfun}
    for name, value in options.items():
        if value is not None and not value >= 0:
            raise ValueError(f"{name} must be zero or more, but is {value}")
    if maxcor is not None and maxcor < 1:
        raise ValueError(f"maxcor must be at least 1, but is {maxcor}")
    _labels.compare({"x0": x0, "bounds": bounds, "l1": l1, "l1_centre": l1_centre})
    region, constraints = set_among(constraints)
    start = np.atleast_1d(array(x0, "x0", float))
    objective = _Objective(fun, jac, hess, hessp, args if isinstance(args, tuple) else (args,))
    smooth, constraints = smooth_among(
        constraints, objective.hessian if objective.has_hessian else None
    )
    linear = (*rows_of(constraints, start.size, KINDS), *_bounds(bounds, start.size))
    evaluate = objective.both if objective.has_gradient else objective.value
    product = objective.product if objective.has_hessian else None
    choices = _Choices(
        objective.has_gradient,
        eps,
        finite_diff_rel_step,
        x_scale,
        maxcor,
        l1,
        l1_centre,
        region,
        smooth,
    )
    observer = None if callback is None else observer_of(callback, "fun")

    def is_spent() -> bool:
        return maxfun is not None and objective.nfev >= maxfun

    def watch(step: Step) -> bool:
        return (observer is not None and observer(step)) or is_spent()

    given: dict[str, Any] = {"rel_tol": tol, "max_iterations": maxiter, "verbose": disp}
    given |= {"callback": observer if maxfun is None else watch}
    if ftol is not None and ftol >= _LEAST_FTOL:
        given["rel_tol"] = np.sqrt(ftol)
    given |= settings

    def solve(x: Array, **options: Any) -> tuple[_native.Solution, Any, Any]:
        return _native.minimize(evaluate, product, x, linear, choices, **{**options, **given})

    # As in SciPy, a solve may end by `gtol` or by the relative tolerance.
    by_gtol = gtol is not None and gtol >= (given["rel_tol"] or 0) and "abs_tol" not in given
    solution, gradient, inverse = solve(start, abs_tol=gtol if by_gtol else None)
    steps = solution.iterations
    if by_gtol and solution.status == "stalled" and not is_spent():
        again = solve(solution.x)
        if again[0].is_solved:
            solution, gradient, steps = again[0], again[1], steps + again[0].iterations
    has_value = np.isfinite(solution.objective)
    result = scipy_result(
        solution,
        fun=solution.objective,
        jac=gradient if has_value else np.full(start.size, np.nan),
        hess_inv=inverse_hessian(inverse, start.size) if inverse and has_value else None,
        status=_CODES.get(solution.status, 2),
        nfev=objective.nfev,
        njev=objective.njev if objective.has_gradient else steps + 1,
        nhev=objective.nhev,
    )
    result.nit = steps
    if solution.status == "interrupted" and is_spent():
        result.status, result.message = 1, "iteration_limit: maxfun evaluations were reached"
    return result
