"""Curves to fit to noisy data, and nonnegative deconvolutions."""

from collections.abc import Callable

import numpy as np

from families.common import Random, blur, seeded
from harness.problems import Fit, LinearFit, Matrix, Vector

Curve = Callable[[Vector, Vector], Vector]


def decays(t: Vector, p: Vector) -> Vector:
    """Each has a size and a rate. The last parameter is the floor."""
    return p[:-1:2] @ np.exp(-p[1::2, None] * t) + p[-1]


def decay_slopes(t: Vector, p: Vector) -> Matrix:
    slopes, falls = np.ones((len(p), len(t))), np.exp(-p[1::2, None] * t)
    slopes[:-1:2], slopes[1::2] = falls, -p[:-1:2, None] * t * falls
    return slopes.T


def peaks(t: Vector, p: Vector) -> Vector:
    """Each has a height, a place and a width. The last parameter is the floor."""
    return p[:-1:3] @ np.exp(-0.5 * ((t - p[1::3, None]) / p[2::3, None]) ** 2) + p[-1]


def peak_slopes(t: Vector, p: Vector) -> Matrix:
    slopes, away = np.ones((len(p), len(t))), (t - p[1::3, None]) / p[2::3, None]
    slopes[:-1:3] = np.exp(-0.5 * away**2)
    slopes[1::3] = (p[:-1:3] / p[2::3])[:, None] * slopes[:-1:3] * away
    slopes[2::3] = slopes[1::3] * away
    return slopes.T


#: Each with its slopes, its true parameters and its number of points.
CURVES: dict[str, tuple[Curve, Curve, list[float], int]] = {
    "one decay": (decays, decay_slopes, [2.5, 0.7, 0.5], 30),
    "two decays": (decays, decay_slopes, [2, 0.3, 3, 2, 0.5], 100),
    "one peak": (peaks, peak_slopes, [3, 5, 1, 0.5], 50),
    "three peaks": (peaks, peak_slopes, [3, 2.5, 0.6, 2, 5, 0.8, 1, 7.5, 0.7, 0.5], 300),
    "eight peaks": (
        peaks,
        peak_slopes,
        [v for k in range(8) for v in (2, 1.5 + k, 0.3)] + [0.5],
        3000,
    ),
}


def curve_fit(kind: str, draw: int, is_bounded: bool) -> Fit:
    """With bounds, the floor is held above its true value, and no width can vanish."""
    name = f"{kind}{', bounded' if is_bounded else ''}, draw {draw}"
    (curve, slopes, listed, count), random = CURVES[kind], seeded(name)
    t, truth = np.linspace(0, 10, count), np.array(listed)
    data = curve(t, truth) + random.normal(0, 0.02, count)
    start = truth + random.normal(0, 0.2 * np.minimum(truth, 1))
    lower = np.r_[np.full(len(truth) - 1, 1e-3), 0.52] if is_bounded else -np.inf
    return Fit(
        name=name,
        residuals=lambda p: curve(t, p) - data,
        slopes=lambda p: slopes(t, p),
        start=np.maximum(start, lower + 0.01),
        lower=lower,
    )


def spikes_seen_through(random: Random, design: Matrix) -> LinearFit:
    data = design[:, random.choice(design.shape[1], 6)] @ random.random(6)
    return LinearFit(design=design, data=data + random.normal(0, 1e-3, len(data)), lower=0.0)


def tall_deconvolution(random: Random, sources: int) -> LinearFit:
    return spikes_seen_through(random, blur(2 * sources, sources, 0.02))


def wide_deconvolution(random: Random, sources: int) -> LinearFit:
    return spikes_seen_through(random, blur(sources // 3, sources, 0.02))


def nonnegative_regression(random: Random, features: int) -> LinearFit:
    """About half of the coefficients are positive."""
    design = random.normal(size=(2 * features, features)) / np.sqrt(features)
    return LinearFit(design=design, data=random.normal(size=2 * features), lower=0.0)
