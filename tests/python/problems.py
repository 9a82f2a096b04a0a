"""Seeded problems, and DAQP's answers to them."""

from typing import Any, NamedTuple

import daqp
import numpy as np


class Data(NamedTuple):
    H: Any
    g: Any
    A: Any
    row_lower: Any
    row_upper: Any
    lower: Any
    upper: Any


def problem(seed: int, n: int = 8, m: int = 5) -> Data:
    """Strictly convex and feasible. The rows are an equality, one of each side, and ranges."""
    random = np.random.default_rng(seed)
    root, A = random.normal(size=(n, n)), random.normal(size=(m, n))
    inside = A @ random.uniform(-0.3, 0.3, n)
    row_lower, row_upper = inside - 0.3, inside + 0.3
    row_lower[0] = row_upper[0] = inside[0]
    row_lower[1], row_upper[2] = -np.inf, np.inf
    lower, upper = np.full(n, -0.6), np.full(n, 0.7)
    lower[0], upper[1] = -np.inf, np.inf
    H = root @ root.T / n + 0.3 * np.eye(n)
    return Data((H + H.T) / 2, 2 * random.normal(size=n), A, row_lower, row_upper, lower, upper)


def reference(p: Data) -> tuple[Any, Any, Any]:
    """x, y and z, with our signs."""
    lower = np.concatenate([p.lower, p.row_lower]).clip(-1e30)
    upper = np.concatenate([p.upper, p.row_upper]).clip(max=1e30)
    sense = np.where(lower == upper, 5, 0).astype(np.intc)
    data = (np.array(part, order="C") for part in (p.H, p.g, p.A))
    x, _, flag, info = daqp.solve(*data, upper, lower, sense, primal_tol=1e-10)
    assert flag == 1
    return x, -info["lam"][x.size :], -info["lam"][: x.size]


def assert_solves(answer: Any, p: Data, tolerance: float = 1e-6) -> None:
    for ours, theirs in zip((answer.x, answer.y, answer.z), reference(p), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=tolerance, rtol=tolerance)


def standard_form(p: Data) -> dict[str, Any]:
    """The same problem with the keywords of qpsolvers."""
    G = np.vstack([p.A[1:], -p.A[1:]])
    h = np.concatenate([p.row_upper[1:], -p.row_lower[1:]])
    rows = {"G": G[np.isfinite(h)], "h": h[np.isfinite(h)], "A": p.A[:1], "b": p.row_lower[:1]}
    return {"P": p.H, "q": p.g, **rows, "lb": p.lower, "ub": p.upper}


#: x + y ≥ 3 on the unit square. The second row has no part in it.
INFEASIBLE = Data(np.eye(2), np.zeros(2), np.array([[1.0, 1], [1, -1]]), [3, -5], [9, 5], 0, 1)
#: The objective falls along (0, 1).
UNBOUNDED = Data(np.diag([1.0, 0]), np.array([1.0, -1]), np.array([[1.0, 1]]), 1, None, 0, None)
