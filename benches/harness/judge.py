"""The one judge. It knows a problem's data and an answer's vectors, and calls no solver.

| Problem | An answer is accepted if |
|---|---|
| A convex QP with entries | Feasibility, stationarity and the duality gap are within tolerance |
| Any other continuous one | It is feasible, and stationary or at an established objective |
| With integers | It is feasible, claims to be optimal, and no known point is lower |
| Infeasible or unbounded | It says so, and some answer has a certificate that holds |
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.answers import Answer, Tolerance
from harness.problems import Convex, Mixed, Problem, Quadratic, Series, Vector

#: What answers are held to when the solvers have their defaults. It is the loosest of those.
LOOSE = Tolerance(1e-3, 1e-3)
#: Solvers define their tolerances in different ways, so only a miss beyond this is a false claim.
GROSS = Tolerance(1e-2, 1e-2)
#: A point that is less feasible could show an objective that no feasible point has.
STRICTLY_FEASIBLE = Tolerance(1e-7, 1e-7)
#: Solvers for integers take 1e-6 for zero, after scaling.
FEASIBLE_CHOICE = Tolerance(1e-5, 1e-5)
SAME_OBJECTIVE = Tolerance(1e-6, 1e-4)
#: A certificate may leave this share of what it proves.
CERTIFICATE = 1e-6


class Residual(NamedTuple):
    error: float
    scale: float


def largest(*vectors: Vector) -> float:
    return float(np.max([np.abs(vector).max(initial=0.0) for vector in vectors]))


def is_vector(vector: Vector, size: int) -> bool:
    return np.shape(vector) == (size,) and bool(np.isfinite(vector).all())


def outside(values: Vector, lower: Vector, upper: Vector) -> Vector:
    return values - np.clip(values, lower, upper)


def pressed(multipliers: Vector, lower: Vector, upper: Vector) -> Vector:
    """The side that each multiplier presses on."""
    return np.where(multipliers > 0, lower, np.where(multipliers < 0, upper, 0.0))


def support(multipliers: Vector, lower: Vector, upper: Vector) -> tuple[float, float]:
    """Multipliers times their sides, and the largest that presses on a side that is not there."""
    sides = pressed(multipliers, lower, upper)
    exists = np.isfinite(sides)
    return multipliers[exists] @ sides[exists], largest(multipliers[~exists])


def violation(problem: Problem, x: Vector) -> Residual:
    values, errors = problem.row_values(x), outside(x, problem.lower, problem.upper)
    if isinstance(problem, Mixed):
        errors = np.where(problem.switched, np.minimum(abs(errors), abs(x)), errors)
        sizes = np.sort(abs(x[problem.switched]))[::-1]
        surplus = np.zeros(0) if problem.most_on is None else sizes[problem.most_on :]
        errors = np.r_[errors, (x - x.round())[problem.whole], surplus]
    return Residual(largest(errors, outside(values, *problem.row_sides())), largest(values, x))


def with_gap(problem: Convex, answer: Answer) -> list[Residual]:
    # The terms of a gap can be 1e15 times an absolute tolerance.
    x, y, z = (np.asarray(v, dtype=np.longdouble) for v in (answer.x, answer.y, answer.z))
    bend, push = problem.hessian @ x, problem.rows.T @ y
    of_rows, stray_y = support(y, *problem.row_sides())
    of_bounds, stray_z = support(z, problem.lower, problem.upper)
    slope = largest(bend + problem.cost - push - z, stray_y, stray_z)
    terms = np.array([x @ bend, x @ problem.cost, -of_rows, -of_bounds])
    return [
        violation(problem, x),
        Residual(slope, largest(bend, problem.cost, push, z)),
        Residual(largest(terms.sum()), largest(terms)),
    ]


def unspent(force: Vector, values: Vector, lower: Vector, upper: Vector) -> Vector:
    """Each force times its distance from the side that could bear it, or one if that is less."""
    return force * np.minimum(abs(values - pressed(force, lower, upper)), 1.0)


def first_order(problem: Problem, x: Vector, y: Vector) -> list[Residual]:
    """The bounds need no multipliers: they bear whatever the rows leave."""
    gradient, push = problem.gradient(x), problem.jacobian(x).T @ y
    force = gradient - push
    force += problem.l1 * np.sign(x) - (x == 0) * np.clip(force, -problem.l1, problem.l1)
    of_bounds = unspent(force, x, problem.lower, problem.upper)
    of_rows = unspent(y, problem.row_values(x), *problem.row_sides())
    return [violation(problem, x), Residual(largest(of_bounds, of_rows), largest(gradient, push))]


def residuals(problem: Problem | Series, answer: Answer) -> list[Residual]:
    """Feasibility comes first. An answer that lacks a vector has an infinite error."""
    missing = Residual(np.inf, 0.0)
    if isinstance(problem, Series):
        if len(answer.parts) != len(problem.parts):
            return [missing]
        return [each for pair in map(residuals, problem.parts, answer.parts) for each in pair]
    if answer.claim in ("infeasible", "unbounded") or not is_vector(answer.x, problem.size):
        return [missing]
    if isinstance(problem, Mixed):
        return [violation(problem, answer.x)]
    y = np.zeros(0) if answer.y is None else answer.y
    if not is_vector(y, len(problem.row_sides()[0])):
        return [violation(problem, answer.x), missing]
    if not isinstance(problem, Convex):
        return first_order(problem, answer.x, y)
    return with_gap(problem, answer) if is_vector(answer.z, problem.size) else [missing]


def proves_infeasible(problem: Problem, y: Vector) -> bool:
    """By Farkas's lemma: some sum of the rows demands more than the bounds can give."""
    if not is_vector(y, problem.rows.shape[0]):
        return False
    y = np.where(np.isfinite(pressed(y, *problem.row_sides())), y, 0.0)
    of_rows, _ = support(y, *problem.row_sides())
    of_bounds, stray = support(-(problem.rows.T @ y), problem.lower, problem.upper)
    return bool(stray < CERTIFICATE * (of_rows + of_bounds))


