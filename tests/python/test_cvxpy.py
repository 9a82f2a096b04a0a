"""The solver for CVXPY, against Clarabel there."""

from typing import Any

import cvxpy as cp
import numpy as np
import pytest

from orthant_qp.cvxpy import Orthant
from problems import problem, standard_form


def assert_agrees(model: cp.Problem, **options: Any) -> Any:
    def outcome(**how: Any) -> list[Any]:
        value = model.solve(**how)
        assert model.status == cp.OPTIMAL
        duals = [np.copy(constraint.dual_value) for constraint in model.constraints]
        return [value, *(variable.value.copy() for variable in model.variables()), *duals]

    ours, statistics = outcome(solver=Orthant(), **options), model.solver_stats
    # A copy, so that the model's cache stays ours.
    model = cp.Problem(model.objective, model.constraints)
    tight = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}
    for a, b in zip(ours, outcome(solver=cp.CLARABEL, **tight), strict=True):
        np.testing.assert_allclose(a, b, atol=1e-5)
    return statistics


@pytest.mark.parametrize("seed", range(3))
def test_values_and_duals(seed: int) -> None:
    d, x = standard_form(problem(seed)), cp.Variable(8, bounds=[-0.6, 0.7])
    rows = [d["G"] @ x <= d["h"], d["A"] @ x == d["b"], x[:2] >= -0.4]
    cost = cp.quad_form(x, d["P"]) / 2 + d["q"] @ x + 3
    assert_agrees(cp.Problem(cp.Minimize(cost), rows))
    assert_agrees(cp.Problem(cp.Maximize(d["q"] @ x - cp.norm1(x) / 9), rows))
    assert_agrees(cp.Problem(cp.Minimize(cost)))


def test_a_parameter_is_solved_warm() -> None:
    d, x = standard_form(problem(0, 30, 20)), cp.Variable(30)
    costs, weight, scale = cp.Parameter(30), cp.Parameter(nonneg=True), cp.Parameter()
    cost = weight * cp.quad_form(x, d["P"]) + costs @ x
    model = cp.Problem(cp.Minimize(cost), [scale * d["G"] @ x <= d["h"], cp.abs(x) <= scale])
    steps = []
    for k in range(3):
        costs.value, weight.value, scale.value = d["q"] + k / 1000, 1 + k / 1000, 1 + k / 1000
        steps.append(assert_agrees(model).num_iters)
    assert max(steps[1:]) < min(steps[0], assert_agrees(model, warm_start=False).num_iters)


def test_other_statuses() -> None:
    x = cp.Variable(2)
    apart = cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.sum(x) >= 3, x <= 1])
    assert apart.solve(solver=Orthant()) == np.inf and apart.status == cp.INFEASIBLE
    total, each = (constraint.dual_value for constraint in apart.constraints)
    assert total > 0 and np.allclose(each, total)

    least = cp.Parameter(2, value=[0, 2])
    crossed = cp.Problem(cp.Minimize(cp.sum(cp.Variable(2, bounds=[least, 1]))))
    assert crossed.solve(solver=Orthant()) == np.inf and crossed.status == cp.INFEASIBLE

    open_ended = cp.Problem(cp.Maximize(x[0]), [x >= 0])
    assert open_ended.solve(solver=Orthant()) == np.inf and open_ended.status == cp.UNBOUNDED

    d, x = standard_form(problem(0)), cp.Variable(8)
    model = cp.Problem(cp.Minimize(cp.quad_form(x, d["P"]) + d["q"] @ x), [d["G"] @ x <= d["h"]])
    with pytest.warns(UserWarning):
        model.solve(solver=Orthant(method="interior-point"), max_iterations=1)
    assert model.status == cp.USER_LIMIT
    with pytest.raises(cp.SolverError):
        model.solve(solver=Orthant(), abs_tol=1e-300, rel_tol=0)
    with pytest.raises(TypeError, match="eps_abs"):
        model.solve(solver=Orthant(), eps_abs=1e-3)


def test_a_side_at_the_wrong_infinity_is_infeasible() -> None:
    x, cap = cp.Variable(2), cp.Parameter(2)
    cost = cp.Minimize(cp.sum_squares(x - 2))
    for row in (x <= -np.inf, cp.sum(x) >= np.inf):
        assert cp.Problem(cost, [row]).solve(solver=Orthant()) == np.inf
    model = cp.Problem(cost, [x <= cap])
    for cap.value, value in (([1, 1], 2), ([1, -np.inf], np.inf), ([1, 2], 1)):
        assert model.solve(solver=Orthant()) == pytest.approx(value)


def test_what_is_no_qp_is_refused() -> None:
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.norm2(cp.Variable(2) - 1))).solve(solver=Orthant())


def test_booleans_and_integers() -> None:
    k, on, wish = cp.Variable(2, integer=True), cp.Variable(boolean=True), cp.Parameter(2)
    model = cp.Problem(cp.Minimize(cp.sum_squares(k - wish) - on + 7), [cp.sum(k) + 9 * on <= 10])
    for wish.value, whole, value in [([2.4, 3.7], [2, 4], 7.25), ([-1.2, 0.9], [-1, 1], 6.05)]:
        assert model.solve(solver=Orthant()) == pytest.approx(value)
        assert k.value.tolist() == whole and model.solution.opt_val == pytest.approx(value)
    odd = cp.Problem(cp.Minimize(0), [2 * cp.sum(k) == 1])
    assert odd.solve(solver=Orthant()) == np.inf and odd.status == "infeasible"
    with pytest.raises(cp.SolverError):
        model.solve(solver=Orthant(), max_iterations=0)
