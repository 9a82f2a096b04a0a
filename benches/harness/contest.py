"""Every solver on one problem, each in its best form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from harness.answers import Form, Request, Solvers
from harness.judge import Finding, Judge, examine
from harness.problems import Problem, Series
from harness.timing import Attempt, attempt

#: A solver that claims success but misses a given tolerance may define it in another way. It is
#: asked again with the tolerance times each of these, and only the run that passes is timed.
TIGHTENINGS = (1e-1, 1e-2, 1e-4)
#: A form is given up once it has taken so many times as long as one that has passed.
HOPELESS = 3
#: Seconds for the part of a call that an answer leaves out of its own time.
OVERHEAD = 1.0


@dataclass
class Entry:
    form: Form
    attempt: Attempt
    finding: Finding
    is_tightened: bool


@dataclass
class Outcome:
    attempt: Attempt
    finding: Finding
    is_solved: bool
    is_late: bool
    is_tightened: bool
    is_false: bool
    is_lowest: bool


#: A solver that cannot take the problem is left out.
Outcomes = dict[str, Outcome]


class Contest:
    def __init__(self, problem: Problem | Series, solvers: Solvers, request: Request) -> None:
        self.problem, self.request = problem, request
        self.entries: dict[str, list[Entry]] = {name: [] for name in solvers}
        for name, forms in solvers.items():
            self._enter(name, forms, request)
        for name in solvers:
            self._tighten(name)

    def outcomes(self) -> Outcomes:
        return {name: self._outcome(name) for name, own in self.entries.items() if own}

    def _judge(self) -> Judge:
        findings = (entry.finding for own in self.entries.values() for entry in own)
        return Judge(self.problem, findings, self.request.tolerance)

    def _passed(self, name: str) -> list[Entry]:
        judge = self._judge()
        timely = (e for e in self.entries[name] if e.attempt.seconds <= self.request.seconds)
        return [entry for entry in timely if judge.accepts(entry.finding)]

    def _enter(self, name: str, forms: Sequence[Form], request: Request) -> list[Entry]:
        entries = self.entries[name]
        first = len(entries)
        for form in forms:
            waits = [HOPELESS * entry.attempt.seconds for entry in self._passed(name)]
            is_partial = any(entry.attempt.answer.seconds for entry in entries)
            wait = min([request.seconds, *(wait + is_partial * OVERHEAD for wait in waits)])
            if made := attempt(form, self.problem, request, wait):
                finding = examine(self.problem, made.answer)
                entries.append(Entry(form, made, finding, request != self.request))
        return entries[first:]

    def _tighten(self, name: str) -> None:
        if (tolerance := self.request.tolerance) is None:
            return
        latest = self.entries[name]
        for factor in TIGHTENINGS:
            judge, passed = self._judge(), self._passed(name)
            to_beat = min((e.attempt.seconds for e in passed), default=self.request.seconds)
            claimed = (e for e in latest if e.finding.claim == "solved")
            missed = (e for e in claimed if not judge.accepts(e.finding))
            forms = [entry.form for entry in missed if entry.attempt.seconds < to_beat]
            tighter = replace(self.request, tolerance=tolerance.times(factor))
            latest = self._enter(name, forms, tighter)

    def _outcome(self, name: str) -> Outcome:
        """The fastest entry that passes. Without one, the first with a low point or an answer."""
        judge, passed = self._judge(), self._passed(name)

        def demerits(entry: Entry) -> tuple[bool, bool]:
            return not judge.is_lowest(entry.finding), entry.attempt.answer.x is None

        if passed:
            best = min(passed, key=lambda entry: entry.attempt.seconds)
        else:
            best = min(self.entries[name], key=demerits)
        return Outcome(
            best.attempt,
            best.finding,
            is_solved=bool(passed),
            is_late=best.attempt.seconds > self.request.seconds,
            is_tightened=best.is_tightened,
            is_false=judge.is_false(best.finding),
            is_lowest=judge.is_lowest(best.finding),
        )
