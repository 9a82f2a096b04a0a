"""A peer on one problem, by one of its back ends. Its set-up and solve are timed."""

import multiprocessing
import time
from collections.abc import Callable
from multiprocessing.connection import Connection

import clarabel
import daqp
import numpy as np
import osqp
import piqp

from pipe import Message, serve
from quadratic import Quadratic

# A solve, with its data already in the peer's own form. It gives a way to read its answer.
Run = Callable[[], Callable[[], Message]]


def by_piqp(p: Quadratic, options: Message) -> Run:
    is_dense = options["back_end"] == "dense_cholesky"
    matrices = p.piqp_matrices()
    if is_dense:
        matrices = {key: matrix.toarray(order="F") for key, matrix in matrices.items()}
        matrices["P"] = p.hessian.toarray(order="F")
    data = matrices | p.piqp_vectors()

    def run() -> Callable[[], Message]:
        solver = piqp.DenseSolver() if is_dense else piqp.SparseSolver()
        solver.settings.kkt_solver = getattr(piqp.KKTSolver, options["back_end"])
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = options["absolute"]
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = options["relative"]
        solver.setup(**data)
        solver.solve()
        return lambda: p.piqp_answer(solver.result)

    return run


def by_daqp(p: Quadratic, options: Message) -> Run:
    equality = 5
    kinds = np.where(p.lower == p.upper, equality, 0).astype(np.intc)
    sides = p.upper.clip(max=1e30), p.lower.clip(min=-1e30)
    data = p.hessian.toarray(order="C"), p.gradient, p.rows.toarray(order="C"), *sides, kinds

    def run() -> Callable[[], Message]:
        # It tests no gap, and so needs tighter rows to meet the tolerance.
        tolerance = max(options["absolute"], options["relative"]) / 100
        x, _, _, info = daqp.solve(*data, primal_tol=tolerance, iter_limit=100_000)
        return lambda: p.answer(x, -np.array(info["lam"], dtype=float))

    return run


def by_clarabel(p: Quadratic, options: Message) -> Run:
    equal = p.lower == p.upper
    uppers, lowers = (np.flatnonzero(np.isfinite(side) & ~equal) for side in (p.upper, p.lower))
    sources = np.concatenate([np.flatnonzero(equal), uppers, lowers])
    signs = np.where(np.arange(len(sources)) < len(sources) - len(lowers), 1.0, -1.0)
    matrix = p.normals(np.full(len(equal), True)).tocsr()[sources].multiply(signs[:, None]).tocsc()
    sides = signs * np.where(signs > 0, p.upper[sources], p.lower[sources])
    count, triangle = int(equal.sum()), p.triangle()
    cones = [clarabel.ZeroConeT(count), clarabel.NonnegativeConeT(len(sources) - count)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, options["limit"]
    settings.tol_gap_abs, settings.tol_gap_rel = options["absolute"], options["relative"]
    settings.tol_feas = max(options["absolute"], options["relative"])

    def run() -> Callable[[], Message]:
        result = clarabel.DefaultSolver(
            triangle, p.gradient, matrix, sides, cones, settings
        ).solve()
        return lambda: p.answer(
            result.x, np.bincount(sources, -signs * result.z, len(equal)).astype(float)
        )

    return run


def by_osqp(p: Quadratic, options: Message) -> Run:
    kept = p.bounded()
    data = p.triangle(), p.gradient, p.normals(kept), p.lower[kept], p.upper[kept]
    settings = {"eps_abs": options["absolute"], "eps_rel": options["relative"], "verbose": False}

    def run() -> Callable[[], Message]:
        solver = osqp.OSQP()
        solver.setup(*data, **settings, time_limit=options["limit"], max_iter=10**7)
        result = solver.solve(raise_error=False)
        return lambda: p.osqp_answer(result)

    return run


def measure(request: Message, reply: Connection) -> None:
    peers = {"PIQP": by_piqp, "DAQP": by_daqp, "Clarabel": by_clarabel, "OSQP": by_osqp}
    peer = peers[request["peer"]]
    run, least = peer(Quadratic.read(request["problem"]), request), float("inf")
    for _ in range(request["repeats"]):
        clock = time.perf_counter()
        read = run()
        least = min(least, time.perf_counter() - clock)
        if least > request["brief"]:
            break
    reply.send(read() | {"seconds": least})


def guarded(request: Message) -> Message:
    """A peer that dies, or has no time limit of its own, gives no answer."""
    here, there = multiprocessing.Pipe(duplex=False)
    worker = multiprocessing.get_context("fork").Process(target=measure, args=(request, there))
    worker.start()
    there.close()
    answer: Message = {}
    try:
        if here.poll(request["limit"] + 2):
            answer = here.recv()
    except EOFError:
        pass
    worker.kill()
    worker.join()
    return answer


serve(guarded)
