"""Fits of a curve to data: one with SciPy's signature, or many at once."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._constraints import smooth_among
from ._convert import Array, array
from ._fit import least_squares
from ._scipy import both_sides, rows_of
from ._sets import set_among

#: The fits that go in lockstep: enough to share a call, and few enough to stay in the cache.
_TOGETHER = 256

#: Lockstep repeats work for each difference, which pays up to this many values times parameters².
_SMALL = 10_000

#: A fit that noise has stalled still serves within this share of its errors.
_NEAR = 0.3

_EMPTY = "infeasible: no parameters meet both the bounds and the linear constraints"


def _names(f: Callable[..., Any]) -> list[str]:
    """Those of the parameters that follow the data, as far as f tells."""
    try:
        parameters = inspect.signature(f).parameters.values()
    except ValueError:
        return []
    return [p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)][
        1:
    ]


def _first_guess(f: Callable[..., Any], bounds: Any) -> Any:
    """As in SciPy: one, or the middle of two bounds, or one inside a single bound."""
    if not (n := len(_names(f))):
        raise ValueError("the number of parameters cannot be told from f; give p0")
    open_sides = (-np.inf, np.inf)
    sides = (
        open_side if s is None else s
        for s, open_side in zip(both_sides(bounds), open_sides, strict=True)
    )
    lower, upper = (np.broadcast_to(array(side, "bounds", float), n) for side in sides)
    low, high = (np.where(np.isfinite(side), side, 0) for side in (lower, upper))
    cases = [np.isfinite(lower) & np.isfinite(upper), np.isfinite(lower), np.isfinite(upper)]
    return np.select(cases, [(low + high) / 2, low + 1, high - 1], 1.0)


def _finite(values: Any, name: str) -> None:
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(np.atleast_1d(values)))[0].tolist()
        raise ValueError(f"{name}{place} must be finite")


def _deviations(sigma: Array) -> Array:
    if not (sigma > 0).all():
        raise ValueError(f"sigma must be positive, but has {sigma[~(sigma > 0)].flat[0]}")
    return sigma


def _whitener(sigma: Array | None, count: int) -> Callable[[Any], Any]:
    """What gives residuals, or the columns of their Jacobian, a variance of one."""
    if sigma is None:
        return lambda v: v
    if sigma.size == 1 or sigma.shape == (count,):
        weights = 1 / _deviations(sigma.ravel())
        return lambda v: (np.asarray(v).T * weights).T
    if sigma.shape != (count, count):
        raise ValueError(f"sigma has shape {sigma.shape}, but ydata has {count} values")
    from scipy.linalg import solve_triangular

    try:
        root = np.linalg.cholesky(sigma)
    except np.linalg.LinAlgError:
        raise ValueError("a matrix sigma must be positive definite") from None
    return lambda v: solve_triangular(root, v, lower=True, check_finite=False)


def _predictors(xdata: Any) -> Any:
    """Any other object than an array is the model's own affair."""
    return array(xdata, "xdata", float) if isinstance(xdata, list | tuple | np.ndarray) else xdata


def _warn(message: str) -> None:
    from scipy.optimize import OptimizeWarning

    warnings.warn(message, OptimizeWarning, stacklevel=3)


