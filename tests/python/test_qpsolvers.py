"""`solve_qp` and the place in qpsolvers, against DAQP there."""

from typing import Any

import numpy as np
import pytest
import qpsolvers
import scipy.sparse as sp

import orthant_qp as oq
from problems import problem, standard_form

oq.qpsolvers.register()


@pytest.mark.parametrize("absent", ["", "G h", "A b", "lb", "lb ub", "G h A b lb ub"])
@pytest.mark.parametrize("is_sparse", [False, True])
def test_the_point_and_its_multipliers(absent: str, is_sparse: bool) -> None:
    data = {k: v for k, v in standard_form(problem(0)).items() if k not in absent.split()}
    theirs = qpsolvers.solve_problem(qpsolvers.Problem(**data), "daqp")
    if is_sparse:
        data = {k: sp.csc_matrix(v) if v.ndim == 2 else v for k, v in data.items()}
    ours = qpsolvers.solve_problem(qpsolvers.Problem(**data), "orthant", rel_tol=1e-10)
    assert ours.found and ours.is_optimal(1e-7)
    for name in ("x", "y", "z", "z_box"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-6)
    np.testing.assert_allclose(oq.solve_qp(**data), theirs.x, atol=1e-6)


def test_no_solution_is_none() -> None:
    infeasible = (np.eye(1), np.ones(1), np.array([[1.0], [-1.0]]), -np.ones(2))
    for data in (infeasible, (np.zeros((1, 1)), np.ones(1), np.ones((1, 1)), np.ones(1))):
        assert oq.solve_qp(*data) is None
        assert qpsolvers.solve_qp(*data, solver="orthant") is None


@pytest.mark.parametrize(
    "empty",
    [
        {"lb": [0.0, 2.0], "ub": [1.0, 1.0]},
        {"ub": [1.0, -np.inf]},
        {"lb": [np.inf, 0.0]},
        {"G": [[1.0, 0.0]], "h": [-np.inf]},
        {"A": [[1.0, 0.0]], "b": [np.inf]},
    ],
)
def test_sides_that_leave_no_value_are_infeasible(empty: dict[str, Any]) -> None:
    data = {"P": np.eye(2), "q": np.ones(2), **{k: np.array(v) for k, v in empty.items()}}
    solution = qpsolvers.solve_problem(qpsolvers.Problem(**data), "orthant")
    assert (solution.found, solution.x, solution.extras["status"]) == (False, None, "infeasible")
    assert oq.solve_qp(**data) is None
    with pytest.raises(ValueError, match="NaN"):
        oq.solve_qp(**{**data, "q": [np.nan, 0]})


def test_bad_input_is_named() -> None:
    with pytest.raises(ValueError, match="G and h"):
        oq.solve_qp(np.eye(2), [1, 1], [[1, 1]])
    with pytest.raises(ValueError, match="H is P"):
        oq.solve_qp([[1, 1], [0, 1]], [1, 1])
