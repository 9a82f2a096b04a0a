"""The layer. `tests/python/run --torch` installs what it needs."""

from typing import Any

import numpy as np
import pytest

import orthant_qp as oq
from problems import INFEASIBLE, problem, reference

torch = pytest.importorskip("torch")


def tensor(value: Any) -> Any:
    return torch.tensor(np.array(value), requires_grad=True)


@pytest.mark.parametrize("varying", ["", "g", "H g A lower"])
def test_gradcheck(varying: str) -> None:
    p, random = problem(0, 5, 4), np.random.default_rng(0)

    def given(name: str) -> Any:
        value = getattr(p, name)
        noise = 0.01 * random.normal(size=(3, *value.shape))
        return tensor(value + noise if name in varying.split() else value)

    def layer(H: Any, g: Any, A: Any, lower: Any, upper: Any, middle: Any) -> Any:
        widths = torch.tensor([0, 0.2, 0.2, 0.2])
        return oq.torch.solve(H, g, A, middle - widths, middle + widths, lower, upper)

    data = (*map(given, ("H", "g", "A", "lower")), tensor(0.5), tensor([0.1, 0, -0.1, 0.2]))
    assert torch.autograd.gradcheck(layer, data)


def test_the_layer_agrees_with_daqp_in_either_type() -> None:
    p = problem(1)
    for dtype, tolerance in ((torch.float64, 1e-7), (torch.float32, 1e-3)):
        data = [torch.tensor(part, dtype=dtype, requires_grad=True) for part in p]
        x = oq.torch.QpLayer(threads=2)(*data)
        x.sum().backward()
        assert x.dtype == data[0].grad.dtype == dtype
        np.testing.assert_allclose(x.detach(), reference(p)[0], atol=tolerance)


def test_the_answer_has_the_type_of_the_tensors() -> None:
    assert oq.torch.solve(np.eye(2), torch.ones(2), [[1, 1]], 0, 1).dtype == torch.float32


def test_no_solution_raises() -> None:
    with pytest.raises(ValueError, match="problem 1 .* infeasible"):
        oq.torch.solve(*INFEASIBLE._replace(upper=tensor([[2.0, 2.0], [1.0, 1.0]])))


def test_tensors_in_lists_and_axes_of_length_one_get_their_gradients() -> None:
    def layer(H: Any, w: Any, cap: Any) -> Any:
        return oq.torch.solve([H, 2 * H], w[None], lower=[w[0], -9], upper=cap)

    assert torch.autograd.gradcheck(
        layer, (tensor(np.eye(2)), tensor([0.1, -3]), tensor([[2.0], [4]]))
    )


@pytest.mark.parametrize(("dtype", "size"), [("bool", 1), ("int8", 100), ("float16", 40000)])
def test_narrow_types_are_widened_first(dtype: str, size: int) -> None:
    x = oq.torch.solve((size * torch.eye(2)).to(getattr(torch, dtype)), tensor([1.0, 1.0]))
    np.testing.assert_allclose(x.mul_(size).detach(), -1)


def test_what_cannot_be_done_raises() -> None:
    with pytest.raises(RuntimeError, match="second derivative"):
        torch.autograd.functional.hessian(lambda g: oq.torch.solve([[1]], g) ** 2, torch.ones(1))
    with pytest.raises(TypeError, match="g must hold real"):
        oq.torch.solve([[1]], torch.tensor([1j]))


@pytest.mark.parametrize("overflow", [np.inf, np.nan])
def test_a_gradient_that_is_not_finite_passes_through(overflow: float) -> None:
    H, g = tensor(np.eye(2)), tensor(np.ones((2, 2)))
    oq.torch.solve(H, g, lower=-9).backward(torch.tensor([[overflow, 1], [1, 2]]))
    assert H.grad.isnan().all() and g.grad[0].isnan().all()
    np.testing.assert_allclose(g.grad[1], [-1, -2])


def test_a_grad_scaler_backs_off_and_then_steps() -> None:
    g = torch.ones(2, requires_grad=True)
    optimizer, scaler = torch.optim.SGD([g], 1e-3), torch.amp.GradScaler("cpu", 2.0**127)
    for _ in range(12):
        optimizer.zero_grad()
        scaler.scale(4 * oq.torch.solve(torch.eye(2) / 16, g).sum()).backward()
        scaler.step(optimizer)
        scaler.update()
    assert scaler.get_scale() < 2.0**122 and g.isfinite().all() and (g > 1).all()


def test_weights_and_centres_have_gradients() -> None:
    def layer(weights: Any, centres: Any) -> Any:
        return oq.torch.solve([[2, 1], [1, 2]], [-5, 0], l1=weights, l1_centre=centres)

    assert torch.autograd.gradcheck(layer, (tensor([1.0, 4.0]), tensor([0.5, 0.25])))
