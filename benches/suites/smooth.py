"""Smooth objectives beside SciPy and IPOPT. Only the trajectories have second derivatives."""

from collections.abc import Sequence

from families import hock_schittkowski, more_garbow_hillstrom
from families.chains import chains
from families.trajectories import swing_up
from harness.comparison import ABSOLUTE, Options, compare
from harness.problems import Smooth
from harness.report import TIME, counted
from solvers.smooth import by_ipopt, by_lbfgsb, by_orthant, by_slsqp

PEERS = {"L-BFGS-B": [by_lbfgsb], "SLSQP": [by_slsqp], "IPOPT": [by_ipopt]}


def run(options: Options) -> None:
    def beside(peers: list[str], title: str, problems: Sequence[Smooth]) -> None:
        compare(
            title,
            problems[:2] if options.quick else problems,
            {"orthant": [by_orthant]} | {name: PEERS[name] for name in peers},
            options,
            seconds=8,
            tolerance=ABSOLUTE,
            measures=(TIME, counted("Evaluations")),
            has_rival_minima=True,
        )

    small = [*hock_schittkowski.WITH_BOUNDS, *more_garbow_hillstrom.OBJECTIVES]
    beside(["L-BFGS-B", "SLSQP"], "Test functions with bounds or none", small)
    beside(["SLSQP", "IPOPT"], "With linear rows", hock_schittkowski.WITH_ROWS)
    beside(["SLSQP", "IPOPT"], "With nonlinear constraints", hock_schittkowski.WITH_CURVES)
    sizes = options.sizes(100, 1000, 100_000)
    beside(["L-BFGS-B"], "Large, cheap and bounded", [p for size in sizes for p in chains(size)])
    stages = options.sizes(30, 200, 2000)
    swings = [swing_up(count, seconds) for count in stages for seconds in (2, 3, 4)]
    beside(["IPOPT"], "Trajectories", swings)
