"""Operators with columns, factor models, and those made of others, against their matrices."""

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import orthant_qp as oq

N = 120
rng = np.random.default_rng(0)
POINTS = rng.normal(size=(N, 2))
LABELS = np.sign(POINTS.prod(axis=1))
KERNEL = np.outer(LABELS, LABELS) * np.exp(-((POINTS[:, None] - POINTS) ** 2).sum(axis=2))
MACHINE = (-np.ones(N), [LABELS], 0, 0, 0, 1)
D, F, S = rng.uniform(0.1, 1, N), rng.normal(size=(N, 3)), np.eye(3) + 0.2
COVARIANCE = np.diag(D) + F @ S @ F.T
BUDGET = (rng.normal(size=N), np.ones((1, N)), 1, 1, 0, 0.1)


def by_columns(change: Callable[[Any], Any] = lambda block: block, dtype: Any = float) -> Any:
    entries = KERNEL.astype(dtype)
    H = LinearOperator((N, N), entries.dot, dtype=dtype)
    H.columns, H.diagonal = lambda indices: change(entries[:, indices]), entries.diagonal
    return H


@pytest.mark.parametrize(
    "layout", [np.ascontiguousarray, np.asfortranarray, np.ndarray.tolist, sp.csc_array]
)
def test_columns_of_any_layout_give_the_answer_of_the_matrix(layout: Any) -> None:
    s = oq.solve(by_columns(layout), *MACHINE, assume_convex=True)
    direct = oq.solve(KERNEL, *MACHINE, method="interior-point")
    assert (s.status, s.method) == ("optimal", "decomposition")
    assert s.objective == pytest.approx(direct.objective, rel=1e-7)


def test_a_float32_kernel_is_solved_in_float32() -> None:
    g, A = (np.array(part, np.float32) for part in MACHINE[:2])
    s = oq.solve(by_columns(dtype=np.float32), g, A, *MACHINE[2:], assume_convex=True)
    assert (s.status, s.x.dtype) == ("optimal", np.float32)
    assert s.objective == pytest.approx(oq.solve(KERNEL, *MACHINE).objective, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda block: block[1:], rf"H.columns has shape \[{N - 1}, "),
        (np.transpose, "a column for each index"),
        (lambda block: block * np.nan, "column"),
        (lambda block: 2 * block, "its columns and its product differ"),
    ],
)
def test_bad_columns_are_named(change: Any, words: str) -> None:
    with pytest.raises(ValueError, match=words):
        oq.solve(by_columns(change), *MACHINE, assume_convex=True)


def test_an_exception_in_columns_comes_back() -> None:
    with pytest.raises(ZeroDivisionError):
        oq.solve(by_columns(lambda block: 1 // 0), *MACHINE, assume_convex=True)


@pytest.mark.parametrize("base", [D, sp.diags_array(D), np.diag(D)])
def test_a_factor_model_is_its_matrix(base: Any) -> None:
    H, expected = oq.LowRankHessian(base, F, S), oq.solve(COVARIANCE, *BUDGET)
    assert np.allclose(H @ np.eye(N), COVARIANCE) and np.allclose(H.diagonal(), np.diag(COVARIANCE))
    solver = pickle.loads(pickle.dumps(oq.Solver(H, *BUDGET)))
    for s in (oq.solve(H, *BUDGET), solver.solve()):
        assert s.status == "optimal" and np.allclose(s.x, expected.x, atol=1e-7)
        assert np.allclose(s.y, expected.y) and np.allclose(s.z, expected.z, atol=1e-6)


def test_parts_keep_what_they_all_offer() -> None:
    H, ridge = oq.LowRankHessian(D, F, S), sp.eye_array(N)
    both = oq.block_diagonal(sum([H, H]) + ridge - (-H / 2), [[3.0]])
    assert isinstance(both, oq.LowRankHessian)
    whole = sp.block_diag([2.5 * COVARIANCE + np.eye(N), [[3.0]]]).toarray()
    assert np.allclose(both @ np.eye(N + 1), whole)

    ridged = oq.hessian_sum(by_columns(), ridge, weights=[2, 0.5])
    s = oq.solve(ridged, *MACHINE, assume_convex=True)
    assert s.method == "decomposition"
    assert np.allclose(s.x, oq.solve(2 * KERNEL + 0.5 * np.eye(N), *MACHINE).x, atol=1e-6)

    hidden = oq.hessian_sum(aslinearoperator(KERNEL), H)
    s = oq.solve(hidden, *BUDGET, assume_convex=True)
    assert s.method == "multisecant"
    assert np.allclose(s.x, oq.solve(KERNEL + COVARIANCE, *BUDGET).x, atol=1e-6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: oq.LowRankHessian(D[1:], F), "D has shape"),
        (lambda: oq.LowRankHessian(D, F, np.eye(2)), "S has shape"),
        (lambda: oq.solve(oq.LowRankHessian(D, F * np.nan), *BUDGET), r"F\[0, 0\] is NaN"),
        (lambda: oq.solve(oq.LowRankHessian(D, F, np.triu(S)), *BUDGET), "symmetric"),
        (lambda: oq.hessian_sum(KERNEL, np.eye(2)), "part 1 has shape"),
        (lambda: oq.hessian_sum(KERNEL, weights=[np.inf]), "weights"),
        (lambda: oq.block_diagonal(F), "part 0 must be square"),
    ],
)
def test_bad_parts_are_named(make: Any, words: str) -> None:
    with pytest.raises(ValueError, match=words):
        make()