def proves_unbounded(problem: Quadratic, ray: Vector) -> bool:
    """The ray meets no side, and the objective bends down along it, or is straight and falls."""
    if not is_vector(ray, problem.size):
        return False

    def blocked(rates: Vector, lower: Vector, upper: Vector) -> Vector:
        return rates[np.isfinite(pressed(-rates, lower, upper))]

    by_rows = blocked(problem.rows @ ray, *problem.row_sides())
    error, bend = (
        largest(by_rows, blocked(ray, problem.lower, problem.upper)),
        problem.hessian @ ray,
    )
    if ray @ bend < -CERTIFICATE * (abs(ray) @ abs(problem.hessian) @ abs(ray)):
        return error <= CERTIFICATE * largest(ray)
    return bool(max(error, largest(bend)) < CERTIFICATE * -(problem.cost @ ray))


@dataclass
class Finding:
    """What the data says of one answer."""

    claim: str
    residuals: list[Residual]
    #: NaN without a point, and an infinity where a certificate holds.
    objective: float
    bound: float | None

    def meets(self, tolerance: Tolerance) -> bool:
        return all(tolerance.allows(*residual) for residual in self.residuals)

    def is_feasible(self, tolerance: Tolerance) -> bool:
        return tolerance.allows(*self.residuals[0])

    @property
    def relative_residual(self) -> float:
        return float(np.max([error / (1 + scale) for error, scale in self.residuals]))


@np.errstate(all="ignore")
def examine(problem: Problem | Series, answer: Answer) -> Finding:
    found, objective = residuals(problem, answer), np.nan
    if isinstance(problem, Problem) and np.isfinite(found[0].error):
        objective = problem.objective(answer.x)
    elif isinstance(problem, Quadratic) and type(problem) in (Quadratic, Convex):
        if answer.claim == "infeasible" and proves_infeasible(problem, answer.y):
            objective = np.inf
        if answer.claim == "unbounded" and proves_unbounded(problem, answer.x):
            objective = -np.inf
    return Finding(answer.claim, found, objective, answer.bound)


class Judge:
    """Rules on the answers to one problem, in the light of all of them."""

    def __init__(
        self, problem: Problem | Series, findings: Iterable[Finding], tolerance: Tolerance | None
    ) -> None:
        self.problem, self.tolerance, findings = problem, tolerance or LOOSE, list(findings)
        if isinstance(problem, Mixed):
            sound = [found for found in findings if found.meets(FEASIBLE_CHOICE)]
        else:
            feasible = (found for found in findings if found.is_feasible(STRICTLY_FEASIBLE))
            sound = [found for found in feasible if found.meets(self.tolerance)]
        #: The objectives that are published, or that an answer has earned by its own residuals.
        self.established = [found.objective for found in sound]
        if isinstance(problem, Problem) and problem.least is not None:
            self.established.append(problem.least)
        self.lowest = min(self.established, default=np.inf)
        self.proved = {found.claim for found in findings if np.isinf(found.objective)}

    def accepts(self, found: Finding) -> bool:
        if found.claim in ("infeasible", "unbounded"):
            return found.claim in self.proved
        if isinstance(self.problem, Mixed) and found.claim != "solved":
            return False
        return self._is_solution(found, self.tolerance)

    def is_false(self, found: Finding) -> bool:
        if found.claim in ("infeasible", "unbounded"):
            return found.claim not in self.proved and bool(self.established)
        if not isinstance(self.problem, Mixed):
            return found.claim == "solved" and not self._is_solution(found, GROSS)
        if found.bound is not None and not self._is_low(found.bound, LOOSE):
            return True
        return found.claim == "solved" and not self._is_solution(found, LOOSE)

    def is_lowest(self, found: Finding) -> bool:
        """Whether it is feasible, and no other local minimum or choice is known to be lower."""
        tolerance = FEASIBLE_CHOICE if isinstance(self.problem, Mixed) else self.tolerance
        is_comparable = bool(self.established) and found.is_feasible(tolerance)
        return is_comparable and self._is_low(found.objective, SAME_OBJECTIVE)

    def _is_low(self, value: float, tolerance: Tolerance) -> bool:
        return value <= self.lowest or tolerance.allows(value - self.lowest, abs(self.lowest))

    def _is_solution(self, found: Finding, tolerance: Tolerance) -> bool:
        if isinstance(self.problem, Mixed):
            return found.meets(FEASIBLE_CHOICE) and self._is_low(found.objective, tolerance)
        if isinstance(self.problem, Convex | Series):
            return found.meets(tolerance)
        # Many solvers stop by the fall of the objective, and promise nothing of the slope.
        is_there = any(tolerance.allows(abs(found.objective - v), abs(v)) for v in self.established)
        return found.meets(tolerance) or (is_there and found.is_feasible(tolerance))
