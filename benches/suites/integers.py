"""Problems with choices, beside SCIP and DAQP. To be solved, the optimum must be proved."""

from families import integers
from families.common import draw
from harness.answers import Tolerance
from harness.comparison import Options, compare
from solvers.integers import SCIP, by_daqp, by_orthant

GAP = Tolerance(1e-6, 1e-4)


def run(options: Options) -> None:
    problems = [
        *draw(integers.cardinality, options.sizes(15, 40, 150)),
        *draw(integers.index_tracking, options.sizes(12, 20, 40)),
        *draw(integers.whole_lots, options.sizes(5, 15, 40)),
        *draw(integers.best_subset, options.sizes(10, 20, 50)),
        *draw(integers.lattice_decoding, options.sizes(5, 15, 35)),
        *draw(integers.on_off_control, options.sizes(2, 5, 10)),
        *draw(integers.unit_commitment, options.sizes(2, 6, 24)),
        *draw(integers.facility_location, options.sizes(3, 8, 16)),
        *draw(integers.knapsack, options.sizes(10, 30, 60)),
        *draw(integers.lot_sizing, options.sizes(5, 30, 120)),
    ]
    compare(
        "Integers",
        options.sample(problems),
        {"orthant": [by_orthant], "SCIP": SCIP, "DAQP": [by_daqp]},
        options,
        seconds=3,
        tolerance=GAP,
        has_rival_minima=True,
    )
