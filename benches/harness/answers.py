"""What a solver is asked, and what it says."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from harness.problems import Vector

Claim = Literal["solved", "infeasible", "unbounded", "nothing"]


@dataclass(frozen=True)
class Tolerance:
    absolute: float
    relative: float

    def allows(self, error: float, scale: float) -> bool:
        return bool(error <= self.absolute + self.relative * scale)

    def times(self, factor: float) -> "Tolerance":
        return Tolerance(factor * self.absolute, factor * self.relative)

    @property
    def single(self) -> float:
        """For a solver that has only one."""
        return max(self.absolute, self.relative)


@dataclass(frozen=True)
class Request:
    #: None leaves each solver its defaults.
    tolerance: Tolerance | None
    seconds: float


@dataclass
class Answer:
    """The gradient is `jacobian.T @ y + z`, so multipliers are positive at a lower side.

    With the claim "infeasible" y is the proof, and with "unbounded" x is the ray.
    """

    claim: Claim = "nothing"
    x: Vector = None
    y: Vector = None
    z: Vector = None
    #: With integers, no feasible point is said to be below this.
    bound: float | None = None
    evaluations: int | None = None
    #: Given where the time of the call would include work that is not the solver's.
    seconds: float | None = None
    #: The answers to a series.
    parts: list["Answer"] = field(default_factory=list)


def solved_if(is_solved: bool) -> Claim:
    return "solved" if is_solved else "nothing"


class Unsuitable(Exception):
    """This form of a solver cannot take the problem."""


#: Reads an answer, which is not timed.
Reader = Callable[[], Answer]
#: Sets up and solves, which is timed.
Run = Callable[[], Reader]
#: Puts a problem into the form that a solver or one of its back ends takes, which is not timed.
Form = Callable[[Any, Request], Run]
#: The forms of each solver, by its name. The first solver is the one that others are compared to.
Solvers = Mapping[str, Sequence[Form]]


class Counted:
    """A function that counts its calls."""

    def __init__(self, function: Callable[[Vector], Any]) -> None:
        self.function, self.calls = function, 0

    def __call__(self, x: Vector) -> Any:
        self.calls += 1
        return self.function(x)
