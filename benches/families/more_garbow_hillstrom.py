"""Sums of squares from Moré, Garbow and Hillstrom, *Testing Unconstrained Optimization Software*.

These are problems that need no table of data, from their standard starts. Each formula gives its
residuals, and the variables a, b, c, … are x₁, x₂, x₃, …
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy import arctan, cos, exp, pi, sin, sqrt

from families import formulas
from families.formulas import Formula
from harness.problems import Fit, Smooth, Vector


def counts(last: int) -> Vector:
    """From one, as a column, so that each residual has a row."""
    return np.arange(1.0, last + 1)[:, None]


def rosenbrock(a: Vector, b: Vector) -> Vector:
    return [10 * (b - a**2), 1 - a]


def freudenstein_and_roth(a: Vector, b: Vector) -> Vector:
    return [a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b]


def powell_badly_scaled(a: Vector, b: Vector) -> Vector:
    return [1e4 * a * b - 1, exp(-a) + exp(-b) - 1.0001]


def brown_badly_scaled(a: Vector, b: Vector) -> Vector:
    return [a - 1e6, b - 2e-6, a * b - 2]


def beale(a: Vector, b: Vector) -> Vector:
    return [1.5 - a * (1 - b), 2.25 - a * (1 - b**2), 2.625 - a * (1 - b**3)]


def jennrich_and_sampson(a: Vector, b: Vector) -> Vector:
    i = counts(10)
    return 2 + 2 * i - exp(i * a) - exp(i * b)


def helical_valley(a: Vector, b: Vector, c: Vector) -> Vector:
    turns = arctan(b / a) / (2 * pi) + (np.real(a) < 0) / 2
    return [10 * (c - 10 * turns), 10 * (sqrt(a**2 + b**2) - 1), c]


def box(a: Vector, b: Vector, c: Vector) -> Vector:
    t = counts(10) / 10
    return exp(-t * a) - exp(-t * b) - c * (exp(-t) - exp(-10 * t))


def powell_singular(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    return [a + 10 * b, sqrt(5) * (c - d), (b - 2 * c) ** 2, sqrt(10) * (a - d) ** 2]


def wood(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    ties = [sqrt(10) * (b + d - 2), (b - d) / sqrt(10)]
    return [*rosenbrock(a, b), sqrt(90) * (d - c**2), 1 - c, *ties]


def brown_and_dennis(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    t = counts(20) / 5
    return (a + t * b - exp(t)) ** 2 + (c + d * sin(t) - cos(t)) ** 2


def biggs(a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, f: Vector) -> Vector:
    t = counts(13) / 10
    data = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)
    return c * exp(-t * a) - d * exp(-t * b) + f * exp(-t * e) - data


def watson(*x: Vector) -> Vector:
    t = counts(29) / 29
    value = sum(v * t**j for j, v in enumerate(x))
    slope = sum(j * v * t ** (j - 1) for j, v in enumerate(x))
    ends = np.reshape([x[0], x[1] - x[0] ** 2 - 1], (2, -1))
    return np.vstack([slope - value**2 - 1, ends])


def penalty(*x: Vector) -> Vector:
    return [*(sqrt(1e-5) * (v - 1) for v in x), sum(v**2 for v in x) - 0.25]


def variably_dimensioned(*x: Vector) -> Vector:
    moment = sum(j * (v - 1) for j, v in enumerate(x, start=1))
    return [*(v - 1 for v in x), moment, moment**2]


def trigonometric(*x: Vector) -> Vector:
    shared = len(x) - sum(map(cos, x))
    return [shared + i * (1 - cos(v)) - sin(v) for i, v in enumerate(x, start=1)]


def brown_almost_linear(*x: Vector) -> Vector:
    shared = sum(x) - len(x) - 1
    return [*(v + shared for v in x[:-1]), np.prod(x, axis=0) - 1]


def boundary_value(*x: Vector) -> Vector:
    h, padded = 1 / (len(x) + 1), [0, *x, 0]
    bends = (2 * v - padded[i] - padded[i + 2] for i, v in enumerate(x))
    return [bend + h**2 * (x[i - 1] + i * h + 1) ** 3 / 2 for i, bend in enumerate(bends, start=1)]


def broyden_tridiagonal(*x: Vector) -> Vector:
    padded = [0, *x, 0]
    return [(3 - 2 * v) * v - padded[i] - 2 * padded[i + 2] + 1 for i, v in enumerate(x)]


#: Each with its start, and its least sum of squares.
FORMULAS: list[tuple[Formula, Sequence[float], float]] = [
    (rosenbrock, [-1.2, 1], 0),
    (freudenstein_and_roth, [0.5, -2], 0),
    (powell_badly_scaled, [0, 1], 0),
    (brown_badly_scaled, [1, 1], 0),
    (beale, [1, 1], 0),
    (jennrich_and_sampson, [0.3, 0.4], 124.362182),
    (helical_valley, [-1, 0, 0], 0),
    (box, [0, 10, 20], 0),
    (powell_singular, [3, -1, 0, 1], 0),
    (wood, [-3, -1, -3, -1], 0),
    (brown_and_dennis, [25, 5, -5, -1], 85822.2016),
    (biggs, [1, 2, 1, 1, 1, 1], 0),
    (watson, [0] * 6, 2.28767e-3),
    (penalty, range(1, 11), 7.08765e-5),
    (variably_dimensioned, [1 - j / 10 for j in range(1, 11)], 0),
    (trigonometric, [0.1] * 10, 0),
    (brown_almost_linear, [0.5] * 10, 0),
    (boundary_value, [i / 11 * (i / 11 - 1) for i in range(1, 11)], 0),
    (broyden_tridiagonal, [-1] * 10, 0),
]


def as_fit(formula: Formula, start: Sequence[float], least: float) -> Fit:
    return Fit(
        name=formula.__name__.replace("_", " "),
        residuals=partial(formulas.values, formula),
        slopes=partial(formulas.jacobian, formula),
        start=np.array(start, dtype=float),
        least=least / 2,
    )


def as_objective(formula: Formula, start: Sequence[float], least: float) -> Smooth:
    def half_squares(*x: Vector) -> Vector:
        return np.sum(np.square(formula(*x)), axis=0) / 2

    fit = as_fit(formula, start, least)
    both = partial(formulas.value_and_gradient, half_squares)
    return Smooth(
        name=fit.name,
        value=fit.objective,
        value_and_gradient=both,
        start=fit.start,
        least=fit.least,
    )


FITS = [as_fit(*entry) for entry in FORMULAS]
OBJECTIVES = [as_objective(*entry) for entry in FORMULAS]
