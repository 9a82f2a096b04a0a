"""Wall time from Python, conversion included: python_calls.py FOLDER.

Each solver gets the arrays that it likes best, made beforehand, and its default tolerances. The
folder's problems come first, then a call on two variables, two threads, and the memory of a loop.
"""

from __future__ import annotations

import resource
import sys
import threading
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import daqp
import numpy as np
import piqp
import scipy.sparse as sp

import orthant_qp as oq

Call = Callable[[], Any]
ROUNDS = 9


def calls(p: oq.Problem) -> dict[str, list[Call]]:
    """For each solver, a call on dense arrays and perhaps one on sparse ones. Each gives x."""
    H, g, A, cl, cu, xl, xu = p.arguments
    dense = (H.toarray(order="C"), g, A.toarray(order="C"), cl, cu, xl, xu)
    lower, upper = np.concatenate([xl, cl]).clip(-1e30), np.concatenate([xu, cu]).clip(max=1e30)
    sense = np.where(lower == upper, 5, 0).astype(np.intc)
    equal, rows = cl == cu, A.tocsr()

    def by_daqp() -> Any:
        x, _, flag, _ = daqp.solve(*dense[:3], upper, lower, sense)
        return x if flag == 1 else None

    def by_piqp(kind: Any, convert: Callable[[Any], Any]) -> Call:
        data = (convert(H), g, convert(rows[equal]), cl[equal], convert(rows[~equal]))
        sides = (cl[~equal], cu[~equal], xl, xu)

        def call() -> Any:
            solver = kind()
            solver.setup(*data, *sides)
            return solver.result.x.copy() if solver.solve() == piqp.PIQP_SOLVED else None

        return call

    def by_us(data: tuple[Any, ...]) -> Call:
        return lambda: s.x if (s := oq.solve(*data)).is_solved else None

    return {
        "orthant": [by_us(dense), by_us(p.arguments)],
        "daqp": [by_daqp],
        "piqp": [
            by_piqp(piqp.DenseSolver, lambda m: m.toarray(order="F")),
            by_piqp(piqp.SparseSolver, sp.csc_matrix),
        ],
    }


def microseconds(p: oq.Problem) -> dict[str, float]:
    """The best of interleaved rounds, among the calls that solve the problem."""
    solving = [(name, c) for name, own in calls(p).items() for c in own if c() is not None]
    best = dict.fromkeys(("orthant", "daqp", "piqp"), np.inf)
    for _ in range(ROUNDS):
        for name, call in solving:
            count = max(1, int(0.01 / timeit.timeit(call, number=1)))
            best[name] = min(best[name], 1e6 * timeit.timeit(call, number=count) / count)
    return best


def gain_of_two_threads() -> float:
    random = np.random.default_rng(0)
    root, g, A = (random.normal(size=shape) for shape in ((80, 80), 80, (40, 80)))
    data = (root @ root.T / 80 + 0.1 * np.eye(80), g, A, -1.0, 1.0, -1.0, 1.0)

    def seconds(count: int) -> float:
        def work() -> None:
            timeit.timeit(lambda: oq.solve(*data), number=1000 // count)

        threads, start = [threading.Thread(target=work) for _ in range(count)], time.perf_counter()
        for act in (threading.Thread.start, threading.Thread.join):
            list(map(act, threads))
        return time.perf_counter() - start

    one, two = np.min([(seconds(1), seconds(2)) for _ in range(ROUNDS)], axis=0)
    return float(one / two)


def main() -> None:
    rows, sides = sp.csc_array([[1.0, 1.0]]), (np.ones(1), np.ones(1), np.zeros(2), np.full(2, 0.7))
    tiny = oq.Problem(sp.csc_array([[4.0, 1.0], [1.0, 2.0]]), np.ones(2), rows, *sides)
    peaks = []
    for count in (1000, 100_000):
        timeit.timeit(lambda: tiny.solve().x, number=count)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    print(f"100,000 solves raise the peak memory by {peaks[1] - peaks[0]} kB")

    ratios = []
    for path in sorted(Path(sys.argv[1]).glob("*.qps*")):
        times = microseconds(oq.read(path))
        ratios.append(min(times["daqp"], times["piqp"]) / times["orthant"])
        print(f"{path.name:40}", *(f"{name} {time:8.1f} µs " for name, time in times.items()))
    known = np.array([ratio for ratio in ratios if np.isfinite(ratio)])
    print(f"the faster peer takes {np.exp(np.log(known).mean()):.2f} of our time on {known.size}")
    times = microseconds(tiny)
    print(f"two variables: {times['orthant']:.2f} µs, and {times['daqp']:.2f} µs for DAQP")
    print(f"two threads are {gain_of_two_threads():.2f} times as fast as one")


if __name__ == "__main__":
    main()
