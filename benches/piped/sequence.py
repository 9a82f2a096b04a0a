"""Judges the answers to a sequence of problems: those that are sent, or a peer's with its times."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from harness.answers import Answer, Request, Tolerance
from harness.judge import examine
from harness.problems import Convex, Matrix, Series, Vector
from piped.pipe import Message, serve
from solvers.loops import Stepper, daqp_steps, fastest, osqp_steps, piqp_steps

PEERS: dict[str, list[Stepper]] = {
    "DAQP": [daqp_steps],
    "OSQP": [osqp_steps],
    "PIQP": [partial(piqp_steps, back_end) for back_end in ("dense_cholesky", "sparse_ldlt")],
}


def read(message: Message) -> Convex:
    size, count = len(message["gradient"]), len(message["row_bounds"][0])

    def matrix(key: str, height: int) -> Matrix:
        rows, columns, values = message[key]
        return sp.csc_matrix((values, (rows, columns)), (height, size), dtype=float)

    def side(key: str, which: int) -> Vector:
        values = np.array(message[key][which], dtype=float)
        return np.where(np.isnan(values), (-np.inf, np.inf)[which], values)

    return Convex(
        hessian=matrix("hessian", size),
        cost=np.array(message["gradient"], dtype=float),
        rows=matrix("rows", count),
        row_lower=side("row_bounds", 0),
        row_upper=side("row_bounds", 1),
        lower=side("bounds", 0),
        upper=side("bounds", 1),
    )


def answer(message: Message) -> Message:
    first, *others = map(read, message["problems"])
    parts = [first, *(replace(p, hessian=first.hessian, rows=first.rows) for p in others)]
    series, tolerance = Series(name="", parts=parts), Tolerance(message["tolerance"], 0.0)

    def by(stepper: Stepper) -> Answer:
        loops = (stepper(series, Request(tolerance, np.inf)) for _ in range(message["rounds"]))
        return fastest([[step()() for step in steps] for steps in loops])

    if "peer" in message:
        answers = min(map(by, PEERS[message["peer"]]), key=lambda loop: loop.seconds or 0.0).parts
    else:
        answers = [
            Answer("solved", np.array(x), np.array(y), np.array(z))
            for x, y, z in message["answers"]
        ]
    solved = sum(found.meets(tolerance) for found in map(examine, parts, answers))
    return {"seconds": [each.seconds for each in answers], "solved": solved}


serve(answer)
