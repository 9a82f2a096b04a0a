"""Series and DataFrames are arrays, and their labels must not contradict their order."""

import pickle
from typing import Any

import numpy as np
import pandas as pd
import pytest

import orthant_qp as oq

#: pandas offers each as an attribute, and each is one that tells other kinds of argument apart.
LABELS = ["z", "matvec", "tocsc", "dtype"]
H = pd.DataFrame(np.eye(4) + 0.25, LABELS, LABELS)
g = pd.Series([-1.0, -2, 1, -3], LABELS)
A = pd.DataFrame([[1, 1, 1, 1], [1, 0, -1, 0]], ["sum", "spread"], LABELS)
sides = pd.Series([1.0, 0.5], A.index)
DATA = {"H": H, "g": g, "A": A, "row_upper": sides, "lower": -g.abs()}
X = oq.solve(**{name: value.to_numpy() for name, value in DATA.items()}).x
REORDERED = "same labels in different orders"


@pytest.mark.parametrize("dtype", ["float64", "Float64", "float32", "object"])
def test_they_are_arrays_whatever_their_labels(dtype: str) -> None:
    data = {name: value.astype(dtype) for name, value in DATA.items()}
    answers = (
        oq.solve(**data, warm_start=data["g"]).x,
        oq.Solver(**data).solve(data["g"]).x,
        oq.solve_batch(**{**data, "g": pd.DataFrame([g, g]).astype(dtype)}).x[1],
        oq.solve_qp(data["H"], data["g"], data["A"], data["row_upper"], lb=data["lower"]),
    )
    for x in answers:
        np.testing.assert_allclose(x, X, atol=1e-4)
        assert (x.dtype == np.float32) == (dtype == "float32")


def test_a_table_of_bounds_is_read_by_rows() -> None:
    box = pd.DataFrame([[2.0, 3.0]] * 4, LABELS)
    np.testing.assert_allclose(oq.minimize(lambda x: x @ x, g, bounds=box).x, 2)
    np.testing.assert_allclose(oq.lsq_linear(H, 0 * g, bounds=box.T).x, 2)


@pytest.mark.parametrize(
    ("change", "places"),
    [
        ({"g": g[::-1]}, "H.index and g.index"),
        ({"g": g[::-1].to_frame()}, "H.index and g.index"),
        ({"H": H[::-1]}, "H.index and H.columns"),
        ({"A": A.iloc[:, ::-1]}, "H.index and A.columns"),
        ({"A": [g, g[::-1]]}, r"H.index and A\[1\].index"),
        ({"row_upper": sides[::-1]}, "A.index and row_upper.index"),
        ({"upper": 9 + g[::-1]}, "H.index and upper.index"),
    ],
)
@pytest.mark.parametrize("solve", [oq.solve, oq.Solver, oq.solve_batch])
def test_another_order_is_named(solve: Any, change: dict[str, Any], places: str) -> None:
    is_column = solve is oq.solve_batch and np.ndim(change.get("g")) == 2
    with pytest.raises(ValueError, match=REORDERED if is_column else f"{places} .*{REORDERED}"):
        solve(**{**DATA, **({"g": change["g"].T} if is_column else change)})


def test_every_entry_point_compares() -> None:
    solver = oq.Solver(**DATA)
    solver.solve()
    for call in (
        lambda other: oq.solve(H, g, warm_start=other),
        lambda other: oq.solve_qp(H, other),
        lambda other: oq.lsq_linear(H, other),
        lambda other: oq.minimize(np.sum, other, bounds=pd.DataFrame({0: g, 1: g + 1})),
        lambda other: solver.forward(g=other),
        solver.adjoint,
        solver.solve,
        lambda other: pickle.loads(pickle.dumps(solver)).update(g=other),
        lambda other: solver.add_rows(other, row_upper=9),
    ):
        with pytest.raises(ValueError, match=REORDERED):
            call(g[::-1])
        call(g)


def test_other_labels_go_by_position_and_all_may_be_reordered_together() -> None:
    assert np.array_equal(oq.solve(**{**DATA, "g": g.reset_index(drop=True)}).x, X)
    solver = oq.Solver(H, g)
    x = solver.solve().x
    solver.update(H=H.iloc[::-1, ::-1], g=g[::-1])
    np.testing.assert_allclose(solver.solve().x, x[::-1])
