"""Quadratic rows, and SciPy's nonlinear constraints."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import aslinearoperator

import orthant_qp as oq

EYE = 2 * np.eye(2)
COST = np.array([3.0, 4.0])


@pytest.mark.parametrize("form", [np.array, sp.csr_array, aslinearoperator])
def test_any_form_of_q_gives_the_edge_of_the_disc(form: Any) -> None:
    s = oq.solve(None, COST, [[1, 1]], -9, 9, quadratic_rows=[(form(EYE), None, None, 25)])
    assert s.is_solved and np.allclose(s.x, -COST) and np.allclose(s.y, [0, -0.5])


def test_float32_stays() -> None:
    row = (EYE.astype(np.float32), None, None, 25)
    s = oq.solve(np.zeros((2, 2), np.float32), COST.astype(np.float32), quadratic_rows=[row])
    assert s.status == "optimal" and s.x.dtype == np.float32 and np.allclose(s.x, -COST, atol=1e-2)


def test_only_a_convex_contradiction_is_proved() -> None:
    assert (
        oq.solve(None, COST, lower=4, quadratic_rows=[(EYE, None, None, 25)]).status == "infeasible"
    )
    s = oq.solve(None, COST, lower=-1, upper=1, quadratic_rows=[(EYE, None, 25, None)])
    assert s.status == "locally_infeasible" and s.certificate is None and np.allclose(s.misses, -23)


def test_a_solver_keeps_its_rows_through_updates_and_pickles() -> None:
    solver = oq.Solver(None, COST, quadratic_rows=[(EYE, None, None, 25)])
    solver.solve()
    solver.update(row_upper=100)
    assert np.allclose(pickle.loads(pickle.dumps(solver)).solve().x, -2 * COST)
    with pytest.raises(ValueError, match="quadratic_rows"):
        solver.add_rows([[1, 0]], 0, 1)


@pytest.mark.parametrize("name", ["disc.lp", "disc.qps"])
def test_files_keep_them(name: str, tmp_path: Path) -> None:
    oq.write(
        tmp_path / name, oq.Problem(None, COST, lower=-9, quadratic_rows=[(EYE, [-2, 0], None, 24)])
    )
    assert np.allclose(oq.read(tmp_path / name).solve().x, [-2, -4])


def test_a_tracking_error_is_reached_from_the_index_itself() -> None:
    gain, index = np.linspace(-1, 1, 20), np.full(20, 0.05)
    risk = 0.3 * np.eye(20) + 0.1
    row = (risk, -risk @ index, None, float(1e-4 - index @ risk @ index / 2))
    problem = oq.Problem(None, -gain, [np.ones(20)], 1, 1, 0, 1, quadratic_rows=iter([row]))  # type: ignore[arg-type]
    for _ in range(2):
        s = problem.solve(max_iterations=30)
        assert s.status == "optimal"
        assert np.allclose(s.x, index + np.sqrt(2e-4 / 0.3) * gain / np.linalg.norm(gain))


def square(x: Any) -> Any:
    return x @ x


@pytest.mark.parametrize(
    "disc",
    [
        {"type": "ineq", "fun": lambda x, r: r * r - x @ x, "args": (5,)},
        {"type": "eq", "fun": lambda x: 25 - x @ x, "jac": lambda x: -2 * x},
        NonlinearConstraint(square, 0, 25),
        NonlinearConstraint(square, 0, 25, "cs"),
        NonlinearConstraint(square, 0, 25, finite_diff_jac_sparsity=[[1, 1]]),
        NonlinearConstraint(square, 0, 25, lambda x: sp.csr_array([2 * x])),
        NonlinearConstraint(square, 0, 25, lambda x: 2 * x, lambda x, y: y[0] * EYE),
    ],
)
def test_every_form_of_scipy_is_met(disc: Any) -> None:
    constraints = [disc, LinearConstraint([1, 0], 0, 9)]
    result = optimize.minimize(
        lambda x: COST @ x,
        [1, 1],
        (),
        oq.minimize,
        lambda x: COST,
        lambda x: 0 * EYE,
        constraints=constraints,
    )
    assert result.success and np.allclose(result.x, [0, -5], atol=1e-6)


def test_a_fit_on_the_circle_has_no_error_across_it() -> None:
    t = np.linspace(0, 6, 40)
    noisy = 0.63 * np.cos(t) + 0.84 * np.sin(t) + np.random.default_rng(0).normal(0, 0.02, t.size)
    p, covariance = oq.curve_fit(
        lambda t, a, b: a * np.cos(t) + b * np.sin(t),
        t,
        noisy,
        constraints=NonlinearConstraint(square, 1, 1),
    )
    assert np.isclose(p @ p, 1) and np.allclose(p, [0.6, 0.8], atol=0.02)
    assert abs(p @ covariance @ p) < 1e-6 * np.trace(covariance)


def test_failures_are_named() -> None:
    def run(constraint: Any) -> Any:
        return oq.minimize(square, [1, 2], constraints=constraint)

    assert not run({"type": "eq", "fun": lambda x: 1 + x @ x}).success
    with pytest.raises(ZeroDivisionError):
        run({"type": "eq", "fun": lambda x: 1 / 0})
    with pytest.raises(ValueError, match="'eq' or 'ineq'"):
        run({"type": "less", "fun": square})
    with pytest.raises(ValueError, match="has shape"):
        run(NonlinearConstraint(square, 0, 1, lambda x: np.ones(3)))
    with pytest.raises(ValueError, match="keep_feasible"):
        run(NonlinearConstraint(square, 0, 9, keep_feasible=True))
    with pytest.raises(ValueError, match="quadratic"):
        oq.solve(EYE, COST, quadratic_rows=[(EYE, None, None, 1)], method="interior-point")
