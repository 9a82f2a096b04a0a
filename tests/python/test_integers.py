"""Whole and on-or-off variables, against enumeration and SciPy's milp."""

import pickle
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.linalg import aslinearoperator

import orthant_qp as oq


def regression(n: int, seed: int) -> tuple[Any, Any]:
    random = np.random.default_rng(seed)
    B = random.normal(size=(2 * n, n)) + random.normal(size=(2 * n, 1))
    return B.T @ B, -B.T @ random.normal(size=2 * n)


@pytest.mark.parametrize("seed", range(20))
def test_integrality_is_that_of_milp(seed: int) -> None:
    random = np.random.default_rng(seed)
    A, g, kinds = random.integers(-4, 5, (3, 7)), random.normal(size=7), random.integers(0, 4, 7)
    lower = random.integers(1, 3, 7) * 1.0
    sides, upper = A @ lower + random.integers(0, 3, 3), lower + 3
    theirs = milp(
        g,
        constraints=LinearConstraint(A, sides - 4, sides),
        integrality=kinds,
        bounds=Bounds(lower, upper),
    )
    ours = oq.solve(None, g, A, sides - 4, sides, lower, upper, integrality=kinds)
    assert ours.status == "optimal" and ours.objective == pytest.approx(theirs.fun, rel=3e-4)


@pytest.mark.parametrize("form", [np.asarray, np.float32, aslinearoperator])
def test_the_best_subset_needs_no_bounds(form: Any) -> None:
    H, g = regression(10, 0)
    subsets = map(list, combinations(range(10), 3))
    least = min(-g[c] @ np.linalg.solve(H[np.ix_(c, c)], g[c]) / 2 for c in subsets)
    s = oq.solve(form(H), g.astype(getattr(form(H), "dtype", float)), max_nonzeros=3)
    assert s.status == "optimal" and s.has_point and np.count_nonzero(s.x) == 3
    assert s.objective == pytest.approx(least, rel=1e-4) and s.bound <= least + 1e-5


def test_each_way_to_name_a_group() -> None:
    H, g, mask = np.eye(4), [-1, -2, -3, -4], np.array([True, True, False, False])
    for group in ([0, 1], range(2), slice(2), mask, {1, 0}, np.array([-4, -3])):
        assert oq.solve(H, g, max_nonzeros=(1, group)).x.tolist() == [0, 2, 3, 4]
    assert oq.solve(H, g, max_nonzeros=[(1, [0, 1]), (1, [1, 2])]).x.tolist() == [1, 0, 3, 4]
    assert oq.solve(H, g, max_nonzeros=np.int64(0)).x.tolist() == [0, 0, 0, 0]
    plain = oq.solve(H, g, integrality=0)
    assert (plain.bound, plain.gap, plain.nodes, plain.has_point) == (None,) * 4


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"integrality": [1, 4]}, r"integrality\[1\] is 4"),
        ({"integrality": [1, 1, 1]}, "integrality has shape"),
        ({"max_nonzeros": -1}, "whole number"),
        ({"max_nonzeros": 1.5}, "whole number"),
        ({"max_nonzeros": (1, 2)}, "a pair"),
        ({"max_nonzeros": (1, [0, 2])}, "out of bounds"),
        ({"max_nonzeros": (1, [1, 1])}, "variable 1 twice"),
        ({"integrality": 1, "rel_gap": -1}, "rel_gap"),
        ({"integrality": 1, "method": "barrier"}, "integer or on-or-off"),
    ],
)
def test_bad_input_is_named(keywords: Any, words: str) -> None:
    with pytest.raises((ValueError, TypeError), match=words):
        oq.solve(np.eye(2), [1, 1], **keywords)


def test_what_cannot_take_integers_says_so() -> None:
    with pytest.raises(ValueError, match="integrality"):
        oq.solve_batch(np.eye(2), np.ones((3, 2)), integrality=1)
    with pytest.raises(ValueError, match="different orders"):
        oq.solve(np.eye(2), pd.Series({"a": 1, "b": 2}), integrality=pd.Series({"b": 1, "a": 0}))


def test_a_limit_gives_the_best_point_and_a_true_bound() -> None:
    (H, g), steps = regression(30, 1), []
    cut = oq.solve(H, g, max_nonzeros=8, max_iterations=3, callback=steps.append)
    whole = oq.solve(H, g, max_nonzeros=8)
    assert cut.status == "iteration_limit" and cut.nodes == 3 and cut.has_point
    assert cut.bound <= whole.objective <= cut.objective
    assert cut.gap == pytest.approx((cut.objective - cut.bound) / abs(cut.objective))
    assert [step.iteration for step in steps] == [1, 2, 3] and steps[-1].bound <= cut.bound
    assert np.array_equal(steps[-1].x, cut.x)


def test_a_solver_keeps_its_integers_and_its_best_point() -> None:
    (H, g), kinds = regression(6, 2), np.array([1, 1, 0, 0, 0, 0])
    solver = oq.Solver(H, 9 * g, integrality=kinds, max_nonzeros=4)
    first, kinds[:] = solver.solve(), 0
    copy = pickle.loads(pickle.dumps(solver))
    for each in (solver, copy):
        each.update(max_iterations=0)
        again = each.solve()
        assert again.has_point and np.allclose(again.x, first.x) and again.nodes == 0
    copy.update(g=-9 * g, max_iterations=None)
    assert np.allclose(copy.solve().x, -first.x)
    assert pickle.loads(pickle.dumps(first)).bound == first.bound


@pytest.mark.parametrize("name", ["a.lp", "a.mps"])
def test_files_keep_the_kinds(name: str, tmp_path: Path) -> None:
    problem = oq.Problem(np.eye(4), [-2.4, -2.4, -0.4, -2.4], lower=1, integrality=[0, 1, 2, 3])
    oq.write(tmp_path / name, problem)
    back = oq.read(tmp_path / name)
    assert np.array_equal(back.integrality, range(4))
    assert np.allclose(back.solve().x, [2.4, 2, 0, 2])
    problem.max_nonzeros = 2
    with pytest.raises(ValueError, match="no limit on nonzeros"):
        oq.write(tmp_path / name, problem)
