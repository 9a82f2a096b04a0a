"""Dense applications."""

from families import dense
from families.common import draw
from families.control import condensed_controller
from harness.comparison import Options, compare
from solvers.convex import CLARABEL, DAQP, OSQP, PIQP
from solvers.ours import ORTHANT


def run(options: Options) -> None:
    families = (
        dense.portfolio,
        dense.short_history,
        dense.deconvolution,
        dense.monotone_fit,
        dense.kernel_machine,
        dense.inverse_kinematics,
        dense.nearly_linear,
    )
    sizes = options.sizes(30, 50, 200, 600)
    problems = [problem for family in families for problem in draw(family, sizes)]
    problems += draw(condensed_controller, options.sizes(5, 15, 60, 150))
    # PIQP's dense back end comes first here.
    peers = {"PIQP": PIQP[::-1], "DAQP": DAQP, "Clarabel": CLARABEL, "OSQP": OSQP}
    compare("Dense", options.sample(problems), {"orthant": ORTHANT, **peers}, options, seconds=3)
