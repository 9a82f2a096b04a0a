"""Convex QPs and LPs from a folder, such as Maros and Mészáros's or Netlib, and their profile."""

import sys

from families import dense, files, sparse
from families.common import draw
from families.control import staged_controller
from harness import profile
from harness.comparison import ABSOLUTE, Options, compare
from harness.problems import Convex
from solvers.convex import CLARABEL, DAQP, OSQP, PIQP
from solvers.ours import ORTHANT


def generated() -> list[Convex]:
    return [
        *draw(dense.portfolio, [20, 100]),
        *draw(dense.nearly_linear, [20, 100]),
        *draw(staged_controller, [5, 20]),
        *draw(sparse.huber_fit, [100, 400]),
        *draw(sparse.power_flow, [5, 15]),
        *draw(sparse.transport, [8, 30]),
        *draw(sparse.short_supply, [8, 30]),
    ]


def run(options: Options) -> None:
    if options.folder:
        paths = options.sample(files.paths(options.folder))
        title, problems = options.folder.resolve().name, [files.read(p, Convex) for p in paths]
    else:
        title, problems = "A generated mixture", list(options.sample(generated()))
    solvers = {"orthant": ORTHANT, "PIQP": PIQP, "DAQP": DAQP, "Clarabel": CLARABEL, "OSQP": OSQP}
    results = compare(title, problems, solvers, options, seconds=1, tolerance=ABSOLUTE)
    options.profile.parent.mkdir(parents=True, exist_ok=True)
    options.profile.write_text(profile.draw(list(options.chosen(solvers)), results))
    print(f"The profile of the last table is in {options.profile}.\n", file=sys.stderr)
