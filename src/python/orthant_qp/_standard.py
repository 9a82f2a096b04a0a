"""The form of qpsolvers and CVXPY: G x <= h, A x = b, lb <= x <= ub."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import _labels
from ._convert import Array, EmptyInterval, Matrix, Options, Side, array, is_operator, is_single
from ._native import Solution, solve

if TYPE_CHECKING:
    from typing_extensions import Unpack


_NAMES = ("P", "q", "G", "h", "A", "b", "lb", "ub", "initvals")


def stack_rows(blocks: Sequence[tuple[str, Any, Any, Any]], n: int, dtype: Any) -> tuple[Any, ...]:
    """A and its two sides, from named blocks that each have a matrix and its sides."""
    matrices: list[Any] = []
    sides: tuple[list[Array], list[Array]] = ([], [])
    for name, matrix, *own in blocks:
        if is_operator(matrix):
            raise TypeError(f"{name} must have entries here; `solve` takes an operator")
        matrix = matrix if sp.issparse(matrix) else array(matrix, name, dtype)
        if matrix.ndim < 2:
            matrix = matrix.reshape((0, n) if matrix.shape == (0,) else (1, -1))
        if matrix.ndim != 2 or matrix.shape[1] != n:
            raise ValueError(f"{name} has shape {matrix.shape}, but must have {n} columns")
        matrices.append(matrix)
        for side, value in zip(sides, own, strict=True):
            given = array(value, f"the side of {name}", dtype)
            if given.ndim > 0 and given.size != matrix.shape[0]:
                raise ValueError(f"{name} has {matrix.shape[0]} rows, but {given.size} sides")
            side.append(given.ravel() if given.ndim else np.full(matrix.shape[0], given))
    if not matrices:
        return None, None, None
    is_sparse = any(map(sp.issparse, matrices))
    joined = sp.vstack(list(map(sp.csr_array, matrices))) if is_sparse else np.vstack(matrices)
    return joined, np.concatenate(sides[0]), np.concatenate(sides[1])


def arguments(P: Any, q: Any, G: Any, h: Any, A: Any, b: Any, lb: Any, ub: Any) -> tuple[Any, ...]:
    """Those of `solve`. The rows of G come first."""
    for names, matrix, side in (("G and h", G, h), ("A and b", A, b)):
        if (matrix is None) != (side is None):
            raise ValueError(f"{names} must be given together")
    dtype = np.float32 if is_single(q, [P, G, h, A, b, lb, ub]) else np.float64
    q = array(q, "q", dtype)
    blocks = [block for block in (("G", G, -np.inf, h), ("A", A, b, b)) if block[1] is not None]
    return P, q, *stack_rows(blocks, q.size, dtype), lb, ub


def solve_standard(given: Sequence[Any], initvals: Any, options: Any) -> Solution | None:
    """From P, q, G, h, A, b, lb and ub. None if a bound or a side leaves no value, so no point."""
    _labels.compare(dict(zip(_NAMES, (*given, initvals), strict=True)))
    data = arguments(*given)
    try:
        return solve(*data, warm_start=initvals, **options)
    except ValueError as error:
        # A callback's own exception has the callback in its traceback, and stays as it is.
        if error.__traceback__ and error.__traceback__.tb_next is None:
            if isinstance(error, EmptyInterval):
                return None
            error.args = (f"{error} (H is P, g is q, A is G above A, lower is lb, upper is ub)",)
        raise


def solve_qp(
    P: Matrix | None,
    q: ArrayLike,
    G: Matrix | None = None,
    h: Side = None,
    A: Matrix | None = None,
    b: Side = None,
    lb: Side = None,
    ub: Side = None,
    *,
    initvals: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Array | None:
    """As in qpsolvers: the x that minimizes x.T P x / 2 + q.T x, or None if none was found.

    The constraints are G x <= h, A x == b and lb <= x <= ub.

    >>> solve_qp(np.eye(2), [-1, -2], G=[[1, 1]], h=[2]).round(6)
    array([0.5, 1.5])
    """
    solution = solve_standard((P, q, G, h, A, b, lb, ub), initvals, options)
    return solution.x if solution is not None and solution.is_solved else None
