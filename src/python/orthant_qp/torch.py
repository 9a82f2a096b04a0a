"""A differentiable, batched QP layer for PyTorch."""

from __future__ import annotations

from functools import partial, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from ._batch import BatchSolution, Stack
from ._convert import DATA, Options, take_l1
from ._solver import hessian_gradient, rows_gradient

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _plain(value: Any) -> Any:
    return value.detach().cpu().numpy() if torch.is_tensor(value) else value


def _gathered(value: Any, name: str) -> Any:
    """Tensors in a list as one tensor, where autograd sees them, and in a type that we solve in."""
    if isinstance(value, list | tuple):
        parts = [_gathered(part, name) for part in value]
        for like in filter(torch.is_tensor, parts):
            as_like = partial(torch.tensor, dtype=like.dtype, device=like.device)
            return torch.stack([p if torch.is_tensor(p) else as_like(p) for p in parts])
    if not torch.is_tensor(value):
        return value
    if value.is_complex():
        raise TypeError(f"{name} must hold real numbers, but has the type {value.dtype}")
    is_narrow = value.is_floating_point() and value.dtype != torch.float64
    return value.to(torch.float32 if is_narrow else torch.float64)


class _Solve(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(ctx: Any, options: Any, *data: Any) -> Any:
        stack = Stack([_plain(value) for value in data])
        ctx.batch = stack.native(options)
        ctx.answers = answers = BatchSolution(**ctx.batch.solve())
        for k in np.flatnonzero(~answers.is_solved)[:1]:
            cause = answers.errors.get(int(k), f"its status is {answers.status[k]}")
            raise ValueError(f"problem {k} of the batch has no solution: {cause}")
        ctx.kinds = [(v.shape, v.dtype, v.device) if torch.is_tensor(v) else None for v in data]
        tensors = [value for value in (data[1], *data) if torch.is_tensor(value)]
        x = answers.x if any(stack.stacked) else answers.x[0]
        return torch.tensor(x, device=tensors[0].device if tensors else None)

    @staticmethod
    def backward(ctx: Any, loss_gradient: Any) -> tuple[Any, ...]:
        if torch.is_grad_enabled():
            raise RuntimeError("the QP layer has no second derivative; leave out create_graph")
        answers = ctx.answers
        loss = _plain(loss_gradient).reshape(answers.x.shape)
        # The adjoint is linear, so it is solved at unit size. An overflow, before the layer or in
        # it, then shows in the gradients, where a GradScaler looks for it.
        largest = np.abs(loss).max(axis=1, keepdims=True, initial=0)
        is_finite = np.isfinite(largest)
        powers = np.frexp(np.where(is_finite, largest, 0))[1] - 1
        sizes = np.where(is_finite, np.ldexp(np.ones_like(largest), powers), np.nan)
        found = ctx.batch.adjoint(
            (answers.x, answers.y, answers.z, np.where(is_finite, loss / sizes, 0))
        )
        for k, cause in found["errors"].items():
            if is_finite[k]:
                raise ValueError(f"problem {k} of the batch has no derivative: {cause}")
        needs = dict(zip(DATA, ctx.needs_input_grad[1:], strict=True))
        if needs["H"]:
            found["H"] = hessian_gradient(found["g"], answers.x)
        if needs["A"]:
            sides = found["row_lower"] + found["row_upper"]
            found["A"] = rows_gradient(found["g"], sides, answers.x, answers.y)

        def gradient(name: str, shape: Any, dtype: Any, device: Any) -> Any:
            unit = torch.from_numpy(found[name])
            scaled = unit * torch.from_numpy(sizes).reshape(-1, *[1] * (unit.ndim - 1))
            return scaled.sum_to_size(shape).to(device, dtype)

        kinds = zip(DATA, ctx.kinds, strict=True)
        return None, *(gradient(name, *kind) if needs[name] else None for name, kind in kinds)


def solve(
    H: Any,
    g: Any,
    A: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    lower: Any = None,
    upper: Any = None,
    **options: Unpack[Options],
) -> Any:
    """The x of `solve_batch`, as a tensor that is differentiable in each argument that is one.

    That holds for l1 and l1_centre too. A tensor H counts by its symmetric part. For equalities,
    give one tensor as both sides. The solve is on the CPU. A problem with no solution raises
    ValueError. One whose incoming gradient is not finite passes NaN on.

    >>> g = torch.tensor([[-4.0]], dtype=torch.float64, requires_grad=True)
    >>> solve([[2.0]], g).sum().backward()
    >>> round(g.grad.item(), 6)
    -0.5
    """
    given = (H, g, A, row_lower, row_upper, lower, upper, *take_l1(options))
    types = [value.dtype for value in given if torch.is_tensor(value) and value.is_floating_point()]
    H, *rest = map(_gathered, given, DATA)
    if torch.is_tensor(H) and H.ndim >= 2 and H.shape[-1] == H.shape[-2]:
        H = (H + H.mT) / 2
    x = _Solve.apply(options, H, *rest)
    return x.to(reduce(torch.promote_types, types)) if types else x


class QpLayer(torch.nn.Module):  # type: ignore[misc]
    """`solve` as a module, with its keywords fixed."""

    def __init__(self, **options: Unpack[Options]) -> None:
        super().__init__()
        self.options = options

    def forward(self, *data: Any, **named: Any) -> Any:
        return solve(*data, **named, **self.options)
