"""`solve_batch`, here and on a cluster of processes."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
from distributed import Client

import orthant_qp as oq
from problems import INFEASIBLE, Data, problem, reference

PROBLEMS = [problem(seed) for seed in range(12)]
STACKED = Data(*map(np.array, zip(*PROBLEMS, strict=True)))


@pytest.mark.parametrize(
    "names", ["g", "H", "H g", "A row_lower row_upper", " ".join(Data._fields)]
)
@pytest.mark.parametrize("is_sparse", [False, True])
def test_any_argument_may_vary(names: str, is_sparse: bool) -> None:
    given = PROBLEMS[0]._replace(**{name: getattr(STACKED, name) for name in names.split()})
    if is_sparse:
        H, A = (sp.csr_array(m) if m.ndim == 2 else list(map(sp.coo_array, m)) for m in given[:3:2])
        given = given._replace(H=H, A=A)
    batch = oq.solve_batch(*given, threads=2)
    assert len(batch) == 12 and batch.is_solved.all() and "12 optimal" in repr(batch)
    assert np.array_equal(batch.x, oq.solve_batch(*given).x)
    for k, own in enumerate(PROBLEMS):
        p = PROBLEMS[0]._replace(**{name: getattr(own, name) for name in names.split()})
        for ours, theirs in zip((batch.x, batch.y, batch.z), reference(p), strict=True):
            np.testing.assert_allclose(ours[k], theirs, atol=1e-6)


def test_each_problem_has_its_own_fate() -> None:
    g, upper = [[0, 0], [np.nan, 0], [0, 0], [0, 0]], [[1, 1], [2, 2], [2, 2], [2, -1]]
    batch = oq.solve_batch(*INFEASIBLE._replace(g=g, upper=upper))
    assert list(batch.status) == ["infeasible", "error", "optimal", "error"]
    assert sorted(batch.errors) == [1, 3] and np.isnan(batch.x[1]).all()
    np.testing.assert_allclose(batch.x[2], 1.5)
    assert list(oq.solve_batch(None, [[1], [-1]], lower=0).status) == ["optimal", "unbounded"]


def test_a_long_batch_keeps_its_order() -> None:
    g = np.arange(40_000.0)[:, None]
    g[35_000] = np.nan
    batch = oq.solve_batch([[[1]]], g, threads=2)
    np.testing.assert_allclose(batch.x, -g)
    assert list(batch.errors) == [35_000]


def test_shapes() -> None:
    assert oq.solve_batch(np.eye(2), np.empty((0, 2))).x.shape == (0, 2)
    assert oq.solve_batch(np.float32([[1]]), np.float32([[1], [2]])).x.dtype == np.float32
    with pytest.raises(ValueError, match="leading axes differ"):
        oq.solve_batch(STACKED.H, STACKED.g[:3])
    with pytest.raises(ValueError, match=r"lower has shape \(12, 5\)"):
        oq.solve_batch(STACKED.H, STACKED.g, lower=STACKED.row_lower)


@pytest.fixture(scope="module")
def client() -> Iterator[Client]:
    with Client(n_workers=2, threads_per_worker=1, processes=True, dashboard_address=None) as ours:
        yield ours


@pytest.mark.parametrize("size", [None, 5])
def test_a_cluster_gives_the_same_answers_in_order(client: Client, size: int | None) -> None:
    given = STACKED._replace(H=sp.csc_array(PROBLEMS[0].H), g=STACKED.g.copy())
    given.g[7, 0] = np.inf
    here, there = oq.solve_batch(*given), oq.solve_batch(*given, client=client, chunk_size=size)
    assert list(there.errors) == [7] and there.errors == here.errors
    for name in ("status", "x", "y", "z", "objective", "iterations"):
        np.testing.assert_array_equal(getattr(there, name), getattr(here, name))


def test_a_lost_worker_loses_no_answer(client: Client, tmp_path: Path) -> None:
    mark = tmp_path / "lost"

    def die_once(_: Any) -> None:
        if not mark.exists():
            mark.touch()
            os._exit(1)

    there = oq.solve_batch(*STACKED, client=client, method="interior-point", callback=die_once)
    assert mark.exists()
    assert np.array_equal(there.x, oq.solve_batch(*STACKED, method="interior-point").x)
