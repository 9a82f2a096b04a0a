"""Ready-made convex sets: `constraints` of `minimize` and of the fits, and `set` of `solve`."""

from __future__ import annotations

from dataclasses import dataclass
from operator import index
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._convert import Array


class ConvexSet:
    """What the sets share. Bad arguments raise when one is made."""

    dim: int

    def __post_init__(self) -> None:
        if index(self.dim) < 0:
            raise ValueError(f"dim must be zero or more, but is {self.dim}")
        self.project(np.zeros(self.dim))

    def project(self, x: ArrayLike) -> Array:
        """The point of the set that is nearest to x."""
        return _native.project(self, x)

    def _arguments(self) -> tuple[str, int, list[Any]]:
        raise TypeError("a set must be one of the package's own")

    def _is_polyhedral(self) -> bool:
        kind, _, parts = self._arguments()
        if kind == "product":
            return all(part._is_polyhedral() for part in parts)
        return isinstance(self, Box | Simplex)


@dataclass(frozen=True, eq=False)
class Ball(ConvexSet):
    """The points within a Euclidean distance of the centre.

    >>> Ball(2, radius=5).project([6, 8])
    array([3., 4.])
    """

    dim: int
    centre: ArrayLike = 0.0
    radius: float = 1.0

    def _arguments(self) -> tuple[str, int, list[Any]]:
        return "ball", self.dim, [self.centre, self.radius]


@dataclass(frozen=True, eq=False)
class L1Ball(ConvexSet):
    """The points with sum(abs(x - centre)) <= radius.

    >>> L1Ball(2, radius=1).project([3, 1])
    array([1., 0.])
    """

    dim: int
    centre: ArrayLike = 0.0
    radius: float = 1.0

    def _arguments(self) -> tuple[str, int, list[Any]]:
        return "l1_ball", self.dim, [self.centre, self.radius]


@dataclass(frozen=True, eq=False)
class SecondOrderCone(ConvexSet):
    """The points with norm(x[1:]) <= x[0].

    >>> SecondOrderCone(2).project([0, 2])
    array([1., 1.])
    """

    dim: int

    def _arguments(self) -> tuple[str, int, list[Any]]:
        return "cone", self.dim, []


@dataclass(frozen=True, eq=False)
class Simplex(ConvexSet):
    """The points with x >= 0 and sum(x) == total, or <= total with `at_most`.

    >>> Simplex(3).project([1, 0.5, -1])
    array([0.75, 0.25, 0.  ])
    """

    dim: int
    total: float = 1.0
    at_most: bool = False

    def _arguments(self) -> tuple[str, int, list[Any]]:
        return "full_simplex" if self.at_most else "simplex", self.dim, [self.total]


@dataclass(frozen=True, eq=False)
class Box(ConvexSet):
    """Bounds, as a part of a Product. By default the variables are free.

    >>> Box(2, lower=0, upper=1).project([-1, 0.5])
    array([0. , 0.5])
    """

    dim: int
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf

    def _arguments(self) -> tuple[str, int, list[Any]]:
        return "box", self.dim, [self.lower, self.upper]


class Product(ConvexSet):
    """Sets side by side: the first holds the first variables, the second the next, and so on.

    >>> Product(Simplex(2), Box(1, upper=0)).project([2, 0, 1])
    array([1., 0., 0.])
    """

    def __init__(self, *parts: ConvexSet) -> None:
        for k, part in enumerate(parts):
            if not isinstance(part, ConvexSet):
                raise TypeError(f"part {k} of a Product must be a set, but is {part!r}")
        self.parts, self.dim = parts, sum(part.dim for part in parts)

    def _arguments(self) -> tuple[str, int, list[Any]]:
        return "product", self.dim, list(self.parts)

    def __repr__(self) -> str:
        return f"Product({', '.join(map(repr, self.parts))})"


def set_among(constraints: Any) -> tuple[ConvexSet | None, Any]:
    """The set that is given as SciPy's `constraints`, and the other constraints."""
    given = constraints if isinstance(constraints, list | tuple) else [constraints]
    sets = [one for one in given if isinstance(one, ConvexSet)]
    if sets and len(given) > 1:
        raise ValueError("a set must be the only constraint; a Product joins sets side by side")
    return (sets[0], ()) if sets else (None, constraints)
