"""`lsq_linear` and `minimize`, against SciPy's own."""

from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import aslinearoperator

import orthant_qp as oq
from problems import assert_solves, problem

START = np.array([0.2, 0.1, 0.3, 0.0])
BOUNDS = [(0, 0.6), (None, None), (0.15, None), (-1, 1)]
ROWS = [LinearConstraint([1, 1, 1, 1], ub=1), LinearConstraint([[0, 1, -2, 1]], 0.0, 0.0)]


@pytest.mark.parametrize("convert", [np.array, np.ndarray.tolist, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("bounds", [(0, np.inf), Bounds([-0.1] * 10, 0.1), (-np.inf, [0.05] * 10)])
def test_a_fit_agrees_with_bvls(convert: Any, bounds: Any) -> None:
    random = np.random.default_rng(0)
    A, b = random.normal(size=(30, 10)), random.normal(size=30)
    ours, theirs = oq.lsq_linear(convert(A), b, bounds), optimize.lsq_linear(A, b, bounds, "bvls")
    assert ours.success and ours.active_mask.any()
    for name in ("x", "cost", "fun", "active_mask"):
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-6)


@pytest.mark.parametrize(("dtype", "small"), [(np.float32, 1e-4), (np.float64, 1e-8)])
def test_a_fit_follows_a_weak_row(dtype: Any, small: float) -> None:
    A = np.array([[1, -1], [0, small]], dtype)
    assert oq.lsq_linear(A, np.ones(2, dtype), (0, np.inf)).cost < 1e-5


@pytest.mark.parametrize(
    "derivatives",
    [
        {},
        {"jac": rosen_der},
        {"jac": rosen_der, "hess": rosen_hess},
        {"jac": rosen_der, "hessp": rosen_hess_prod},
    ],
)
@pytest.mark.parametrize("rows", [(), ROWS])
def test_a_minimum_agrees_with_slsqp(derivatives: dict[str, Any], rows: Any) -> None:
    common = {"bounds": BOUNDS, "constraints": rows}
    ours = optimize.minimize(rosen, START, method=oq.minimize, **derivatives, **common)
    theirs = optimize.minimize(rosen, START, method="SLSQP", jac=rosen_der, tol=1e-14, **common)
    assert ours.success and ours.status == 0 and ours.nfev >= ours.nit > 0
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-5)
    np.testing.assert_allclose(ours.jac, rosen_der(ours.x), atol=1e-5)


@pytest.mark.parametrize(
    "given",
    [
        {"jac": "cs"},
        {"options": {"eps": 1e-7}},
        {"options": {"finite_diff_rel_step": 1e-7, "x_scale": np.ones(4)}},
        {"jac": rosen_der, "options": {"gtol": 1e-9, "maxcor": 4, "maxls": 30}},
        {"jac": rosen_der, "options": {"ftol": 1e-15}},
    ],
)
def test_the_options_of_l_bfgs_b_are_taken(given: dict[str, Any]) -> None:
    ours = oq.minimize(
        rosen, START, jac=given.get("jac"), bounds=[(-2, 2)], **given.get("options", {})
    )
    assert ours.success
    np.testing.assert_allclose(ours.x, 1, atol=1e-4)


def test_tolerances_and_budgets_take_effect() -> None:
    def run(**more: Any) -> Any:
        return optimize.minimize(
            lambda x: 1 + rosen(x), START, jac=rosen_der, method=oq.minimize, **more
        )

    whole = run()
    for loose in (run(tol=1e-2), run(options={"ftol": 1e-4}), run(options={"gtol": 1e-1})):
        assert loose.success and loose.nfev < whole.nfev
    short = run(options={"maxfun": 10})
    assert short.status == 1 and 10 <= short.nfev < 15 and "maxfun" in short.message
    assert whole.nhev == 0 < run(hess=rosen_hess).nhev


@pytest.mark.parametrize("maxcor", [None, 20])
def test_the_inverse_hessian_of_a_bowl(maxcor: int | None) -> None:
    H = np.array([[4.0, 1, 0], [1, 3, 1], [0, 1, 2]])
    r = oq.minimize(lambda x: (x @ H @ x / 2, H @ x), [1, 2, -3], jac=True, maxcor=maxcor)
    np.testing.assert_allclose(r.hess_inv.todense(), np.linalg.inv(H), atol=0.03)
    np.testing.assert_allclose(r.hess_inv @ np.ones(3), r.hess_inv.todense().sum(axis=1))


def test_evaluations_keep_feasible() -> None:
    def guarded(x: Any) -> Any:
        assert x.sum() <= 1 + 1e-12 and x.min() >= 0
        return rosen(x)

    budget = LinearConstraint(np.ones(4), ub=1, keep_feasible=True)
    limits = {"bounds": Bounds(0, 1, keep_feasible=True), "constraints": budget}
    ours = oq.minimize(guarded, np.full(4, 2.0), **limits)
    assert ours.success
    np.testing.assert_allclose(
        ours.x, oq.minimize(rosen, START, jac=rosen_der, **limits).x, atol=1e-5
    )


def test_multipliers_agree_with_daqp() -> None:
    p = problem(0)

    def both(x: Any, H: Any) -> tuple[float, Any]:
        return x @ H @ x / 2 + p.g @ x, H @ x + p.g

    limits = {"bounds": Bounds(*p[5:]), "constraints": LinearConstraint(sp.csr_array(p.A), *p[3:5])}
    assert_solves(oq.minimize(both, np.zeros(8), p.H, True, **limits).solution, p, 1e-5)
    through = optimize.minimize(both, np.zeros(8), (p.H,), oq.minimize, True, **limits)
    assert_solves(through.solution, p, 1e-5)


def test_failures_are_no_success() -> None:
    def run(**more: Any) -> Any:
        return optimize.minimize(rosen, START, jac=rosen_der, method=oq.minimize, **more)

    def stop(intermediate_result: Any) -> None:
        assert intermediate_result.fun == rosen(intermediate_result.x)
        raise StopIteration

    assert (run(options={"maxiter": 2}).status, run(callback=stop).status) == (1, 99)
    apart = run(bounds=Bounds(1, 2), constraints=ROWS)
    assert not apart.success and apart.message == "infeasible"
    with pytest.raises(TypeError, match="LinearConstraint"):
        run(constraints=[np.sum])
    with pytest.raises(ZeroDivisionError):
        oq.minimize(lambda x: 1 / 0, START)
    with pytest.raises(ValueError, match="the result of jac has length 1"):
        oq.minimize(rosen, START, jac=lambda x: x[:1])
