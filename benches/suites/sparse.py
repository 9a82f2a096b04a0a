"""Sparse applications."""

from families import sparse
from families.common import draw
from families.control import staged_controller
from harness.comparison import Options, compare
from solvers.convex import CLARABEL, OSQP, PIQP
from solvers.ours import ORTHANT


def run(options: Options) -> None:
    problems = [
        *draw(sparse.factor_portfolio, options.sizes(100, 1000, 10_000)),
        *draw(staged_controller, options.sizes(10, 30, 500)),
        *draw(sparse.lasso, options.sizes(200, 1000, 10_000)),
        *draw(sparse.huber_fit, options.sizes(200, 1000, 10_000)),
        *draw(sparse.linear_machine, options.sizes(200, 1000, 10_000)),
        *draw(sparse.power_flow, options.sizes(6, 20, 70)),
        *draw(sparse.obstacle, options.sizes(10, 40, 150)),
        *draw(sparse.convex_regression, options.sizes(50, 300, 3000)),
        *draw(sparse.transport, options.sizes(10, 40, 200)),
    ]
    solvers = {"orthant": ORTHANT, "PIQP": PIQP, "Clarabel": CLARABEL, "OSQP": OSQP}
    compare("Sparse", options.sample(problems), solvers, options, seconds=3)
