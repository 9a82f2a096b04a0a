"""Nonlinear least squares, with SciPy's signature."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _labels, _native
from ._constraints import complex_jacobian, smooth_among
from ._convert import Array, array
from ._scipy import KINDS, active_mask, both_sides, observer_of, rows_of, scipy_fields
from ._sets import set_among

#: The field `status`, as SciPy numbers it. Any other failure is -1.
_CODES = {"stationary": 1, "iteration_limit": 0, "time_limit": 0, "interrupted": -2}

#: SciPy's default tolerances. Ours go further, so only looser ones take effect.
_USUAL = 1e-8

#: The errors are found unasked if that takes at most so many operations.
_AFFORDABLE = 1e9


class Functions:
    """The user's residuals and their Jacobian, with counts."""

    def __init__(self, fun: Callable[[Any], Any], jac: Any) -> None:
        if not (callable(jac) or jac in (None, "2-point", "3-point", "cs")):
            raise ValueError(f"jac must be callable, '2-point', '3-point' or 'cs': {jac!r}")
        self.fun, self.jac = fun, jac
        self.has_jacobian = callable(jac) or jac == "cs"
        self.nfev = self.njev = 0

    def residuals(self, x: Any) -> Any:
        self.nfev += 1
        return self.fun(x)

    def jacobian(self, x: Array) -> Any:
        self.njev += 1
        if callable(self.jac):
            return self.jac(x)
        return complex_jacobian(self.residuals, x)


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Any = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: str = "trf",
    ftol: float | None = _USUAL,
    xtol: float | None = _USUAL,
    gtol: float | None = _USUAL,
    x_scale: object = None,
    loss: str = "linear",
    f_scale: float = 1.0,
    diff_step: object = None,
    tr_solver: object = None,
    tr_options: object = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: object = None,
    *,
    constraints: Any = (),
    l1: ArrayLike | None = None,
    l1_centre: ArrayLike | None = None,
    absolute_sigma: bool = False,
    covariance: bool | None = None,
    names: Any = None,
    **settings: Any,
) -> Any:
    """As in SciPy: minimizes half the sum of the squares of fun(x), or a robust loss of them.

    A variable may be fixed by equal bounds, and `constraints` are as in `minimize`. `jac` may give
    an array, a sparse matrix or a LinearOperator. SciPy's methods, scales, steps and solvers are
    accepted and ignored, as are its tolerances up to 1e-8. `loss` must be a name. `max_nfev` limits
    the steps. Further keywords are those of `Settings`, such as `rel_tol` and `time_limit`.

    One of our sets may stand in place of the bounds and the constraints. `l1` adds
    sum(l1 * abs(x - l1_centre)) to the cost.

    `fun` is evaluated only within the bounds and the LinearConstraints, but differences step off
    equalities and out of corners where several of them meet.

    The result has SciPy's fields, and prints as a table with these `names`. It also has `errors`,
    `covariance`, `settled_by` and `degrees_of_freedom`, which are None beyond about 1000
    parameters unless `covariance` is true. A parameter is settled by "data", a "bound", a "kink",
    the "rows" of the constraints, or "nothing". With `absolute_sigma`, each residual has a variance
    of one.

    >>> least_squares(lambda x: [x[0] - 3, x[0] * x[1] - 4], [1, 1], bounds=(0, 2)).x.round(6)
    array([2., 2.])
    """
    from ._fit_result import FitResult

    if method not in ("trf", "dogbox", "lm", "auto"):
        raise ValueError(f"method must be 'trf', 'dogbox', 'lm' or 'auto', but is {method!r}")
    if not isinstance(loss, str):
        raise TypeError("loss must be the name of one; a callable is not supported")
    if max_nfev is not None and max_nfev < 1:
        raise ValueError(f"max_nfev must be at least 1, but is {max_nfev}")
    lower, upper = both_sides(bounds)
    _labels.compare({"x0": x0, "lower": lower, "upper": upper, "l1": l1, "l1_centre": l1_centre})
    region, constraints = set_among(constraints)
    # The Hessian of the residuals is never asked for.
    smooth, constraints = smooth_among(constraints, np.diag)
    start = np.atleast_1d(array(x0, "x0", float))

    if start.size == 0:
        raise ValueError("x0 must have at least one parameter")
    if names is not None and len(names) != start.size:
        raise ValueError(f"names has length {len(names)}, but x0 has {start.size}")

    def bound(function: Any) -> Any:
        is_plain = not (callable(function) and (len(args) or kwargs))
        return function if is_plain else lambda x: function(x, *args, **(kwargs or {}))

    own = Functions(bound(fun), bound(jac))
    looser = [t**power for t, power in ((ftol, 0.5), (xtol, 1), (gtol, 1)) if t and t > _USUAL]
    given = {
        "rel_tol": max(looser, default=None),
        "max_iterations": None if max_nfev is None else int(max_nfev) - 1,
        "verbose": verbose > 1,
        "callback": None if callback is None else observer_of(callback, "cost"),
    }
    fitted = _native.fit(
        (own.residuals, own.jacobian if own.has_jacobian else None),
        start,
        (*rows_of(constraints, start.size, KINDS), lower, upper),
        (loss, f_scale),
        jac_sparsity,
        (l1, l1_centre, region, smooth),
        **(given | settings),
    )
    solution, residuals, jacobian = fitted.solution(), fitted.residuals(), fitted.jacobian()
    is_wanted = residuals.size * start.size**2 <= _AFFORDABLE if covariance is None else covariance
    found = fitted.uncertainty(absolute_sigma) if is_wanted and residuals.size else (None,) * 4
    result = FitResult(
        **scipy_fields(solution),
        **dict(
            zip(("errors", "covariance", "settled_by", "degrees_of_freedom"), found, strict=True)
        ),
        cost=solution.objective,
        fun=residuals,
        jac=jacobian,
        grad=fitted.gradient(),
        optimality=solution.residuals["dual"],
        active_mask=active_mask(solution.x, lower, upper),
        nfev=own.nfev,
        njev=own.njev if own.has_jacobian else None,
        status=_CODES.get(solution.status, -1),
        names=None if names is None else list(names),
    )
    if verbose:
        print(result)
    return result
