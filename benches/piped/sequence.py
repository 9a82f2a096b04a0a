"""OSQP, PIQP and DAQP on problems that differ in their vectors, each by its own solve timer."""

from collections.abc import Iterator

import daqp
import numpy as np
import osqp
import piqp

from pipe import Message, serve
from quadratic import Quadratic

Answers = Iterator[tuple[float, Message]]


def by_osqp(problems: list[Quadratic], tolerance: float) -> Answers:
    first, solver = problems[0], osqp.OSQP()
    kept = first.bounded()
    data = first.triangle(), first.gradient, first.normals(kept)
    bounds = first.lower[kept], first.upper[kept]
    solver.setup(*data, *bounds, eps_abs=tolerance, eps_rel=0.0, verbose=False)
    for p in problems:
        solver.update(q=p.gradient, l=p.lower[kept], u=p.upper[kept])
        result = solver.solve(raise_error=False)
        yield result.info.solve_time, p.osqp_answer(result)


def by_piqp(problems: list[Quadratic], tolerance: float) -> Answers:
    solver = piqp.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = tolerance
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 0.0
    solver.settings.compute_timings = True
    matrices = {key: m.toarray(order="F") for key, m in problems[0].piqp_matrices().items()}
    solver.setup(**matrices, **problems[0].piqp_vectors())
    for p in problems:
        solver.update(**p.piqp_vectors())
        solver.solve()
        yield solver.result.info.solve_time, p.piqp_answer(solver.result)


def by_daqp(problems: list[Quadratic], tolerance: float) -> Answers:
    first, solver = problems[0], daqp.Model()
    # It takes bounds on all the variables or on none.
    start = 0 if first.bounded()[: first.dim].any() else first.dim

    def bounds(p: Quadratic) -> Message:
        return {"bupper": p.upper[start:].clip(max=1e30), "blower": p.lower[start:].clip(-1e30)}

    hessian, rows = first.hessian.toarray(order="C"), first.rows.toarray(order="C")
    solver.setup(hessian, first.gradient, rows, **bounds(first))
    solver.settings = {"primal_tol": tolerance}
    for p in problems:
        solver.update(f=p.gradient, **bounds(p))
        x, _, _, info = solver.solve()
        yield info["solve_time"], p.answer(x, np.concatenate([np.zeros(start), -info["lam"]]))


def run(message: Message) -> Message:
    problems = [Quadratic.read(problem) for problem in message["problems"]]
    peer = {"OSQP": by_osqp, "PIQP": by_piqp, "DAQP": by_daqp}[message["peer"]]
    rounds = [list(peer(problems, message["tolerance"])) for _ in range(message["rounds"])]
    seconds = np.min([[time for time, _ in answers] for answers in rounds], axis=0)
    return {"seconds": seconds.tolist(), "answers": [answer for _, answer in rounds[0]]}


serve(run)
