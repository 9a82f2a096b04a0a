"""Derivatives of a formula by complex steps, which are exact to rounding.

A formula takes its variables as separate arguments. Each is a number, or an array with an entry
for each variable's step, so that one call gives all the derivatives.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from harness.problems import Matrix, Vector

Formula = Callable[..., Any]
STEP = 1e-100


def stepped(formula: Formula, x: Vector) -> Any:
    return formula(*(x[:, None] + 1j * STEP * np.eye(len(x))))


def value_and_gradient(formula: Formula, x: Vector) -> tuple[float, Vector]:
    values = stepped(formula, x)
    return float(values[0].real), values.imag / STEP


def values(formula: Formula, x: Vector) -> Vector:
    return np.array(formula(*x), dtype=float).ravel()


def jacobian(formula: Formula, x: Vector) -> Matrix:
    return np.ascontiguousarray(np.imag(stepped(formula, x))) / STEP
