"""Cheap objectives of any size, within bounds. Each sums a term over neighbours a and b.

A term also has a number r that is drawn for its place, and gives its value and both of its slopes.
They are those of smooth_speed.rs.
"""

from collections.abc import Callable

import numpy as np

from harness.problems import Smooth, Vector

Parts = tuple[Vector, Vector, Vector]
Term = Callable[[Vector, Vector, Vector], Parts]


def quartic(a: Vector, b: Vector, r: Vector) -> Parts:
    miss, rise = a - r, b - a
    square = miss * miss
    return square / 2 + square**2 / 4 + rise**2 / 2, miss + miss * square - rise, rise


def membrane(a: Vector, b: Vector, r: Vector) -> Parts:
    rise = b - a
    return a**2 / 2 - 4 * r * a + 25 * rise**2, a - 4 * r - 50 * rise, 50 * rise


def valleys(a: Vector, b: Vector, r: Vector) -> Parts:
    miss, wall = a - 1 - 0.2 * r, b - a**2
    return miss**2 + 4 * wall**2, 2 * miss - 16 * a * wall, 8 * wall


def weighted(a: Vector, b: Vector, r: Vector) -> Parts:
    weight, miss, rise = 1 + 1e3 * (r * r) ** 2, a - 2 * r, b - a
    return (weight * miss**2 + rise**2) / 2, weight * miss - rise, rise


def robust(a: Vector, b: Vector, r: Vector) -> Parts:
    miss, rise = a - r, b - a
    length = np.sqrt(0.01 + rise**2)
    return miss**2 / 2 + 0.3 * length, miss - 0.3 * rise / length, 0.3 * rise / length


#: Each with its start, or None for a scattered one, and its bounds.
TERMS: list[tuple[Term, float | None, float, float]] = [
    (quartic, None, -0.6, 0.6),
    (membrane, 0.0, 0.0, 1.0),
    (valleys, 3.0, 0.7, 100.0),
    (weighted, 1.0, -0.5, 2.0),
    (robust, 0.5, 0.0, 1.0),
]


def chain(size: int, term: Term, start: float | None, lower: float, upper: float) -> Smooth:
    drawn = np.sin(np.arange(size, dtype=float) ** 2)

    def both(x: Vector) -> tuple[float, Vector]:
        values, by_first, by_second = term(x[:-1], x[1:], drawn[:-1])
        gradient = np.zeros_like(x)
        gradient[:-1] = by_first
        gradient[1:] += by_second
        return values.sum(), gradient

    return Smooth(
        name=f"{term.__name__} {size}",
        value=lambda x: both(x)[0],
        value_and_gradient=both,
        start=np.sin(40 * drawn).clip(lower, upper) if start is None else np.full(size, start),
        lower=lower,
        upper=upper,
    )


def chains(size: int) -> list[Smooth]:
    return [chain(size, *entry) for entry in TERMS]
