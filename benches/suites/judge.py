"""Shows that the judge accepts answers that are known by hand, and rejects spoiled ones."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from families.hock_schittkowski import WITH_CURVES
from harness.answers import Answer, Claim, Tolerance
from harness.comparison import Options
from harness.judge import Judge, examine
from harness.problems import Convex, LinearFit, Mixed, Problem, Quadratic, Series
from harness.report import head, line

TOLERANCE = Tolerance(1e-6, 0.0)
#: What is shown, the problem, the answer, another solver's answer, and the ruling that is due.
Case = tuple[str, Problem | Series, Answer, Answer, str]


def said(x: Any = (), y: Any = (), z: Any = (), claim: Claim = "solved") -> Answer:
    return Answer(claim, np.array(x, float), np.array(y, float), np.array(z, float))


def convex() -> Iterator[Case]:
    rows: dict[str, Any] = {"rows": np.ones((1, 2)), "row_lower": 1.0}
    problem = Convex(hessian=np.eye(2), cost=np.zeros(2), upper=np.array([0.25, 9]), **rows)
    right = said([0.25, 0.75], [0.75], [-0.5, 0])
    for name, answer, due in (
        ("A QP's solution", right, "accepted"),
        ("The same, off by 1e-5", said([0.25, 0.75001], [0.75], [-0.5, 0]), "rejected"),
        ("Stationary, but beyond a bound", said([0.5, 0.5], [0.5], [0, 0]), "false"),
        ("Feasible, but not stationary", said([0.25, 0.75], [0.625], [0, 0]), "false"),
        ("Both, but with a gap", said([0, 1], [1], [-1, 0]), "false"),
        ("A multiplier on no bound", said([0.25, 0.75], [0], [0.25, 0.75]), "false"),
        ("Not a number", said([np.nan, 0.75], [0.75], [-0.5, 0]), "false"),
        ("Called infeasible", said(y=[1], claim="infeasible"), "false"),
        ("Called unbounded", said([0, 1], claim="unbounded"), "false"),
    ):
        yield name, problem, answer, right, due
    loop, spoiled = Series(name="", parts=[problem] * 2), said([0, 1], [1], [-1, 0])
    yield "A loop", loop, Answer("solved", parts=[right, right]), Answer(), "accepted"
    yield "One wrong step", loop, Answer("solved", parts=[right, spoiled]), Answer(), "false"

    empty = replace(problem, upper=0.25)
    yield "Farkas's proof", empty, said(y=[1], claim="infeasible"), Answer(), "accepted"
    yield "Its negative", empty, said(y=[-1], claim="infeasible"), Answer(), "rejected"
    slope = Convex(hessian=np.diag([1.0, 0]), cost=np.array([0, -1.0]), **rows)
    yield "A ray", slope, said([0, 1], claim="unbounded"), Answer(), "accepted"
    yield "A ray that bends up", slope, said([1, 1], claim="unbounded"), Answer(), "rejected"


def local() -> Iterator[Case]:
    cap = Quadratic(hessian=-np.eye(1), cost=np.zeros(1), lower=-1.0, upper=2.0)
    yield "A local minimum", cap, said([-1]), said([2]), "accepted"
    yield "On a slope, without a rival", cap, said([1]), Answer(), "false"
    cliff = replace(cap, upper=np.inf)
    yield "A ray that bends down", cliff, said([1], claim="unbounded"), said([-1]), "accepted"
    yield "The same into a bound", cliff, said([-1], claim="unbounded"), said([-1]), "false"
    lasso = LinearFit(design=np.eye(2), data=np.array([3, 0.5]), l1=1.0)
    yield "A lasso", lasso, said([2, 0]), Answer(), "accepted"
    yield "The same, not shrunk", lasso, said([3, 0]), said([2, 0]), "false"
    ellipse = next(problem for problem in WITH_CURVES if problem.name == "HS12")
    yield "On a curved row", ellipse, said([2, 3], [0.5]), Answer(), "accepted"
    yield "Beyond it", ellipse, said([21, 14], [0]), Answer(), "false"
    yield "Short of it", ellipse, said([1, 1], [0.5]), Answer(), "false"


def choices() -> Iterator[Case]:
    bowl: dict[str, Any] = {"factors": np.eye(2), "own": 0.0, "cost": np.array([-1.4, -0.8])}
    whole, right = Mixed(**bowl, whole=True), said([1, 1])
    yield "The best integers", whole, right, Answer(), "accepted"
    yield "Worse ones", whole, said([2, 1]), right, "false"
    yield "Fractions", whole, said([1.4, 0.8]), right, "false"
    yield "The best, unproved", whole, replace(right, claim="nothing"), right, "rejected"
    yield "A bound above the best", whole, Answer(bound=-1.0), right, "false"
    few = Mixed(**bowl, switched=True, most_on=1, lower=1.5, upper=2.0)
    yield "One name", few, said([1.5, 0]), Answer(), "accepted"
    yield "Too many", few, said([1.5, 1.5]), Answer(), "false"
    yield "Too small a holding", few, said([1.4, 0]), Answer(), "false"


def ruling(problem: Problem | Series, answer: Answer, rival: Answer) -> str:
    found = examine(problem, answer)
    judge = Judge(problem, [found, examine(problem, rival)], TOLERANCE)
    return "false" if judge.is_false(found) else "accepted" if judge.accepts(found) else "rejected"


def run(_: Options) -> None:
    cases = [*convex(), *local(), *choices()]
    rulings = [(name, due, ruling(problem, *answers)) for name, problem, *answers, due in cases]
    print(head(["Answer", "Ruling that is due", "The judge's"]), *map(line, rulings), "", sep="\n")
    if any(due != given for _name, due, given in rulings):
        sys.exit("The judge errs.")
