"""Peers that keep their state over the steps of a series, and are given only what has changed."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import daqp
import numpy as np

from harness.answers import Answer, Form, Reader, Request, Run, Unsuitable, solved_if
from harness.problems import Series
from solvers.convex import PIQP_BACK_ENDS, Daqp, Osqp, Piqp

#: Sets a solver up, and gives a run for each step. Its answer may have the solver's own time.
Stepper = Callable[[Series, Request], list[Run]]
#: Each step's time is its least in so many loops.
ROUNDS = 3


def changes(series: Series, vectors: Callable[[Any], dict[str, Any]]) -> list[dict[str, Any]]:
    """For each step, those of its vectors that are not the same throughout."""
    if series.varies("hessian") or series.varies("rows"):
        raise Unsuitable
    steps = [vectors(part) for part in series.parts]
    keys = [k for k, v in steps[0].items() if any(not np.array_equal(s[k], v) for s in steps)]
    return [{key: step[key] for key in keys} for step in steps]


def daqp_steps(series: Series, request: Request) -> list[Run]:
    form, solver = Daqp(series.parts[0], request), daqp.Model()
    solver.setup(*form.data)
    solver.settings = form.settings

    def vectors(part: Any) -> dict[str, Any]:
        return dict(zip(("f", "bupper", "blower"), (part.cost, *form.sides(part)), strict=True))

    def step(change: dict[str, Any]) -> Reader:
        solver.update(**change)
        result = solver.solve()
        return lambda: replace(form.answer(result), seconds=result[3]["solve_time"])

    return [partial(step, change) for change in changes(series, vectors)]


def piqp_steps(back_end: str, series: Series, request: Request) -> list[Run]:
    form = Piqp(back_end, series.parts[0], request)
    solver = form.set_up()
    solver.settings.compute_timings = True

    def step(change: dict[str, Any]) -> Reader:
        solver.update(**change)
        solver.solve()
        return lambda: replace(form.answer(solver.result), seconds=solver.result.info.solve_time)

    return [partial(step, change) for change in changes(series, form.vectors)]


def osqp_steps(series: Series, request: Request) -> list[Run]:
    form = Osqp(series.parts[0], request)
    solver = form.set_up()

    def vectors(part: Any) -> dict[str, Any]:
        return dict(zip("qlu", (part.cost, *form.stacked.sides(part)), strict=True))

    def step(change: dict[str, Any]) -> Reader:
        solver.update(**change)
        result = solver.solve(raise_error=False)
        return lambda: replace(form.answer(result), seconds=result.info.solve_time)

    return [partial(step, change) for change in changes(series, vectors)]


def clocked(run: Run) -> Answer:
    start = perf_counter()
    read = run()
    seconds = perf_counter() - start
    return replace(read(), seconds=seconds)


def together(parts: list[Answer]) -> Answer:
    return Answer(solved_if(all(part.claim == "solved" for part in parts)), parts=parts)


def fastest(rounds: list[list[Answer]]) -> Answer:
    parts = [min(same, key=lambda part: part.seconds or 0.0) for same in zip(*rounds, strict=True)]
    return replace(together(parts), seconds=sum(part.seconds or 0.0 for part in parts))


def looped(stepper: Stepper) -> Form:
    """Each step is timed with its update. The set-up is not, nor two solves before the loop."""

    def form(series: Series, request: Request) -> Run:
        def loop(steps: list[Run]) -> list[Answer]:
            for step in steps[:2]:
                step()
            return [clocked(step) for step in steps]

        def read(first: list[Answer]) -> Answer:
            return fastest([first, *(loop(stepper(series, request)) for _ in range(ROUNDS - 1))])

        steps = stepper(series, request)
        return lambda: partial(read, loop(steps))

    return form


def one_by_one(cold: Form) -> Form:
    """A loop of separate solves."""

    def form(series: Series, request: Request) -> Run:
        runs = [cold(part, request) for part in series.parts]

        def run() -> Reader:
            readers = [each() for each in runs]
            return lambda: together([read() for read in readers])

        return run

    return form


PIQP_STEPPERS: list[Stepper] = [partial(piqp_steps, back_end) for back_end in PIQP_BACK_ENDS]