def _is_as_good_as_noise_allows(result: Any, absolute_sigma: bool) -> bool:
    """Whether noise has stalled a fit, whose Gauss-Newton step is short beside its errors."""
    if "noise" not in result.message or not np.isfinite(result.covariance).all():
        return False
    variance = 1 if absolute_sigma else 2 * result.cost / result.degrees_of_freedom
    return bool(result.grad @ result.covariance @ result.grad <= (_NEAR * variance) ** 2)


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-np.inf, np.inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    maxfev: int | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """As in SciPy: fits f(xdata, *parameters) to ydata. Gives the parameters and their covariance.

    Further keywords, such as `constraints` and `loss`, go to `least_squares`. With `full_output`,
    the third item is its result, which prints as a table.

    A parameter on a bound has a variance of zero. One that the data do not determine has an
    infinite one, and a warning names it. A fit that does not converge raises RuntimeError, unless
    the noise of f has stopped it well within its errors. That gives a warning.

    `bounds` is a pair (lower, upper), and `sigma` has the deviation of each datum. A `jac` is
    trusted, and a wrong one can end at a wrong fit, so compare once with a fit without it.

    >>> line = lambda t, slope, offset: slope * t + offset
    >>> p, covariance = curve_fit(line, [0, 1, 2, 3], [-0.2, 0.9, 2.1, 2.9], bounds=(0, 9))
    >>> p.round(2), np.sqrt(np.diag(covariance)).round(2)
    (array([0.99, 0.  ]), array([0.04, 0.  ]))
    """
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be None, 'raise' or 'omit', but is {nan_policy!r}")
    x, y = _predictors(xdata), np.atleast_1d(array(ydata, "ydata", float))
    spread = None if sigma is None else array(sigma, "sigma", float)
    if nan_policy == "omit":
        x = array(x, "xdata", float)
        kept = ~(np.isnan(y) | np.isnan(x).reshape(-1, y.size).any(axis=0))
        x, y = x[..., kept], y[kept]
        if spread is not None and spread.size > 1:
            spread = spread[np.ix_(*[kept] * spread.ndim)]
    if y.size == 0:
        raise ValueError("ydata must not be empty")
    if check_finite is not False:
        _finite(y, "ydata")
        _finite(x if isinstance(x, np.ndarray) else 0, "xdata")
    whiten = _whitener(spread, y.size)

    def residuals(p: Array) -> Any:
        values = np.asarray(f(x, *p))
        if values.size != 1 and values.shape != y.shape:
            raise ValueError(f"f has given shape {values.shape}, but ydata has {y.shape}")
        return whiten((values - y).ravel())

    def slopes(p: Array) -> Any:
        matrix = jac(x, *p)
        if np.ndim(matrix) == 2 and np.shape(matrix) != (needed := (y.size, p.size)):
            raise ValueError(f"jac has given shape {np.shape(matrix)}, but must give {needed}")
        return whiten(matrix)

    # SciPy's default for `lm` is zero.
    limit: dict[str, Any] = {"max_nfev": maxfev} if maxfev else {}
    result = least_squares(
        residuals,
        _first_guess(f, bounds) if p0 is None else p0,
        slopes if callable(jac) else jac,
        bounds,
        method or "auto",
        absolute_sigma=absolute_sigma,
        covariance=True,
        **(limit | kwargs),
    )
    if not result.success:
        if not _is_as_good_as_noise_allows(result, absolute_sigma):
            reason = _EMPTY if result.solution.status == "infeasible" else result.message
            raise RuntimeError(f"Optimal parameters not found: {reason}")
        _warn("f has noise or few digits, so the fit is right only to a part of its errors")
    if is_open := np.isinf(result.errors).any() or full_output:
        result.names = result.names or _names(f)
    if is_open and (loose := np.flatnonzero(np.isinf(result.errors)).tolist()):
        named = ", ".join(dict(enumerate(result.names)).get(j, f"p[{j}]") for j in loose)
        _warn(f"the data give no finite error for {named}")
    if full_output:
        result.fvec = result.fun
        return result.x, result.covariance, result, result.message, result.status
    return result.x, result.covariance


class CurveFits(NamedTuple):
    """The results of `curve_fit_batch`, with a leading axis. They are NaN for a fit that failed."""

    x: Array
    errors: Array
    covariance: Array
    cost: Array
    #: The reason for each fit that failed, by its index.
    failures: dict[int, str]


