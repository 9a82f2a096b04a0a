"""The families of `large` at sizes too large to factorize, beside SCS's iterative back end."""

from families import large
from families.common import draw
from harness.comparison import Options, compare
from harness.report import MEMORY, TIME
from solvers.convex import SCS
from solvers.ours import ORTHANT


def run(options: Options) -> None:
    families = (
        large.scattered_fit,
        large.scattered_lasso,
        large.random_flow,
        large.heated_cube,
        large.solid_obstacle,
        large.packing,
    )
    sizes = options.sizes(1000, 100_000)
    problems = [problem for family in options.sample(families) for problem in draw(family, sizes)]
    solvers = {"orthant": ORTHANT, "SCS": SCS[:1]}
    title = "Too large to factorize"
    compare(title, problems, solvers, options, seconds=10, measures=(TIME, MEMORY))
