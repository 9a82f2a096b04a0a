"""The kinds of problems. Each can evaluate itself, which is all that the judge needs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

#: A NumPy array, or in a problem's sides one number for all entries.
Vector = Any
#: A NumPy array, a sparse matrix or an operator.
Matrix = Any


@dataclass(kw_only=True)
class Problem:
    """The least objective with `row_lower <= row_values <= row_upper` and `lower <= x <= upper`."""

    name: str = ""
    lower: Vector = -np.inf
    upper: Vector = np.inf
    rows: Matrix = None
    row_lower: Vector = -np.inf
    row_upper: Vector = np.inf
    #: The weight of a term `sum(abs(x))`, which is in the objective but not in the gradient.
    l1: float = 0.0
    #: The least objective, where the problem's source gives it.
    least: float | None = None

    def __post_init__(self) -> None:
        if self.rows is None:
            self.rows = sp.csc_matrix((0, self.size))
        count = self.rows.shape[0]
        self.lower, self.upper = self.lower + np.zeros(self.size), self.upper + np.zeros(self.size)
        self.row_lower = self.row_lower + np.zeros(count)
        self.row_upper = self.row_upper + np.zeros(count)

    @property
    def size(self) -> int:
        raise NotImplementedError

    def objective(self, x: Vector) -> float:
        raise NotImplementedError

    def gradient(self, x: Vector) -> Vector:
        raise NotImplementedError

    def row_values(self, x: Vector) -> Vector:
        return self.rows @ x

    def jacobian(self, x: Vector) -> Matrix:
        return self.rows

    def row_sides(self) -> tuple[Vector, Vector]:
        return self.row_lower, self.row_upper


@dataclass(kw_only=True)
class Quadratic(Problem):
    """The objective is `x @ hessian @ x / 2 + cost @ x + constant`."""

    hessian: Matrix
    cost: Vector
    constant: float = 0.0

    @property
    def size(self) -> int:
        return len(self.cost)

    def objective(self, x: Vector) -> float:
        return float(x @ (self.hessian @ x / 2 + self.cost) + self.constant)

    def gradient(self, x: Vector) -> Vector:
        return self.hessian @ x + self.cost


@dataclass(kw_only=True)
class Convex(Quadratic):
    """A convex QP or an LP with entries. Its answers have all multipliers, and so a duality gap."""


@dataclass(kw_only=True)
class Machine(Quadratic):
    """The dual of a support vector machine with the kernel `exp(-gamma * distance**2)`."""

    points: Matrix
    gamma: float


@dataclass(kw_only=True)
class Ellipsoid:
    """`|factors.T @ d|² + |own * d|² <= radius²`, for `d = x - centre`."""

    factors: Matrix
    own: Vector
    centre: Vector
    radius: float

    def pull(self, away: Vector) -> Vector:
        return self.factors @ (self.factors.T @ away) + self.own**2 * away


@dataclass(kw_only=True)
class WithEllipsoids(Quadratic):
    """After the linear rows, each ellipsoid has one, with half of its squares as the value."""

    ellipsoids: list[Ellipsoid]

    def row_values(self, x: Vector) -> Vector:
        halves = [(x - e.centre) @ e.pull(x - e.centre) / 2 for e in self.ellipsoids]
        return np.r_[self.rows @ x, halves]

    def jacobian(self, x: Vector) -> Matrix:
        normals = sp.csr_matrix([e.pull(x - e.centre) for e in self.ellipsoids])
        return sp.vstack([self.rows, normals])

    def row_sides(self) -> tuple[Vector, Vector]:
        most = np.array([e.radius**2 / 2 for e in self.ellipsoids])
        return np.r_[self.row_lower, np.full_like(most, -np.inf)], np.r_[self.row_upper, most]


@dataclass(kw_only=True)
class Mixed(Quadratic):
    """A QP with choices, whose Hessian is `factors @ factors.T + diag(own**2)`."""

    hessian: Matrix = field(init=False)
    factors: Matrix
    own: Vector
    whole: Vector = False
    #: These variables are zero, or within their bounds.
    switched: Vector = False
    #: At most so many of the switched variables are not zero.
    most_on: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.own = self.own + np.zeros(self.size)
        self.whole, self.switched = (
            np.full(self.size, self.whole),
            np.full(self.size, self.switched),
        )
        self.hessian = self.factors @ self.factors.T + np.diag(self.own**2)


@dataclass(kw_only=True)
class Curved:
    """Nonlinear constraints, `lower <= values(x) <= upper`."""

    values: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Matrix]
    lower: Vector
    upper: Vector


@dataclass(kw_only=True)
class Smooth(Problem):
    """Any nonlinear constraints come after the linear rows."""

    value: Callable[[Vector], float]
    value_and_gradient: Callable[[Vector], tuple[float, Vector]]
    start: Vector
    curved: Curved | None = None

    @property
    def size(self) -> int:
        return len(self.start)

    def objective(self, x: Vector) -> float:
        return float(self.value(x))

    def gradient(self, x: Vector) -> Vector:
        return self.value_and_gradient(x)[1]

    def row_values(self, x: Vector) -> Vector:
        linear = self.rows @ x
        return np.concatenate([linear, self.curved.values(x)]) if self.curved else linear

    def jacobian(self, x: Vector) -> Matrix:
        if not self.curved:
            return self.rows
        return sp.vstack([sp.csr_matrix(self.rows), sp.csr_matrix(self.curved.jacobian(x))])

    def row_sides(self) -> tuple[Vector, Vector]:
        if not self.curved:
            return super().row_sides()
        return np.r_[self.row_lower, self.curved.lower], np.r_[self.row_upper, self.curved.upper]


@dataclass(kw_only=True)
class Trajectory(Smooth):
    """A problem with sparse first and second derivatives, each as places and their entries."""

    slope_places: tuple[Vector, Vector]
    slope_entries: Callable[[Vector], Vector]
    #: The lower triangle of `weight` times the objective's Hessian plus y times the constraints'.
    bend_places: tuple[Vector, Vector]
    bend_entries: Callable[[Vector, Vector, float], Vector]


@dataclass(kw_only=True)
class Fit(Problem):
    """The objective is half of the squares of the residuals."""

    residuals: Callable[[Vector], Vector]
    slopes: Callable[[Vector], Matrix]
    start: Vector

    @property
    def size(self) -> int:
        return len(self.start)

    def objective(self, x: Vector) -> float:
        return float(np.sum(self.residuals(x) ** 2) / 2)

    def gradient(self, x: Vector) -> Vector:
        return self.slopes(x).T @ self.residuals(x)


@dataclass(kw_only=True)
class LinearFit(Problem):
    """The same, with the residuals `design @ x - data`."""

    design: Matrix
    data: Vector

    @property
    def size(self) -> int:
        return int(self.design.shape[1])

    def objective(self, x: Vector) -> float:
        return float(np.sum((self.design @ x - self.data) ** 2) / 2 + self.l1 * np.abs(x).sum())

    def gradient(self, x: Vector) -> Vector:
        return self.design.T @ (self.design @ x - self.data)


@dataclass(kw_only=True)
class Series:
    """Problems of one shape: the steps of a control loop, or a batch."""

    name: str
    parts: list[Convex]

    def varies(self, key: str) -> bool:
        first = getattr(self.parts[0], key)
        others = (getattr(part, key) for part in self.parts)
        return any(other is not first and not np.array_equal(other, first) for other in others)
