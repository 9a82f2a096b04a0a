"""At most 30 names of 500, by objective and gap. We get a second, and SCIP the limit."""

from functools import partial
from itertools import product

from families.integers import many_assets
from harness.answers import Form, Request
from harness.comparison import Options
from harness.judge import FEASIBLE_CHOICE, examine
from harness.problems import Mixed
from harness.report import duration, head, line
from harness.timing import Attempt, attempt
from solvers.integers import by_orthant, by_scip
from suites.integers import GAP


def cells(form: Form, problem: Mixed, request: Request) -> list[str]:
    made = attempt(form, problem, request, request.seconds + 1) or Attempt()
    found = examine(problem, made.answer)
    if not found.meets(FEASIBLE_CHOICE) or found.bound is None:
        return ["no feasible point", "", ""]
    gap = (found.objective - found.bound) / abs(found.objective)
    return [f"{found.objective:.6g}", f"{max(gap, 0):.2%}", duration(made.seconds)]


def run(options: Options) -> None:
    assets, names, seeds = (30, 12, 1) if options.quick else (500, 30, 3)
    drawn = product(("variance", "tracking"), range(seeds))
    problems = [many_assets(kind, seed, assets, names) for kind, seed in drawn]
    problems = [problem for problem in problems if options.match in problem.name]
    # Our default is the common gap, and SCIP's could only take longer, so one table does for both.
    gap = options.tolerances(GAP)[-1]
    # Here its heuristics that call IPOPT find the better points.
    scip = partial(by_scip, True)
    ours, theirs = Request(gap, 1.0), Request(gap, options.seconds(30))
    print(f"**At most {names} of {assets} assets**: {len(problems)} problems,", end=" ")
    print(f"with {ours.seconds:g} s for us and {theirs.seconds:g} s for SCIP.\n")
    print(head(["Problem", "Our objective", "Gap", "Time", "SCIP's objective", "Gap", "Time"]))
    for problem in problems:
        both = *cells(by_orthant, problem, ours), *cells(scip, problem, theirs)
        print(line([problem.name, *both]), flush=True)
    print()
