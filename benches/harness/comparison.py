"""A set of problems through contests and into tables, once for each kind of tolerance."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from harness.answers import Request, Solvers, Tolerance
from harness.contest import Contest
from harness.judge import LOOSE
from harness.problems import Problem, Series
from harness.report import TIME, Measure, Results, Summary, cell, head, line

Item = TypeVar("Item")

#: For solvers that scale their residuals, as those for quadratic programs do.
MIXED = Tolerance(1e-6, 1e-6)
#: For those that stop at a slope.
ABSOLUTE = Tolerance(1e-6, 0.0)
QUICK_SECONDS = 0.5


@dataclass
class Options:
    """The command line."""

    folder: Path | None
    quick: bool
    defaults: bool
    given: bool
    abs_tol: float | None
    rel_tol: float | None
    limit: float | None
    peers: list[str] | None
    match: str
    profile: Path

    def sizes(self, quick: Item, *full: Item) -> Sequence[Item]:
        return [quick] if self.quick else full

    def sample(self, items: Sequence[Item]) -> Sequence[Item]:
        """A quick run takes about three."""
        return items[:: max(1, len(items) // 3)] if self.quick else items

    def seconds(self, usual: float) -> float:
        return self.limit or (QUICK_SECONDS if self.quick else usual)

    def tolerances(self, usual: Tolerance) -> list[Tolerance | None]:
        given = Tolerance(
            usual.absolute if self.abs_tol is None else self.abs_tol,
            usual.relative if self.rel_tol is None else self.rel_tol,
        )
        if self.given or (self.abs_tol, self.rel_tol) != (None, None):
            return [given]
        return [None] if self.defaults else [None, given]

    def chosen(self, solvers: Solvers) -> Solvers:
        ours = next(iter(solvers))
        wanted = [name.lower() for name in (ours, *(self.peers or solvers))]
        return {name: forms for name, forms in solvers.items() if name.lower() in wanted}


def conditions(request: Request) -> str:
    given = request.tolerance
    if given is None:
        asked = f"default tolerances, judged at {LOOSE.single:g}"
    else:
        asked = f"an absolute tolerance of {given.absolute:g} and a relative {given.relative:g}"
    return f"{asked}, and {request.seconds:g} s for each"


def compare(
    title: str,
    problems: Iterable[Problem | Series],
    solvers: Solvers,
    options: Options,
    *,
    seconds: float,
    tolerance: Tolerance = MIXED,
    measures: Sequence[Measure] = (TIME,),
    has_rival_minima: bool = False,
) -> Results:
    """Prints a summary for each tolerance, and gives the results of the last.

    The table of single problems goes to standard error as it grows.
    """
    problems = [problem for problem in problems if options.match in problem.name]
    solvers = options.chosen(solvers)
    results: Results = []
    for asked in options.tolerances(tolerance) if problems else []:
        request, results = Request(asked, options.seconds(seconds)), []
        caption = f"**{title}**: {len(problems)} problems, with {conditions(request)}.\n"
        legend = ", ".join(measure.name.lower() for measure in measures).capitalize()
        print(caption, head([legend, *solvers]), sep="\n", file=sys.stderr)
        for problem in problems:
            outcomes = Contest(problem, solvers, request).outcomes()
            results.append((problem.name, outcomes))
            cells = (cell(outcomes.get(name), measures) for name in solvers)
            print(line([problem.name, *cells]), file=sys.stderr)
        print(file=sys.stderr)
        summary = Summary(results, list(solvers), measures, has_rival_minima)
        print(caption, summary, sep="\n", flush=True)
    return results
