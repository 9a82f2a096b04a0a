"""orthant on the steps of a loop, and on a batch."""

from functools import partial
from typing import Any

import numpy as np

import orthant_qp as oq
from harness.answers import Answer, Reader, Request, Run, solved_if
from harness.problems import Series
from solvers import ours
from solvers.loops import changes, together

VECTORS = ("row_lower", "row_upper", "lower", "upper")


def steps(series: Series, request: Request) -> list[Run]:
    solver = oq.Solver(*ours.arguments(series.parts[0]), **ours.settings(request))

    def vectors(part: Any) -> dict[str, Any]:
        return {"g": part.cost} | {key: getattr(part, key) for key in VECTORS}

    def step(change: dict[str, Any]) -> Reader:
        solver.update(**change)
        solution = solver.solve()
        return lambda: ours.answer(solution)

    return [partial(step, change) for change in changes(series, vectors)]


def by_batch(threads: int, series: Series, request: Request) -> Run:
    def stacked(key: str) -> Any:
        each = [getattr(part, key) for part in series.parts]
        return np.array(each) if series.varies(key) else each[0]

    data = [stacked(key) for key in ("hessian", "cost", "rows", *VECTORS)]
    solve = partial(oq.solve_batch, *data, threads=threads, **ours.settings(request))

    def read(batch: oq.BatchSolution) -> Answer:
        claims = map(solved_if, batch.is_solved)
        return together(list(map(Answer, claims, batch.x, batch.y, batch.z)))

    return lambda: partial(read, solve())
