"""`least_squares` and `curve_fit`, against SciPy's own."""

import pickle
import runpy
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import optimize
from scipy.optimize import LinearConstraint, OptimizeWarning
from scipy.sparse.linalg import aslinearoperator

import orthant_qp as oq

T = np.linspace(0, 4, 40)
TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}


def decay(t: Any, size: Any, rate: Any, floor: Any) -> Any:
    return size * np.exp(-rate * t) + floor


def slopes(t: Any, size: Any, rate: Any, floor: Any) -> Any:
    fall = np.exp(-rate * t)
    return np.stack([fall, -size * t * fall, np.ones_like(fall)], axis=-1)


Y = decay(T, 2.5, 1.3, 0.5) + 0.05 * np.random.default_rng(0).normal(size=T.size)


def misfit(p: Any, y: Any = Y) -> Any:
    return decay(T, *p) - y


@pytest.mark.parametrize("loss", ["linear", "huber", "soft_l1", "cauchy", "arctan"])
@pytest.mark.parametrize("form", ["2-point", "cs", np.array, sp.csr_array, aslinearoperator])
def test_a_fit_agrees_with_trf(loss: str, form: Any) -> None:
    common = {"bounds": (0, [9, 1.2, 9]), "loss": loss, "f_scale": 0.1, "args": (Y + (T > 3.8),)}
    jac = (lambda p, _: form(slopes(T, *p))) if callable(form) else form
    ours = oq.least_squares(misfit, [2.4, 1.1, 0.5], jac, **common)
    theirs = optimize.least_squares(misfit, [2.4, 1.1, 0.5], "cs", **common, **TIGHT)
    assert ours.success and ours.active_mask.tolist() == theirs.active_mask.tolist()
    np.testing.assert_allclose(np.r_[ours.x, ours.cost], np.r_[theirs.x, theirs.cost], rtol=1e-6)
    np.testing.assert_allclose(
        np.r_[ours.fun, ours.grad], np.r_[theirs.fun, theirs.grad], atol=1e-5
    )


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("sigma", [None, 0.1, 1 + T, np.eye(T.size) + 0.3])
def test_a_covariance_agrees_with_scipys(sigma: Any, absolute: bool) -> None:
    given = {"sigma": sigma, "absolute_sigma": absolute}
    theirs = optimize.curve_fit(decay, T, Y, jac="cs", method="trf", **given, **TIGHT)
    for jac in (None, slopes):
        for ours, right in zip(oq.curve_fit(decay, T, Y, jac=jac, **given), theirs, strict=True):
            np.testing.assert_allclose(ours, right, rtol=1e-5)


def test_an_equality_is_as_good_as_a_substitution() -> None:
    x, covariance = oq.curve_fit(decay, T, Y, constraints=LinearConstraint([1, 0, 1], 3, 3))
    p, small = optimize.curve_fit(lambda t, a, k: decay(t, a, k, 3 - a), T, Y, **TIGHT)
    lift = np.array([[1, 0], [0, 1], [-1, 0]])
    np.testing.assert_allclose(x, lift @ p + [0, 0, 3], rtol=1e-6)
    np.testing.assert_allclose(covariance, lift @ small @ lift.T, rtol=1e-4)


def test_the_table_marks_bounds_and_what_is_not_determined() -> None:
    def twice(t: Any, gain: Any, size: Any, rate: Any, floor: Any) -> Any:
        return decay(t, gain * size, rate, floor)

    with pytest.warns(OptimizeWarning, match="gain, size$"):
        result = oq.curve_fit(twice, T, Y, bounds=(0, [9, 9, 9, 0.4]), full_output=True)[2]
    lines = str(pickle.loads(pickle.dumps(result))).splitlines()
    assert lines[2].startswith("gain") and lines[2].endswith("inf  not determined by the data")
    assert lines[5].startswith("floor") and lines[5].endswith("on a bound")


@pytest.mark.parametrize("jac", [None, slopes])
def test_a_batch_agrees_with_a_loop(jac: Any) -> None:
    rng = np.random.default_rng(1)
    data = decay(T, *rng.uniform(1, 2, (3, 300, 1))) + 0.02 * rng.normal(size=(300, T.size))
    data[7, 3] = np.nan
    fits = oq.curve_fit_batch(decay, T, data, sigma=1 + T, bounds=(0, 1.8), jac=jac)
    assert list(fits.failures) == [7] and np.isnan(fits.x[7]).all()
    for k in (0, 8, 150, 299):
        x, covariance = oq.curve_fit(decay, T, data[k], sigma=1 + T, bounds=(0, 1.8), jac=jac)
        np.testing.assert_allclose(fits.x[k], x, rtol=1e-6)
        np.testing.assert_allclose(fits.covariance[k], covariance, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:f has noise")
@pytest.mark.parametrize("noise", [0, 1e-6])
def test_a_model_with_few_digits_still_fits(noise: float) -> None:
    rng = np.random.default_rng(2)

    def rough(t: Any, *p: Any) -> Any:
        return decay(t, *p).astype(np.float32) + noise * rng.normal(size=t.size)

    for y in Y + 0.05 * rng.normal(size=(20, T.size)):
        x, covariance = oq.curve_fit(decay, T, y)
        found = oq.curve_fit(rough, T, y, [1, 1, 1])[0]
        assert (abs(found - x) <= 0.3 * np.sqrt(covariance.diagonal())).all()


def test_a_linear_fit_takes_constraints() -> None:
    fit = oq.lsq_linear(
        np.eye(3), [1, 0.8, -1], (0, 1), constraints=LinearConstraint([1] * 3, 1, 1)
    )
    np.testing.assert_allclose(fit.x, [0.6, 0.4, 0], atol=1e-12)


def test_failures_are_named() -> None:
    assert oq.least_squares(misfit, [1, 9, 1], max_nfev=2).status == 0
    with pytest.raises(RuntimeError, match="iteration_limit"):
        oq.curve_fit(decay, T, Y, maxfev=2)
    with pytest.raises(ValueError, match=r"ydata\[39\]"):
        oq.curve_fit(decay, T, np.r_[Y[:-1], np.nan])
    omitted = oq.curve_fit(decay, T, np.r_[Y[:-1], np.nan], nan_policy="omit")
    np.testing.assert_array_equal(omitted[0], oq.curve_fit(decay, T[:-1], Y[:-1])[0])
    with pytest.raises(ValueError, match="rows of the Jacobian is 3, but must be 40"):
        oq.least_squares(misfit, [1, 1, 1], lambda p: slopes(T, *p).T)
    with pytest.raises(ValueError, match=r"jac has given shape \(3, 40\)"):
        oq.curve_fit(decay, T, Y, sigma=1 + T, jac=lambda *given: slopes(*given).T)
    with pytest.raises(RuntimeError, match="no parameters meet both"):
        oq.curve_fit(decay, T, Y, bounds=(0, 1), constraints=LinearConstraint([1, 0, 1], 3, 3))
    with pytest.raises(ZeroDivisionError):
        oq.least_squares(lambda p: 1 / 0, [1.0])


def test_the_example_draws_its_picture(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(Path(__file__).parents[2] / "examples/python/spectrum.py"))
    assert (tmp_path / "spectrum.png").stat().st_size > 10_000
