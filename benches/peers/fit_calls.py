"""Wall time of fits beside SciPy's: small ones beside `trf`, a batch, and deconvolutions.

The small problems are those of fits.rs. Each solver has its default tolerances.
"""

from __future__ import annotations

import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

import orthant_qp as oq
from smooth_calls import best_times

Curve = Callable[..., Any]


def decays(t: Any, *p: Any) -> Any:
    return sum(p[k] * np.exp(-p[k + 1] * t) for k in range(0, len(p) - 1, 2)) + p[-1]


def decay_slopes(t: Any, *p: Any) -> Any:
    falls = [(p[k], np.exp(-p[k + 1] * t)) for k in range(0, len(p) - 1, 2)]
    return np.array([*(c for a, e in falls for c in (e, -a * t * e)), np.ones_like(t)]).T


def peaks(t: Any, *p: Any) -> Any:
    firsts = range(0, len(p) - 1, 3)
    return sum(p[k] * np.exp(-0.5 * ((t - p[k + 1]) / p[k + 2]) ** 2) for k in firsts) + p[-1]


def peak_slopes(t: Any, *p: Any) -> Any:
    columns = []
    for k in range(0, len(p) - 1, 3):
        u = (t - p[k + 1]) / p[k + 2]
        shape = np.exp(-0.5 * u * u)
        columns += [shape, p[k] / p[k + 2] * shape * u, p[k] / p[k + 2] * shape * u * u]
    return np.array([*columns, np.ones_like(t)]).T


SMALL: list[tuple[Curve, Curve, list[float], int]] = [
    (decays, decay_slopes, [2.5, 0.7, 0.5], 30),
    (decays, decay_slopes, [2, 0.3, 3, 2, 0.5], 100),
    (peaks, peak_slopes, [3, 5, 1, 0.5], 50),
    (peaks, peak_slopes, [3, 2.5, 0.6, 2, 5, 0.8, 1, 7.5, 0.7, 0.5], 300),
]


def drawn(case: int, fits: int) -> tuple[Any, Any, Any]:
    (curve, _, truth, count), rng = SMALL[case], np.random.default_rng(0)
    t = np.arange(count) * 10 / count
    starts = truth + 0.2 * np.minimum(truth, 1) * rng.normal(size=(fits, len(truth)))
    return t, curve(t, *truth) + 0.02 * rng.normal(size=(fits, count)), starts


def small(case: int, has_jacobian: bool, bounds: tuple[float, float]) -> float:
    """SciPy's time over ours."""
    (curve, slopes, _, _), (t, data, starts) = SMALL[case], drawn(case, 20)
    given = {"jac": slopes if has_jacobian else None, "bounds": bounds, "method": "trf"}

    def loop(fit: Curve) -> Callable[[], Any]:
        return lambda: [fit(curve, t, y, p, **given) for y, p in zip(data, starts, strict=True)]

    ours, theirs = best_times([loop(oq.curve_fit), loop(optimize.curve_fit)], 5)
    return theirs[0] / ours[0]


def batch(case: int) -> float:
    """The time of our own loop over that of a batch."""
    curve, (t, data, starts) = SMALL[case][0], drawn(case, 1000)
    calls: list[Callable[[], Any]] = [
        lambda: oq.curve_fit_batch(curve, t, data, starts),
        lambda: [oq.curve_fit(curve, t, y, p) for y, p in zip(data, starts, strict=True)],
    ]
    together, alone = best_times(calls, 2)
    return alone[0] / together[0]


def deconvolution(m: int, n: int, width: float) -> float:
    """Our time over that of `nnls`."""
    rng = np.random.default_rng(0)
    A = np.exp(-0.5 * ((np.linspace(0, 1, m)[:, None] - np.linspace(0, 1, n)) / width) ** 2)
    b = A[:, rng.choice(n, 6)] @ rng.random(6) + 1e-3 * rng.normal(size=m)
    calls = [lambda: oq.lsq_linear(A, b, (0, np.inf)), lambda: optimize.nnls(A, b)]
    ours, theirs = best_times(calls, 9)
    assert ours[1].success and np.linalg.norm(ours[1].fun) <= theirs[1][1] * (1 + 1e-9)
    return ours[0] / theirs[0]


def show(title: str, ratios: list[float]) -> None:
    print(f"{title}:", *np.round(ratios, 2), f"mean {statistics.geometric_mean(ratios):.2f}")


def main() -> None:
    for has_jacobian in (True, False):
        for bounds in ((-np.inf, np.inf), (0.0, 20.0)):
            title = f"trf over ours, {'with' if has_jacobian else 'without'} jac, in {bounds}"
            show(title, [small(case, has_jacobian, bounds) for case in range(len(SMALL))])
    show("A loop over a batch", [batch(case) for case in range(len(SMALL))])
    shapes = [(200, 100, 0.03), (1000, 400, 0.03), (2000, 1000, 0.01), (300, 1000, 0.02)]
    show("Ours over nnls", [deconvolution(*shape) for shape in shapes])


if __name__ == "__main__":
    main()
