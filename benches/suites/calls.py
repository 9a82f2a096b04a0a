"""What a call from Python costs: single small problems, and batches of them."""

from functools import partial

from families import dense
from families.common import draw
from harness.answers import Solvers
from harness.comparison import Options, compare
from solvers import ours
from solvers.convex import DAQP, PIQP, by_daqp, by_piqp
from solvers.loops import daqp_steps, looped, one_by_one
from solvers.our_series import by_batch


def single_calls(options: Options) -> None:
    problems = [
        *draw(dense.boxed, options.sizes(2, 2, 5, 10, 20)),
        *draw(dense.inverse_kinematics, options.sizes(7, 7, 14, 30)),
        *draw(dense.portfolio, options.sizes(10, 10, 20, 30)),
    ]
    solvers: Solvers = {"orthant": ours.ORTHANT, "DAQP": DAQP, "PIQP": PIQP}
    compare("Small calls", problems, solvers, options, seconds=1)


def batches(options: Options) -> None:
    count, sizes = 50 if options.quick else 2000, options.sizes(4, 4, 10, 20, 40)
    solvers: Solvers = {
        "orthant": [partial(by_batch, 1)],
        "orthant on two threads": [partial(by_batch, 2)],
        "orthant in a loop": [one_by_one(ours.by_orthant)],
        "DAQP": [one_by_one(by_daqp), looped(daqp_steps)],
        "PIQP": [one_by_one(partial(by_piqp, "dense_cholesky"))],
    }
    problems = [dense.batch(size, count, shares) for size in sizes for shares in (True, False)]
    compare("Batches", problems, solvers, options, seconds=5)


def run(options: Options) -> None:
    single_calls(options)
    batches(options)
