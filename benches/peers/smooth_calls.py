"""Wall time of `minimize` beside SciPy's L-BFGS-B: smooth_calls.py [SIZE]...

The problems are those of smooth_speed.rs. First both stop at a projected gradient of 1e-6, and then
each at its defaults. A last line has a fit under banded rows, at two sizes.
"""

from __future__ import annotations

import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, minimize

import orthant_qp as oq

Term = Callable[[Any, Any, Any], tuple[Any, Any, Any]]
TOLERANCE = 1e-6


def quartic(a: Any, b: Any, r: Any) -> tuple[Any, Any, Any]:
    d, e = a - r, b - a
    return 0.5 * d * d + 0.25 * (d * d) ** 2 + 0.5 * e * e, d + d * d * d - e, e


def membrane(a: Any, b: Any, r: Any) -> tuple[Any, Any, Any]:
    e = b - a
    return 0.5 * a * a - 4 * r * a + 25 * e * e, a - 4 * r - 50 * e, 50 * e


def valleys(a: Any, b: Any, r: Any) -> tuple[Any, Any, Any]:
    d, e = a - 1 - 0.2 * r, b - a * a
    return d * d + 4 * e * e, 2 * d - 16 * a * e, 8 * e


def weighted(a: Any, b: Any, r: Any) -> tuple[Any, Any, Any]:
    weight, d, e = 1 + 1e3 * (r * r) ** 2, a - 2 * r, b - a
    return 0.5 * weight * d * d + 0.5 * e * e, weight * d - e, e


def robust(a: Any, b: Any, r: Any) -> tuple[Any, Any, Any]:
    d, e = a - r, b - a
    root = np.sqrt(0.01 + e * e)
    return 0.5 * d * d + 0.3 * root, d - 0.3 * e / root, 0.3 * e / root


#: Each with its start, or None for a scattered one, and its bounds.
FAMILIES: list[tuple[Term, float | None, tuple[float, float]]] = [
    (quartic, None, (-0.6, 0.6)),
    (membrane, 0.0, (0.0, 1.0)),
    (valleys, 3.0, (0.7, 100.0)),
    (weighted, 1.0, (-0.5, 2.0)),
    (robust, 0.5, (0.0, 1.0)),
]


def objective(term: Term, drawn: Any) -> Callable[[Any], tuple[float, Any]]:
    def both(x: Any) -> tuple[float, Any]:
        values, first, second = term(x[:-1], x[1:], drawn[:-1])
        gradient = np.zeros_like(x)
        gradient[:-1] = first
        gradient[1:] += second
        return values.sum(), gradient

    return both


def best_times(calls: list[Callable[[], Any]], rounds: int) -> list[tuple[float, Any]]:
    best: list[tuple[float, Any]] = [(np.inf, None)] * len(calls)
    for _ in range(rounds):
        for k, call in enumerate(calls):
            began = time.perf_counter()
            result = call()
            best[k] = (min(best[k][0], time.perf_counter() - began), result)
    return best


def compare(family: int, n: int, is_same: bool) -> float:
    """SciPy's time over ours."""
    term, start, (lower, upper) = FAMILIES[family]
    drawn = np.sin(np.arange(n, dtype=float) ** 2)
    x0 = np.sin(40 * drawn).clip(lower, upper) if start is None else np.full(n, start)
    f, given = objective(term, drawn), {"jac": True, "bounds": Bounds(lower, upper)}
    ours = {"abs_tol": TOLERANCE, "rel_tol": 0} if is_same else {}
    theirs = {"gtol": TOLERANCE, "ftol": 0} if is_same else {}
    calls = [
        lambda: minimize(f, x0, method=oq.minimize, options=ours, **given),
        lambda: minimize(f, x0, method="L-BFGS-B", options=theirs, **given),
    ]
    best = best_times(calls, 2 if n > 10_000 else 15)
    if not best[0][1].success:
        sys.exit(best[0][1].message)
    print(f"{term.__name__:10}{n:7}", end="")
    for seconds, r in best:
        slope = abs((r.x - r.jac).clip(lower, upper) - r.x).max()
        print(f"{1e3 * seconds:11.3f} ms{r.nfev:6}{slope:8.0e}", end="")
    print(f"{best[1][0] / best[0][0]:8.2f}")
    return best[1][0] / best[0][0]


def under_rows(n: int) -> Callable[[], Any]:
    f = objective(quartic, np.random.default_rng(0).normal(size=n))
    steps = LinearConstraint(sp.diags([1.0, -1.0], [0, 1], (n - 1, n), format="csr"), -0.3, 0.3)
    return lambda: oq.minimize(f, np.zeros(n), jac=True, bounds=[(-0.5, 0.5)], constraints=steps)


def main() -> None:
    print("Time, evaluations and final slope: ours, SciPy's, and its time over ours")
    for n in [int(word) for word in sys.argv[1:]] or [10, 1000, 100_000]:
        for is_same, name in [(True, "the same tolerance"), (False, "the defaults")]:
            ratios = [compare(k, n, is_same) for k in range(len(FAMILIES))]
            print(f"With {name}: {statistics.geometric_mean(ratios):.2f}")
    for seconds, r in best_times([under_rows(1000), under_rows(10_000)], 3):
        print(f"Banded rows, {r.x.size} variables: {seconds:.3f} s, {r.nit} steps, {r.message}")


if __name__ == "__main__":
    main()
