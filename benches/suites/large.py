"""Problems whose factors fill in, at sizes that a direct method can still finish."""

from families import large
from families.common import draw
from harness.comparison import Options, compare
from solvers.convex import CLARABEL, OSQP, SCS
from solvers.ours import ORTHANT


def run(options: Options) -> None:
    problems = [
        *draw(large.scattered_fit, options.sizes(300, 3000)),
        *draw(large.scattered_lasso, options.sizes(300, 7500)),
        *draw(large.random_flow, options.sizes(300, 15_000)),
        *draw(large.heated_cube, options.sizes(300, 12_000)),
        *draw(large.solid_obstacle, options.sizes(300, 20_000)),
        *draw(large.packing, options.sizes(300, 5000)),
    ]
    # Clarabel's other back end has no supernodes, which is all that counts here.
    solvers = {"orthant": ORTHANT, "Clarabel": CLARABEL[:1], "OSQP": OSQP, "SCS": SCS}
    compare("Factors fill in", options.sample(problems), solvers, options, seconds=6)