def curve_fit_batch(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    *,
    bounds: Any = (-np.inf, np.inf),
    jac: Callable[..., Any] | None = None,
    constraints: Any = (),
    loss: str = "linear",
    f_scale: float = 1.0,
    maxfev: int | None = None,
    **settings: Any,
) -> CurveFits:
    """Fits one curve to each row of ydata. p0 and sigma may have a row for each fit too.

    One call of f serves many fits: each parameter is a column with an entry for each, and f must
    give a row for each, as most formulas in NumPy do. `jac` gives the parameters as its last axis.

    Gives `CurveFits`. A fit that fails has NaN there, and its reason in `failures`.

    >>> curves = [[1.1, 1.9, 3.0], [2.0, 4.1, 5.9]]
    >>> curve_fit_batch(lambda t, slope: slope * t, [1, 2, 3], curves).x.round(2)
    array([[0.99],
           [1.99]])
    """
    x, y = _predictors(xdata), array(ydata, "ydata", float)
    if y.ndim != 2 or y.shape[1] == 0:
        raise ValueError(f"ydata must have a row of values for each fit, but has shape {y.shape}")
    guess = np.atleast_1d(_first_guess(f, bounds) if p0 is None else array(p0, "p0", float))
    (count, m), n = y.shape, guess.shape[-1]

    def stretched(values: Any, name: str, shape: tuple[int, ...]) -> Any:
        try:
            return np.broadcast_to(values, shape)
        except ValueError:
            raise ValueError(f"{name} has shape {np.shape(values)}, but must fit {shape}") from None

    settings = ({"max_iterations": maxfev - 1} if maxfev else {}) | settings
    starts = stretched(guess, "p0", (count, n))
    spread = 1.0 if sigma is None else _deviations(array(sigma, "sigma", float))
    weights = stretched(1 / spread, "sigma", y.shape)

    def evaluate(is_jacobian: bool, fits: Any, points: Array) -> Any:
        columns, shape = points.T[:, :, None], (len(fits), m)
        if is_jacobian and jac is not None:
            slopes = stretched(jac(x, *columns), "the result of jac", (*shape, n))
            return slopes * weights[fits, :, None]
        return (stretched(f(x, *columns), "the result of f", shape) - y[fits]) * weights[fits]

    def together(first: int) -> Array:
        return _native.fit_batch(
            lambda is_jacobian, fits, points: evaluate(is_jacobian, first + fits, points),
            starts[first : first + _TOGETHER],
            m,
            (*rows_of(constraints, n), *both_sides(bounds)),
            (loss, f_scale),
            (jac is not None, absolute_sigma),
            **settings,
        )

    def alone(k: int) -> Any:
        return least_squares(
            lambda p: evaluate(False, [k], p[None])[0],
            starts[k],
            jac and (lambda p: evaluate(True, [k], p[None])[0]),
            bounds,
            loss=loss,
            f_scale=f_scale,
            constraints=constraints,
            absolute_sigma=absolute_sigma,
            covariance=True,
            **settings,
        )

    rows = np.full((count, n + 1 + n * n), np.nan)
    is_linear = set_among(constraints)[0] is None and smooth_among(constraints, None)[0] is None
    is_plain = is_linear and not {"l1", "l1_centre"} & set(settings)
    for first in range(0, count if is_plain and (jac or m * n * n <= _SMALL) else 0, _TOGETHER):
        rows[first : first + _TOGETHER] = together(first)
    failures = {}
    # A fit that lockstep has not solved runs by itself, which also tells why it fails.
    for k in np.flatnonzero(np.isnan(rows[:, n])).tolist():
        try:
            _finite(y[k], f"ydata[{k}]")
            result = alone(k)
        except ValueError as error:
            failures[k] = str(error)
            continue
        if result.success or _is_as_good_as_noise_allows(result, absolute_sigma):
            rows[k] = np.r_[result.x, result.cost, result.covariance.ravel()]
        else:
            failures[k] = result.message
    covariance = rows[:, n + 1 :].reshape(count, n, n)
    errors = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    return CurveFits(rows[:, :n], errors, covariance, rows[:, n], failures)
