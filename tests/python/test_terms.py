"""l1 terms, soft rows and sets."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.sparse.linalg import aslinearoperator

import orthant_qp as oq

INF = np.inf


def shrunk(v: Any, weights: Any, centres: Any) -> Any:
    """The minimizer of |x - v|² / 2 and the term."""
    return centres + np.sign(v - centres) * np.maximum(abs(v - centres) - weights, 0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_every_entry_point_shrinks_toward_the_centres(dtype: Any) -> None:
    v, w, c = np.random.default_rng(0).uniform(0, [[3], [1], [3]], (3, 12)).astype(dtype)
    eye, term = np.eye(12, dtype=dtype), {"l1": w, "l1_centre": c}
    answers = [
        oq.solve(eye, -v, **term).x,
        oq.solve(aslinearoperator(eye), -v, **term).x,
        oq.solve_qp(eye, -v, **term),
        oq.Solver(eye, -v, **term).solve().x,
        oq.solve_batch(eye, -v, l1=np.stack([0 * w, w]), l1_centre=c).x[1],
        oq.Problem(eye, -v, **term).solve().x,
        oq.lsq_linear(eye, v, **term).x,
        oq.least_squares(lambda x: x - v, np.zeros(12), **term).x,
        oq.curve_fit_batch(lambda t, *p: np.hstack(p), None, [v], np.zeros(12), **term).x[0],
        minimize(lambda x: sum((x - v) ** 2) / 2, np.zeros(12), method=oq.minimize, options=term).x,
    ]
    assert answers[0].dtype == dtype
    for x in answers:
        np.testing.assert_allclose(x, shrunk(v, w, c), atol=1e-5)
        np.testing.assert_array_equal(x == c, abs(v - c) < w)


def test_a_solver_keeps_what_an_update_leaves_out_and_pickles_it() -> None:
    solver = oq.Solver(np.eye(2), [-3, -3], np.eye(2), None, 0, soft_rows=("l2", [1, 0]))
    solver.update(l1=1)
    solver.update(l1_centre=[0, 2.5])
    solver.add_rows([[1, 0]], None, 0.75)
    for one in (solver, pickle.loads(pickle.dumps(solver))):
        s = pickle.loads(pickle.dumps(one.solve()))
        np.testing.assert_allclose([*s.x, *s.misses], [0.75, 2.5, 0.75, 2.5, 0])
        assert s.gave_way == [0, 1]
    with pytest.raises(ValueError, match="soft_rows has 2 weights, but A has 3 rows"):
        solver.update(g=[0, 0], soft_rows=("l1", [1, 1]))
    solver.update(soft_rows=("l1", 0.25))
    np.testing.assert_allclose(pickle.loads(pickle.dumps(solver)).solve().x, [1.5, 2.5])


def test_derivatives_take_the_term() -> None:
    solver = oq.Solver(2 * np.eye(2), [-5, 0], l1=[1, 4], l1_centre=0.5)
    solver.solve()
    np.testing.assert_allclose(solver.forward(l1=1, l1_centre=[2, 3]).x, [-0.5, 3])
    d = solver.adjoint([1, 1])
    np.testing.assert_allclose([d.l1, d.l1_centre], [[-0.5, 0], [0, 1]])


def test_hard_rows_that_conflict_give_a_proof_and_batches_give_misses() -> None:
    rows = (np.ones((3, 1)), [5, 1, -INF], [INF, INF, 0])
    s = oq.solve([[1]], [0], *rows, soft_rows=("l2", [1, INF, INF]))
    assert s.status == "infeasible" and s.certificate and s.certificate["y"][0] == 0
    batch = oq.solve_batch([[1]], [[0], [-9]], *rows, soft_rows=("l1", [1, 1, INF]))
    np.testing.assert_allclose(batch.misses, [[-5, -1, 0]] * 2, atol=1e-9)


def test_a_file_holds_the_split_form(tmp_path: Path) -> None:
    problem = oq.Problem(np.eye(2), [-3, 0], l1=1, l1_centre=0.5, column_names=["a", "b"])
    oq.write(tmp_path / "p.lp", problem)
    again = oq.read(tmp_path / "p.lp")
    assert again.row_names == ["a_centre", "b_centre"] and "b_below" in again.column_names
    assert again.solve().objective == pytest.approx(problem.solve().objective)


SETS = [
    (oq.Ball(3, [1, 0, 0], 5), [7, 8, 0], [4, 4, 0]),
    (oq.L1Ball(3), [1, -0.5, 0.125], [0.75, -0.25, 0]),
    (oq.SecondOrderCone(3), [0, 6, 8], [5, 3, 4]),
    (oq.Product(oq.Simplex(2, 2, at_most=True), oq.Box(1, 0)), [3, 2, -1], [1.5, 0.5, 0]),
    (oq.Product(oq.Ball(1), oq.Product(oq.Simplex(2))), [3, 2, -1], [1, 1, 0]),
]


@pytest.mark.parametrize(("region", "v", "right"), SETS)
def test_the_nearest_point_of_a_set_is_found(region: Any, v: Any, right: Any) -> None:
    v = np.array(v, float)
    answers = [
        region.project(v),
        minimize(lambda x: sum((x - v) ** 2), 0 * v, method=oq.minimize, constraints=region).x,
        oq.least_squares(lambda x: x - v, 0 * v, constraints=[region]).x,
        oq.solve(np.eye(3), -v, set=region).x,
        pickle.loads(pickle.dumps(oq.Solver(np.eye(3), -v, set=region))).solve().x,
    ]
    np.testing.assert_allclose(answers, [right] * 5, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"l1": [1, -2]}, r"l1\[1\] is -2"),
        ({"l1": [np.nan, 1]}, r"l1\[0\] is NaN"),
        ({"l1": [1, 1, 1]}, "l1 has length 3, but must have 2"),
        ({"l1": 1, "l1_centre": [0, INF]}, r"l1_centre\[1\] is inf"),
        ({"l1_centre": 0}, "no l1"),
        ({"soft_rows": ("l1", [1, -1])}, "row 1 in soft_rows is -1"),
        ({"soft_rows": ("l2", [np.nan, 1])}, "row 0 in soft_rows is NaN"),
        ({"soft_rows": ("l2", [1])}, "1 weights, but A has 2 rows"),
        ({"soft_rows": ("l3", 1)}, "'l1', 'l2' or 'linf'"),
        ({"set": oq.Ball(3)}, "the set has 3 variables"),
        ({"set": oq.Ball(2)}, "in place of bounds and rows"),
        ({"l1": pd.Series([1, 2], ["b", "a"])}, "different orders"),
    ],
)
def test_bad_input_is_named(options: Any, words: str) -> None:
    with pytest.raises((ValueError, TypeError), match=words):
        oq.solve(np.eye(2), pd.Series([0, 0], ["a", "b"]), np.eye(2), 0, 1, **options)


def test_a_bad_set_is_refused_when_it_is_made() -> None:
    with pytest.raises(ValueError, match="radius"):
        oq.Ball(2, radius=-1)
    with pytest.raises(ValueError, match="centre has length 3"):
        oq.L1Ball(2, [0, 0, 0])


def test_a_box_that_was_lifted_does_not_come_back_in_a_pickle() -> None:
    solver = oq.Solver(np.eye(2), [-3, -1], set=oq.Box(2, 0, 1))
    solver.update(lower=-INF, upper=INF)
    assert np.allclose(pickle.loads(pickle.dumps(solver)).solve().x, [3, 1])


def test_a_set_does_not_give_way() -> None:
    with pytest.raises(ValueError, match="takes no soft_rows"):
        oq.solve(np.eye(2), [-3, -1], set=oq.Simplex(2), soft_rows=("l1", 0.1))


def test_labels_of_row_weights_and_centres_are_compared() -> None:
    ordered, swapped = pd.Series([1.0, 2], ["a", "b"]), pd.Series([1.0, 100], ["b", "a"])
    data = (np.eye(2), np.zeros(2), np.eye(2), ordered)
    for entry in (oq.solve, oq.Solver, oq.solve_batch):
        with pytest.raises(ValueError, match=r"soft_rows\[1\].index"):
            entry(*data, soft_rows=("l1", swapped))
    with pytest.raises(ValueError, match="different orders"):
        oq.Solver(*data).update(soft_rows=("l1", swapped))
    with pytest.raises(ValueError, match="different orders"):
        oq.solve(np.eye(2), ordered, set=oq.Ball(2, swapped))
