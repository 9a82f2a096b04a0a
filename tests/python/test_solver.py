"""`Solver`: updates, derivatives, conflicts and pickling."""

import copy
import pickle
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import orthant_qp as oq
from problems import INFEASIBLE, Data, assert_solves, problem, reference


def rates(seed: int) -> Data:
    """A direction for all the data, along which the equality stays one."""
    random = np.random.default_rng(seed)
    d = Data(*(random.normal(size=part.shape) for part in problem(seed)))
    d.row_upper[0] = d.row_lower[0]
    return d._replace(H=d.H + d.H.T)


def moved(p: Data, d: Data, step: float) -> Data:
    return Data(*(part + step * rate for part, rate in zip(p, d, strict=True)))


def test_each_update_agrees_with_daqp() -> None:
    p = problem(0)
    solver = oq.Solver(*p)
    for k, names in enumerate(("g", "H", "A", "lower", "upper", "row_lower row_upper", "H g A")):
        target = moved(p, rates(k), 0.02)
        change = {name: getattr(target, name) for name in names.split()}
        p = p._replace(**change)
        solver.update(**change)
        assert_solves(solver.solve(), p)
    solver.update(H=sp.csr_array(2 * p.H), constant=1)
    assert solver.solve().objective == pytest.approx(oq.solve(*p._replace(H=2 * p.H)).objective + 1)
    assert solver.solve().iterations < solver.solve(warm_start=False).iterations


def test_rows_come_and_go() -> None:
    p = problem(1)
    rows = lambda k: p._replace(A=p.A[k], row_lower=p.row_lower[k], row_upper=p.row_upper[k])  # noqa: E731
    solver = oq.Solver(*rows([0, 1]))
    solver.solve()
    solver.add_rows(*rows([2, 3, 4])[2:5])
    assert_solves(solver.solve(), p)
    solver.remove_rows(np.array([3, 0]))
    assert_solves(solver.solve(), rows([1, 2, 4]))
    for bad in ([7], [-1], [0, 0], [True, False]):
        with pytest.raises(ValueError):
            solver.remove_rows(bad)


def test_a_rejected_update_changes_nothing() -> None:
    p = problem(2)
    solver = oq.Solver(*p)
    for bad in ({"lower": 5}, {"A": np.ones((1, 8))}, {"abs_tol": -1}, {"constant": np.nan}):
        with pytest.raises(ValueError):
            solver.update(H=2 * p.H, g=-p.g, **bad)
    assert_solves(solver.solve(), p)


@pytest.mark.parametrize("seed", range(5))
def test_derivatives_agree_with_differences_of_daqp(seed: int) -> None:
    p, d, step = problem(seed), rates(seed), 1e-6
    ahead, behind = reference(moved(p, d, step)), reference(moved(p, d, -step))
    expected = [(a - b) / (2 * step) for a, b in zip(ahead, behind, strict=True)]
    solver = oq.Solver(*p)
    solver.solve()
    forward = solver.forward(*d)
    assert forward.degeneracy is None
    for ours, theirs in zip((forward.x, forward.y, forward.z), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-5)
    loss = np.arange(8.0)
    gradients = solver.adjoint(loss)
    total = sum(np.sum(getattr(gradients, name) * rate) for name, rate in d._asdict().items())
    assert total == pytest.approx(loss @ expected[0], rel=1e-5)


def test_a_conflict_has_no_spare_row() -> None:
    solver = oq.Solver(*INFEASIBLE)
    assert solver.solve().status == "infeasible"
    conflict = solver.conflict(["demand", "balance"], ["a", "b"])
    assert (conflict.rows, conflict.bounds, conflict.is_minimal) == ([0], [0, 1], True)
    assert "demand" in repr(conflict) and "balance" not in repr(conflict)
    with pytest.raises(ValueError):
        solver.adjoint([1, 1])


@pytest.mark.parametrize("convert", [np.array, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("clone", [copy.copy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_goes_on_from_where_the_original_was(convert: Any, clone: Any) -> None:
    p = problem(3)
    solver = oq.Solver(*p._replace(H=convert(p.H), g=-p.g), constant=2, assume_convex=True)
    solver.update(g=p.g)
    cold = solver.solve()
    twin = clone(solver)
    np.testing.assert_allclose(twin.adjoint(p.g).g, solver.adjoint(p.g).g, atol=1e-6)
    solver.update(g=-p.g)
    warm = twin.solve()
    assert_solves(warm, p, 1e-5)
    assert warm.objective == pytest.approx(cold.objective) and warm.iterations < cold.iterations


def test_a_later_pickle_is_refused() -> None:
    solver = oq.Solver(*problem(4))
    with pytest.raises(ValueError, match="version 99"):
        solver.__setstate__((99, *solver.__getstate__()[1:]))
