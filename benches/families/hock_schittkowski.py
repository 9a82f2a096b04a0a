"""Problems of Hock and Schittkowski, *Test Examples for Nonlinear Programming Codes*, 1981.

They keep their numbers and starts, and the variables a, b, c, … are x₁, x₂, x₃, … A start outside
the bounds is moved inside.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy import cos, exp, inf, log, pi, sin, sqrt

from families import formulas
from families.formulas import Formula
from harness.problems import Curved, Smooth, Vector

#: Linear rows, each as its coefficients and two sides.
Rows = Sequence[tuple[Sequence[float], float, float]]


def curved(start: Vector, zero: Formula | None, positive: Formula | None) -> Curved | None:
    if not (parts := [part for part in (zero, positive) if part]):
        return None

    def both(*x: Vector) -> list[Vector]:
        return [value for part in parts for value in part(*x)]

    equations, count = len(zero(*start)) if zero else 0, len(both(*start))
    return Curved(
        values=partial(formulas.values, both),
        jacobian=partial(formulas.jacobian, both),
        lower=np.zeros(count),
        upper=np.where(np.arange(count) < equations, 0.0, inf),
    )


def problem(
    number: int,
    least: float,
    start: Sequence[float],
    objective: Formula,
    lower: Vector = -inf,
    upper: Vector = inf,
    rows: Rows = (),
    zero: Formula | None = None,
    positive: Formula | None = None,
) -> Smooth:
    return Smooth(
        name=f"HS{number}",
        least=least,
        start=np.clip(np.array(start, dtype=float), lower, upper),
        value=lambda x: float(objective(*x)),
        value_and_gradient=partial(formulas.value_and_gradient, objective),
        lower=np.array(lower),
        upper=np.array(upper),
        rows=np.array([row[0] for row in rows], dtype=float).reshape(len(rows), len(start)),
        row_lower=np.array([row[1] for row in rows]),
        row_upper=np.array([row[2] for row in rows]),
        curved=curved(np.array(start, dtype=float), zero, positive),
    )


def rosenbrock(a: Vector, b: Vector) -> Vector:
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


def wood(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    coupling = 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)
    return rosenbrock(a, b) + 90 * (d - c**2) ** 2 + (1 - c) ** 2 + coupling


def paviani(*x: Vector) -> Vector:
    return sum(log(v - 2) ** 2 + log(10 - v) ** 2 for v in x) - np.prod(x, axis=0) ** 0.2


def volume(a: Vector, b: Vector, c: Vector) -> Vector:
    return -a * b * c


def powers(a: Vector, b: Vector, c: Vector, d: Vector, e: Vector) -> Vector:
    return (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6


def blending(a: Vector, b: Vector, c: Vector) -> Vector:
    first = 255 * log((a + b + c + 0.03) / (0.09 * a + b + c + 0.03))
    second = 280 * log((b + c + 0.03) / (0.07 * b + c + 0.03))
    return -32.174 * (first + second + 290 * log((c + 0.03) / (0.13 * c + 0.03)))


def free_energy(*x: Vector) -> Vector:
    energies = (
        -6.089,
        -17.164,
        -34.054,
        -5.914,
        -24.721,
        -14.986,
        -24.1,
        -10.708,
        -26.662,
        -22.179,
    )
    return sum(v * (energy + log(v / sum(x))) for v, energy in zip(x, energies, strict=True))


# One problem is read more easily as a few lines than as an argument on each.
# fmt: off
WITH_BOUNDS = [
    problem(1, 0, [-2, 1], rosenbrock, [-inf, -1.5]),
    problem(2, 0.0504261879, [-2, 1], rosenbrock, [-inf, 1.5]),
    problem(3, 0, [10, 1], lambda a, b: b + 1e-5 * (b - a) ** 2, [-inf, 0]),
    problem(4, 8 / 3, [1.125, 0.125], lambda a, b: (a + 1) ** 3 / 3 + b, [1, 0]),
    problem(5, -sqrt(3) / 2 - pi / 3, [0, 0],
            lambda a, b: sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1, [-1.5, -3], [4, 3]),
    problem(38, 0, [-3, -1, -3, -1], wood, -10, 10),
    problem(45, 1, [2] * 5, lambda *x: 2 - np.prod(x, axis=0) / 120, 0, [1, 2, 3, 4, 5]),
    problem(110, -45.77846971, [9] * 10, paviani, 2.001, 9.999),
]

WITH_ROWS = [
    problem(9, -0.5, [0, 0], lambda a, b: sin(pi * a / 12) * cos(pi * b / 16),
            rows=[([4, -3], 0, 0)]),
    problem(21, -99.96, [-1, -1], lambda a, b: 0.01 * a**2 + b**2 - 100, [2, -50], 50,
            rows=[([10, -1], 10, inf)]),
    problem(24, -1, [1, 0.5], lambda a, b: ((a - 3) ** 2 - 9) * b**3 / (27 * sqrt(3)), 0,
            rows=[([1 / sqrt(3), -1], 0, inf), ([1, sqrt(3)], 0, 6)]),
    problem(28, 0, [-4, 1, 1], lambda a, b, c: (a + b) ** 2 + (b + c) ** 2,
            rows=[([1, 2, 3], 1, 1)]),
    problem(35, 1 / 9, [0.5] * 3,
            lambda a, b, c: 9 - 8 * a - 6 * b - 4 * c + 2 * a * (a + b + c) + 2 * b**2 + c**2, 0,
            rows=[([1, 1, 2], -inf, 3)]),
    problem(36, -3300, [10] * 3, volume, 0, [20, 11, 42], rows=[([1, 2, 2], -inf, 72)]),
    problem(37, -3456, [10] * 3, volume, 0, 42, rows=[([1, 2, 2], 0, 72)]),
    problem(41, 52 / 27, [2] * 4, lambda a, b, c, d: 2 - a * b * c, 0, [1, 1, 1, 2],
            rows=[([1, 2, 2, -1], 0, 0)]),
    problem(44, -15, [0] * 4, lambda a, b, c, d: a - b - c - (a - b) * (c - d), 0,
            rows=[([1, 2, 0, 0], -inf, 8), ([4, 1, 0, 0], -inf, 12), ([3, 4, 0, 0], -inf, 12),
                  ([0, 0, 2, 1], -inf, 8), ([0, 0, 1, 2], -inf, 8), ([0, 0, 1, 1], -inf, 5)]),
    problem(48, 0, [3, 5, -3, 2, -2],
            lambda a, b, c, d, e: (a - 1) ** 2 + (b - c) ** 2 + (d - e) ** 2,
            rows=[([1, 1, 1, 1, 1], 5, 5), ([0, 0, 1, -2, -2], -3, -3)]),
    problem(49, 0, [10, 7, 2, -3, 0.8], powers,
            rows=[([1, 1, 1, 4, 0], 7, 7), ([0, 0, 1, 0, 5], 6, 6)]),
    problem(50, 0, [35, -31, 11, 5, -5],
            lambda a, b, c, d, e: (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 2,
            rows=[([1, 2, 3, 0, 0], 6, 6), ([0, 1, 2, 3, 0], 6, 6), ([0, 0, 1, 2, 3], 6, 6)]),
    problem(53, 176 / 43, [2] * 5,
            lambda a, b, c, d, e: (a - b) ** 2 + (b + c - 2) ** 2 + (d - 1) ** 2 + (e - 1) ** 2,
            -10, 10,
            rows=[([1, 3, 0, 0, 0], 0, 0), ([0, 0, 1, 1, -2], 0, 0), ([0, 1, 0, 0, -1], 0, 0)]),
    problem(62, -26272.51448, [0.7, 0.2, 0.1], blending, 0, 1, rows=[([1, 1, 1], 1, 1)]),
    problem(112, -47.76109086, [0.1] * 10, free_energy, 1e-6,
            rows=[([1, 2, 2, 0, 0, 1, 0, 0, 0, 1], 2, 2), ([0, 0, 0, 1, 2, 1, 1, 0, 0, 0], 1, 1),
                  ([0, 0, 1, 0, 0, 0, 1, 1, 2, 1], 1, 1)]),
]

WITH_CURVES = [
    problem(6, 0, [-1.2, 1], lambda a, b: (1 - a) ** 2, zero=lambda a, b: [10 * (b - a**2)]),
    problem(7, -sqrt(3), [2, 2], lambda a, b: log(1 + a**2) - b,
            zero=lambda a, b: [(1 + a**2) ** 2 + b**2 - 4]),
    problem(10, -1, [-10, 10], lambda a, b: a - b,
            positive=lambda a, b: [-3 * a**2 + 2 * a * b - b**2 + 1]),
    problem(11, -8.498464223, [4.9, 0.1], lambda a, b: (a - 5) ** 2 + b**2 - 25,
            positive=lambda a, b: [b - a**2]),
    problem(12, -30, [0, 0], lambda a, b: a**2 / 2 + b**2 - a * b - 7 * a - 7 * b,
            positive=lambda a, b: [25 - 4 * a**2 - b**2]),
    problem(13, 1, [-2, -2], lambda a, b: (a - 2) ** 2 + b**2, 0,
            positive=lambda a, b: [(1 - a) ** 3 - b]),
    problem(14, 9 - 2.875 * sqrt(7), [2, 2], lambda a, b: (a - 2) ** 2 + (b - 1) ** 2,
            rows=[([1, -2], -1, -1)], positive=lambda a, b: [1 - a**2 / 4 - b**2]),
    problem(15, 306.5, [-2, 1], rosenbrock, upper=[0.5, inf],
            positive=lambda a, b: [a * b - 1, a + b**2]),
    problem(18, 5, [2, 2], lambda a, b: 0.01 * a**2 + b**2, [2, 0], 50,
            positive=lambda a, b: [a * b - 25, a**2 + b**2 - 25]),
    problem(19, -6961.81388, [20.1, 5.84], lambda a, b: (a - 10) ** 3 + (b - 20) ** 3, [13, 0], 100,
            positive=lambda a, b: [(a - 5) ** 2 + (b - 5) ** 2 - 100,
                                   82.81 - (a - 6) ** 2 - (b - 5) ** 2]),
    problem(23, 2, [3, 1], lambda a, b: a**2 + b**2, -50, 50, rows=[([1, 1], 1, inf)],
            positive=lambda a, b: [a**2 + b**2 - 1, 9 * a**2 + b**2 - 9, a**2 - b, b**2 - a]),
    problem(26, 0, [-2.6, 2, 2], lambda a, b, c: (a - b) ** 2 + (b - c) ** 4,
            zero=lambda a, b, c: [(1 + b**2) * a + c**4 - 3]),
    problem(27, 0.04, [2] * 3, lambda a, b, c: 0.01 * (a - 1) ** 2 + (b - a**2) ** 2,
            zero=lambda a, b, c: [a + c**2 + 1]),
    problem(29, -16 * sqrt(2), [1] * 3, volume,
            positive=lambda a, b, c: [48 - a**2 - 2 * b**2 - 4 * c**2]),
    problem(32, 1, [0.1, 0.7, 0.2], lambda a, b, c: (a + 3 * b + c) ** 2 + 4 * (a - b) ** 2, 0,
            rows=[([1, 1, 1], 1, 1)], positive=lambda a, b, c: [6 * b + 4 * c - a**3 - 3]),
    problem(34, -log(log(10)), [0, 1.05, 2.9], lambda a, b, c: -a, 0, [100, 100, 10],
            positive=lambda a, b, c: [b - exp(a), c - exp(b)]),
    problem(39, -1, [2] * 4, lambda a, b, c, d: -a,
            zero=lambda a, b, c, d: [b - a**3 - c**2, a**2 - b - d**2]),
    problem(40, -0.25, [0.8] * 4, lambda a, b, c, d: -a * b * c * d,
            zero=lambda a, b, c, d: [a**3 + b**2 - 1, a**2 * d - c, d**2 - b]),
    problem(43, -44, [0] * 4,
            lambda a, b, c, d: a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
            positive=lambda a, b, c, d: [8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
                                         10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
                                         5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d]),
    problem(46, 0, [sqrt(0.5), 1.75, 0.5, 2, 2], powers,
            zero=lambda a, b, c, d, e: [a**2 * d + sin(d - e) - 1, b + c**4 * d**2 - 2]),
    problem(60, 0.03256820025, [2] * 3,
            lambda a, b, c: (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 4, -10, 10,
            zero=lambda a, b, c: [a * (1 + b**2) + c**4 - 4 - 3 * sqrt(2)]),
    problem(63, 961.7151721, [2] * 3,
            lambda a, b, c: 1000 - a**2 - 2 * b**2 - c**2 - a * b - a * c, 0,
            rows=[([8, 14, 7], 56, 56)], zero=lambda a, b, c: [a**2 + b**2 + c**2 - 25]),
    problem(64, 6299.842428, [1] * 3,
            lambda a, b, c: 5 * a + 50_000 / a + 20 * b + 72_000 / b + 10 * c + 144_000 / c, 1e-5,
            positive=lambda a, b, c: [1 - 4 / a - 32 / b - 120 / c]),
    problem(65, 0.9535288567, [-5, 5, 0],
            lambda a, b, c: (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2,
            [-4.5, -4.5, -5], [4.5, 4.5, 5], positive=lambda a, b, c: [48 - a**2 - b**2 - c**2]),
    problem(71, 17.0140173, [1, 5, 5, 1], lambda a, b, c, d: a * d * (a + b + c) + c, 1, 5,
            zero=lambda a, b, c, d: [a**2 + b**2 + c**2 + d**2 - 40],
            positive=lambda a, b, c, d: [a * b * c * d - 25]),
    problem(77, 0.24150513, [2] * 5, lambda a, *rest: (a - 1) ** 2 + powers(a, *rest),
            zero=lambda a, b, c, d, e: [a**2 * d + sin(d - e) - 2 * sqrt(2),
                                        b + c**4 * d**2 - 8 - sqrt(2)]),
    problem(78, -2.91970041, [-2, 1.5, 2, -1, -1], lambda *x: np.prod(x, axis=0),
            zero=lambda a, b, c, d, e: [a**2 + b**2 + c**2 + d**2 + e**2 - 10, b * c - 5 * d * e,
                                        a**3 + b**3 + 1]),
    problem(79, 0.0787768209, [2] * 5,
            lambda a, b, c, d, e: ((a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4
                                   + (d - e) ** 4),
            zero=lambda a, b, c, d, e: [a + b**2 + c**3 - 2 - 3 * sqrt(2),
                                        b - c**2 + d + 2 - 2 * sqrt(2), a * e - 2]),
    problem(100, 680.6300573, [1, 2, 0, 4, 0, 1, 1],
            lambda a, b, c, d, e, f, g: ((a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4
                                         + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f**2 + g**4
                                         - 4 * f * g - 10 * f - 8 * g),
            positive=lambda a, b, c, d, e, f, g: [
                127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
                282 - 7 * a - 3 * b - 10 * c**2 - d + e,
                196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
                -4 * a**2 - b**2 + 3 * a * b - 2 * c**2 - 5 * f + 11 * g]),
    problem(106, 7049.24802, [5000, 5000, 5000, 200, 350, 150, 225, 425],
            lambda a, b, c, *_: a + b + c, [100, 1000, 1000, *[10] * 5], [*[1e4] * 3, *[1000] * 5],
            rows=[([0, 0, 0, 0.0025, 0, 0.0025, 0, 0], -inf, 1),
                  ([0, 0, 0, -0.0025, 0.0025, 0, 0.0025, 0], -inf, 1),
                  ([0, 0, 0, 0, -0.01, 0, 0, 0.01], -inf, 1)],
            positive=lambda a, b, c, d, e, f, g, h: [a * f - 833.33252 * d - 100 * a + 83333.333,
                                                     b * g - 1250 * e - b * d + 1250 * d,
                                                     c * h - 1_250_000 - c * e + 2500 * e]),
]
# fmt: on
