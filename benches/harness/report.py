"""Markdown tables."""

import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from harness.contest import Outcome, Outcomes

#: The name of each problem, with its outcomes.
Results = list[tuple[str, Outcomes]]
#: So many problems are named in a note, and the rest are counted.
NAMED = 8


def figure(value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def duration(seconds: float) -> str:
    size, unit = (1e-6, "µs") if seconds < 1e-3 else (1e-3, "ms") if seconds < 1 else (1.0, "s")
    return f"{figure(seconds / size, 3)} {unit}"


@dataclass(frozen=True)
class Measure:
    """A cost of a solve, of which less is better."""

    name: str
    of: Callable[[Outcome], float]
    show: Callable[[float], str] = duration


def steps(outcome: Outcome) -> list[float]:
    return [part.seconds or np.nan for part in outcome.attempt.answer.parts]


def counted(name: str) -> Measure:
    return Measure(name, lambda o: o.attempt.answer.evaluations or np.nan, "{:,.0f}".format)


TIME = Measure("Time", lambda outcome: outcome.attempt.seconds)
MEMORY = Measure("Memory", lambda o: max(o.attempt.megabytes, 1.0), "{:,.0f} MB".format)
MEDIAN_STEP = Measure("Median step", lambda outcome: statistics.median(steps(outcome)))
WORST_STEP = Measure("Worst step", lambda outcome: max(steps(outcome)))


def line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def head(titles: Sequence[str]) -> str:
    return f"{line(titles)}\n|{'---|' * len(titles)}"


def cell(outcome: Outcome | None, measures: Sequence[Measure]) -> str:
    if outcome is None:
        return "cannot take it"
    if outcome.is_solved:
        return ", ".join(measure.show(measure.of(outcome)) for measure in measures)
    if outcome.attempt.has_crashed:
        return "crashed"
    if outcome.is_false:
        return f"falsely {outcome.finding.claim}"
    if outcome.is_lowest and outcome.finding.claim != "solved":
        return "unproved, at the lowest"
    if outcome.is_late:
        return "out of time"
    return "inexact" if outcome.finding.claim == "solved" else "unsolved"


def ratios(results: Results, ours: str, peers: Sequence[str], measure: Measure) -> dict[str, float]:
    """For each problem that both sides solve, the least cost of these peers over ours."""
    found = {}
    for problem, outcomes in results:
        costs = {name: measure.of(o) for name, o in outcomes.items() if o.is_solved}
        if ours in costs and (theirs := [costs[name] for name in peers if name in costs]):
            found[problem] = min(theirs) / costs[ours]
    return found


def spread(values: Sequence[float]) -> str:
    if not values:
        return ""
    mean, least, most = map(figure, (statistics.geometric_mean(values), min(values), max(values)))
    return f"{mean} ({least} to {most})" if len(values) > 1 else mean


def note(title: str, items: Sequence[str]) -> list[str]:
    more = f"; and {len(items) - NAMED} more" if len(items) > NAMED else ""
    return [f"- {title}: {'; '.join(items[:NAMED])}{more}."] if items else []


@dataclass
class Summary:
    results: Results
    solvers: Sequence[str]
    measures: Sequence[Measure]
    #: Whether answers may differ in their objective, as local minima and unproved choices do.
    has_rival_minima: bool

    def __str__(self) -> str:
        ours, *peers = self.solvers
        rows = [self._row(name) for name in self.solvers]
        if len(rivals := [name for name in peers if not name.startswith(ours)]) > 1:
            solved = sum(self._solves(outcomes, rivals) for _, outcomes in self.results)
            best = {"Solver": "The best peer on each", "Solved": f"{solved} of {len(self.results)}"}
            rows.append(best | self._comparison(rivals))
        titles = list(dict.fromkeys(title for row in rows for title in row))
        table = [line(row.get(title, "") for title in titles) for row in rows]
        return "\n".join([head(titles), *table, "", *self._notes(rivals)]).rstrip() + "\n"

    @staticmethod
    def _solves(outcomes: Outcomes, names: Sequence[str]) -> bool:
        return any(outcomes[name].is_solved for name in names if name in outcomes)

    def _row(self, name: str) -> dict[str, str]:
        own = [outcomes[name] for _, outcomes in self.results if name in outcomes]
        solved = [outcome for outcome in own if outcome.is_solved]
        tightened = sum(outcome.is_tightened for outcome in solved)
        row = {"Solver": name, "Solved": f"{len(solved)} of {len(own)}"}
        row["Solved"] += f", {tightened} tightened" if tightened else ""
        if self.has_rival_minima:
            row["At the lowest"] = str(sum(outcome.is_lowest for outcome in own))
        row["False claims"] = str(sum(outcome.is_false for outcome in own))
        errors = [o.finding.relative_residual for o in solved]
        errors = [error for error in errors if np.isfinite(error)]
        row["Median residual"] = f"{statistics.median(errors):.0e}" if errors else ""
        return row if name == self.solvers[0] else row | self._comparison([name])

    def _comparison(self, peers: Sequence[str]) -> dict[str, str]:
        cells = {}
        for measure in self.measures:
            values = list(ratios(self.results, self.solvers[0], peers, measure).values())
            cells["Both solve"] = str(len(values))
            cells[f"{measure.name} over ours"] = spread(values)
        return cells

    def _notes(self, rivals: Sequence[str]) -> list[str]:
        ours = self.solvers[0]
        ranked = sorted(
            ratios(self.results, ours, rivals, self.measures[0]).items(), key=lambda pair: pair[1]
        )
        # A tenth is within the noise of a clock.
        lost = [f"{name}, {figure(1 / ratio)} times" for name, ratio in ranked if ratio < 0.9]
        unsolved = [name for name, each in self.results if not self._solves(each, [ours])]
        return [
            *note("We do not solve", unsolved),
            *note(f"We are slower than the best peer on {len(lost)}", lost),
            *note("False claims", self._where(lambda outcome: outcome.is_false)),
            *note("Crashes", self._where(lambda outcome: outcome.attempt.has_crashed)),
        ]

    def _where(self, holds: Callable[[Outcome], bool]) -> list[str]:
        return [
            f"{solver} on {name}"
            for solver in self.solvers
            for name, outcomes in self.results
            if solver in outcomes and holds(outcomes[solver])
        ]
