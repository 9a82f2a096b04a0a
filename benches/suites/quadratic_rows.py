"""Convex quadratic rows beside Clarabel."""

from families import ellipsoids
from families.common import draw
from harness.comparison import Options, compare
from solvers.ellipsoids import CLARABEL, ORTHANT


def run(options: Options) -> None:
    problems = [
        *draw(ellipsoids.tracking_error, options.sizes(50, 100, 500, 3000)),
        *draw(ellipsoids.rival_risk_models, options.sizes(50, 100, 500, 3000)),
        *draw(ellipsoids.few_dense_ellipsoids, options.sizes(10, 20, 100, 300)),
        *draw(ellipsoids.many_ellipsoids, options.sizes(5, 10, 100, 500)),
    ]
    solvers = {"orthant": ORTHANT, "Clarabel": CLARABEL}
    compare("Quadratic rows", problems, solvers, options, seconds=5)
