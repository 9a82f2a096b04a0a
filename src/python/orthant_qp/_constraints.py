"""SciPy's nonlinear constraints, in all their forms, as one stack of functions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._convert import Array, array, is_operator

#: A complex step has no cancellation, so it may be far below the rounding of x.
COMPLEX_STEP = 1e-100


def complex_jacobian(fun: Callable[[Any], Any], x: Array) -> Any:
    """The Jacobian of a function that takes complex numbers."""
    columns = np.array([fun(x + 1j * COMPLEX_STEP * e) for e in np.eye(x.size)])
    if not np.iscomplexobj(columns):
        raise ValueError("with jac='cs', fun must give complex values for a complex x")
    return columns.reshape(x.size, -1).T.imag / COMPLEX_STEP


class _Block:
    """A NonlinearConstraint or a dict."""

    def __init__(self, name: str, given: Any) -> None:
        self.name, self.size = name, -1
        if isinstance(given, dict):
            kind, args = str(given.get("type")).lower(), tuple(given.get("args", ()))
            if kind not in ("eq", "ineq"):
                raise ValueError(f"{name} must have the type 'eq' or 'ineq'")
            fun, jac, self.hess, self.pattern = given.get("fun"), given.get("jac"), None, None
            self.sides: tuple[Any, Any] = (0.0, 0.0 if kind == "eq" else np.inf)
        else:
            fun, jac, args, self.sides = given.fun, given.jac, (), (given.lb, given.ub)
            self.hess = given.hess if callable(given.hess) else None
            self.pattern = given.finite_diff_jac_sparsity
            if np.any(given.keep_feasible):
                raise ValueError(f"{name} has keep_feasible, which holds only for linear ones")
        if not callable(fun):
            raise TypeError(f"the fun of {name} must be callable")
        if not (callable(jac) or jac in (None, "2-point", "3-point", "cs")):
            raise ValueError(f"the jac of {name} must be callable, '2-point', '3-point' or 'cs'")
        self.fun: Callable[[Any], Any] = lambda x: fun(x, *args)
        self.jac: Callable[[Any], Any] | None = None
        if callable(jac):
            self.jac = lambda x: jac(x, *args)
        elif jac == "cs":
            self.jac = lambda x: complex_jacobian(self.fun, x)

    def values(self, x: Array) -> Array:
        values = array(self.fun(x), f"the result of {self.name}", float).ravel()
        if self.size not in (-1, values.size):
            raise ValueError(f"{self.name} gave {self.size} values, and then {values.size}")
        self.size = values.size
        return values

    def jacobian(self, x: Array) -> Any:
        matrix: Any = self.jac(x) if self.jac else None
        if is_operator(matrix):
            matrix = np.array([matrix.rmatvec(e) for e in np.eye(self.size)])
        elif not sp.issparse(matrix):
            matrix = array(matrix, f"the result of the jac of {self.name}", float)
        shape = (self.size, x.size)
        if matrix.ndim < 2 and np.prod(matrix.shape) == np.prod(shape):
            matrix = matrix.reshape(shape)
        if np.shape(matrix) != shape:
            raise ValueError(f"the jac of {self.name} has shape {np.shape(matrix)}, not {shape}")
        return matrix

    def side(self, k: int) -> Array:
        side = array(self.sides[k], f"a side of {self.name}", float).ravel()
        if side.size not in (1, self.size):
            raise ValueError(f"{self.name} has {self.size} values, but {side.size} sides")
        return np.broadcast_to(side, self.size)


class Stack:
    """What the native module calls. Each function gets an x of its own.

    Differences stand in for all Jacobians if one is missing, and a model for all Hessians.
    """

    def __init__(self, blocks: list[_Block], hess: Callable[[Array], Any] | None) -> None:
        self.blocks, self.hess, self.dim = blocks, hess, 0
        self.has_jacobian = all(block.jac for block in blocks)
        self.has_lagrangian = hess is not None and all(block.hess for block in blocks)

    def values(self, x: Array) -> Array:
        self.dim = x.size
        return np.concatenate([block.values(x.copy()) for block in self.blocks])

    def layout(self) -> tuple[Array, Array, Any]:
        """The sides and the pattern, once the values have shown the sizes."""
        lower, upper = (np.concatenate([block.side(k) for block in self.blocks]) for k in (0, 1))
        if self.has_jacobian or all(block.pattern is None for block in self.blocks):
            return lower, upper, None
        parts = [
            np.ones((b.size, self.dim)) if b.pattern is None else b.pattern for b in self.blocks
        ]
        return lower, upper, sp.vstack([sp.csr_array(part, dtype=float) for part in parts])

    def jacobian(self, x: Array) -> Any:
        parts = [block.jacobian(x.copy()) for block in self.blocks]
        if len(parts) == 1:
            return parts[0]
        is_sparse = any(map(sp.issparse, parts))
        return sp.vstack(list(map(sp.csr_array, parts))) if is_sparse else np.vstack(parts)

    def lagrangian(self, x: Array, weight: float, y: Array) -> Any:
        ends = np.cumsum([block.size for block in self.blocks])
        parts = [
            b.hess(x.copy(), -y[end - b.size : end])
            for b, end in zip(self.blocks, ends, strict=True)
            if b.hess
        ]
        parts += [self.hess(x)] if weight and self.hess else []
        parts = [p if is_operator(p) or sp.issparse(p) else np.atleast_2d(p) for p in parts]
        for part in parts:
            if part.shape != (x.size, x.size):
                raise ValueError(f"a hess has shape {part.shape}, not {(x.size, x.size)}")
        if any(map(is_operator, parts)):
            from scipy.sparse.linalg import aslinearoperator

            parts = list(map(aslinearoperator, parts))
        return sum(parts[1:], parts[0])


def smooth_among(constraints: Any, hess: Callable[[Array], Any] | None) -> tuple[Stack | None, Any]:
    """The nonlinear ones of SciPy's `constraints`, and the list with None in their places."""
    given = constraints if isinstance(constraints, list | tuple) else [constraints]
    is_smooth = [isinstance(one, dict) or hasattr(one, "fun") for one in given]
    blocks = [_Block(f"constraints[{k}]", one) for k, one in enumerate(given) if is_smooth[k]]
    if not blocks:
        return None, constraints
    return Stack(blocks, hess), [
        None if skip else one for one, skip in zip(given, is_smooth, strict=True)
    ]
