"""Indefinite QPs beside IPOPT. Both find local minima, so the table also counts the lower ones."""

from families import files, indefinite
from families.common import draw
from harness.comparison import Options, compare
from harness.problems import Quadratic
from solvers.indefinite import IPOPT
from solvers.ours import ORTHANT


def generated(options: Options) -> list[Quadratic]:
    return [
        *draw(indefinite.random_box, options.sizes(20, 100, 500)),
        *draw(indefinite.clique, options.sizes(20, 100, 400)),
        *draw(indefinite.graph_matching, options.sizes(8, 15, 30)),
        *draw(indefinite.patchy_covariance, options.sizes(30, 100, 500)),
        *draw(indefinite.economies_of_scale, options.sizes(5, 20, 50)),
        *draw(indefinite.phase_field, options.sizes(8, 30, 80)),
        *draw(indefinite.signed_squares, options.sizes(20, 100, 1000)),
    ]


def run(options: Options) -> None:
    solvers = {"orthant": ORTHANT, "IPOPT": IPOPT}
    if options.folder:
        paths = options.sample(files.paths(options.folder))
        title, problems = options.folder.resolve().name, [files.read(p, Quadratic) for p in paths]
    else:
        title, problems = "Indefinite", list(options.sample(generated(options)))
    compare(title, problems, solvers, options, seconds=5, has_rival_minima=True)
