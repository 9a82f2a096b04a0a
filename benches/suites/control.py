"""Closed loops of predictive control. Every solver keeps its state, and none is shifted."""

from families.control import closed_loop
from harness.answers import Request, Solvers, Tolerance
from harness.comparison import Options, compare
from harness.problems import Convex, Vector
from harness.report import MEDIAN_STEP, WORST_STEP
from solvers import our_series
from solvers.convex import by_piqp
from solvers.loops import PIQP_STEPPERS, daqp_steps, looped, osqp_steps

LOOPS = (
    ("condensed", 5),
    ("condensed", 15),
    ("condensed", 40),
    ("by stages", 10),
    ("by stages", 30),
    ("by stages", 100),
    ("with slacks", 10),
    ("with slacks", 30),
)


def plan(problem: Convex) -> Vector:
    """A peer drives the plant while the loop is recorded."""
    return by_piqp("sparse_ldlt", problem, Request(Tolerance(1e-9, 1e-9), 1.0))()().x


def run(options: Options) -> None:
    steps, loops = (10, LOOPS[::3]) if options.quick else (200, LOOPS)
    solvers: Solvers = {
        "orthant": [looped(our_series.steps)],
        "DAQP": [looped(daqp_steps)],
        "PIQP": [looped(stepper) for stepper in PIQP_STEPPERS],
        "OSQP": [looped(osqp_steps)],
    }
    compare(
        f"Control loops of {steps} steps, all of which must be solved",
        [closed_loop(form, horizon, steps, plan) for form, horizon in loops],
        solvers,
        options,
        seconds=3,
        measures=(MEDIAN_STEP, WORST_STEP),
    )
