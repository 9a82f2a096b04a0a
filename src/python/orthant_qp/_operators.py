"""Hessians that are never formed: a factor model's, and those made of others."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from numbers import Real
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ._convert import Array, Matrix, array, csc, is_operator, is_single


class _Symmetric(LinearOperator):  # type: ignore[misc]
    """Its sums and multiples keep what the solver can use, which SciPy's own would hide."""

    def _adjoint(self) -> _Symmetric:
        return self

    _transpose = _adjoint

    def __add__(self, other: Matrix) -> Any:
        # The built-in sum starts from zero.
        return self if isinstance(other, int) and other == 0 else hessian_sum(self, other)

    __radd__ = __add__

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Matrix) -> Any:
        return hessian_sum(self, other, weights=[1, -1])

    def __mul__(self, other: Any) -> Any:
        is_number = isinstance(other, Real)
        return hessian_sum(self, weights=[other]) if is_number else super().__mul__(other)

    def __rmul__(self, other: Any) -> Any:
        return self * other if isinstance(other, Real) else super().__rmul__(other)

    def __truediv__(self, other: float) -> Any:
        return self * (1 / other)


class LowRankHessian(_Symmetric):
    """D + F @ S @ F.T, as the covariance of a factor model is. It is never formed.

    D is the diagonal as a vector or one number, or a sparse matrix. F has a row for each variable
    and few columns. S is symmetric, or its diagonal as a vector, and by default the identity.
    Multiples, and sums with sparse matrices or another of its kind, are of this kind again.

    >>> risk = LowRankHessian([0.1, 0.2], [[1.0], [2.0]])
    >>> (2 * risk) @ [1.0, 0.0]
    array([2.2, 4. ])
    """

    def __init__(self, D: Matrix, F: ArrayLike, S: ArrayLike | None = None) -> None:
        dtype = np.float32 if is_single(F, [D, S]) else np.float64
        factor = array(F, "F", dtype)
        if factor.ndim not in (1, 2):
            raise ValueError(f"F must be a matrix, but has shape {factor.shape}")
        self.F = np.array(factor[:, None] if factor.ndim == 1 else factor, order="F")
        n, rank = self.F.shape
        self.D = _square(D, "D", n, dtype)
        self.S = _square(1.0 if S is None else S, "S", rank, dtype).toarray()
        super().__init__(dtype, (n, n))

    def _matmat(self, V: Array) -> Any:
        return self.D @ V + self.F @ (self.S @ (self.F.T @ V))

    _matvec = _matmat

    def columns(self, indices: Any) -> Any:
        return self.D[:, indices].toarray() + self.F @ (self.S @ self.F[indices].T)

    def diagonal(self) -> Any:
        return self.D.diagonal() + ((self.F @ self.S) * self.F).sum(axis=1)

    def _low_rank_parts(self) -> tuple[Matrix, Array, Array]:
        return self.D, self.F, self.S


def _square(value: Matrix, name: str, n: int, dtype: Any) -> Any:
    """A sparse matrix, from any matrix or from its diagonal."""
    given = csc(value, name) if sp.issparse(value) else array(value, name, dtype)
    if given.shape not in ((), (n,), (n, n)):
        raise ValueError(f"{name} has shape {given.shape}, but must have ({n},) or ({n}, {n})")
    if given.ndim == 2:
        return sp.csc_array(given, dtype=dtype)
    return sp.csc_array((np.full(n, given), np.arange(n), np.arange(n + 1)), (n, n), dtype)


#: A weight, the first variable, and a matrix or an operator on the variables from there on.
_Term = tuple[float, int, Matrix]


class _Combination(_Symmetric):
    """It has `columns` and `diagonal` if all of its terms do."""

    def __init__(self, terms: Sequence[_Term], n: int, dtype: Any) -> None:
        self._terms = [(w, slice(first, first + H.shape[0]), H) for w, first, H in terms]
        super().__init__(dtype, (n, n))

    def __getattr__(self, name: str) -> Any:
        if name in ("columns", "diagonal") and all(_offers(H, name) for _, _, H in self._terms):
            return getattr(self, f"_{name}")
        raise AttributeError(name)

    def _matvec(self, v: Array) -> Array:
        out, v = np.zeros(self.shape[0], np.result_type(self.dtype, v)), np.ravel(v)
        for weight, span, H in self._terms:
            out[span] += weight * np.ravel(H.matvec(v[span]) if is_operator(H) else H @ v[span])
        return out

    def _diagonal(self) -> Array:
        out = np.zeros(self.shape[0], self.dtype)
        for weight, span, H in self._terms:
            out[span] += weight * np.ravel(H.diagonal())
        return out

    def _columns(self, indices: Any) -> Array:
        indices = np.asarray(indices)
        out = np.zeros((self.shape[0], len(indices)), self.dtype)
        for weight, span, H in self._terms:
            inside = (span.start <= indices) & (indices < span.stop)
            if len(own := indices[inside] - span.start):
                part = H.columns(own) if is_operator(H) else H[:, own]
                part = array(part, "the result of H.columns", self.dtype)
                if part.shape != (shape := (H.shape[0], len(own))):
                    raise ValueError(f"the result of H.columns has shape {part.shape}, not {shape}")
                out[span, slice(None) if inside.all() else inside] += weight * part
        return out


def _offers(H: Matrix, name: str) -> bool:
    return not is_operator(H) or callable(getattr(H, name, None))


def _read(parts: Sequence[Matrix]) -> tuple[list[Matrix], Any]:
    """Square matrices and operators, and the type of their numbers."""
    if not parts:
        raise ValueError("give at least one matrix or operator")
    dtype, read = np.float32 if is_single(parts[0], list(parts[1:])) else np.float64, []
    for k, part in enumerate(parts):
        if not is_operator(part):
            name = f"part {k}"
            part = csc(part, name).astype(dtype) if sp.issparse(part) else array(part, name, dtype)
        if len(part.shape) != 2 or part.shape[0] != part.shape[1]:
            raise ValueError(f"part {k} must be square, but has shape {part.shape}")
        read.append(part)
    return read, dtype


def _combine(terms: Sequence[_Term], n: int, dtype: Any) -> Any:
    """A matrix if all terms are, then a LowRankHessian if that can hold them, or an operator."""
    operators = [term for term in terms if is_operator(term[2])]
    if not all(isinstance(H, LowRankHessian) for _, _, H in operators):
        return _Combination(terms, n, dtype)
    D = sp.csc_array((n, n), dtype=dtype)
    for weight, first, H in terms:
        part = sp.coo_array(H.D if is_operator(H) else H)
        D = D + sp.csc_array((weight * part.data, (part.row + first, part.col + first)), (n, n))
    if not operators:
        return D.toarray() if 2 * D.nnz > n * n else D
    F = [np.pad(H.F, ((first, n - first - len(H.F)), (0, 0))) for _, first, H in operators]
    S = scipy.linalg.block_diag(*(weight * H.S for weight, _, H in operators))
    return LowRankHessian(D, np.hstack(F), S)


def hessian_sum(*parts: Matrix, weights: Sequence[Any] | None = None) -> Any:
    """The sum of matrices and operators, each times its weight.

    It keeps what all parts offer: entries, a low rank, or `columns` and `diagonal`.

    >>> hessian_sum([[1.0]], [[2.0]], weights=[3, 1])
    array([[5.]])
    """
    read, dtype = _read(parts)
    factors = array(np.ones(len(read)) if weights is None else weights, "weights", float)
    if factors.shape != (len(read),) or not np.isfinite(factors).all():
        raise ValueError(f"weights must be {len(read)} finite numbers, but is {weights}")
    for k, part in enumerate(read):
        if part.shape != read[0].shape:
            raise ValueError(f"part {k} has shape {part.shape}, but part 0 has {read[0].shape}")
    terms = [(float(weight), 0, part) for weight, part in zip(factors, read, strict=True)]
    return _combine(terms, read[0].shape[0], dtype)


def block_diagonal(*parts: Matrix) -> Any:
    """Matrices and operators along a diagonal. It keeps what `hessian_sum` does.

    >>> block_diagonal(LowRankHessian(1.0, [[1.0], [1.0]]), [[5.0]]).diagonal()
    array([2., 2., 5.])
    """
    read, dtype = _read(parts)
    *firsts, n = accumulate((part.shape[0] for part in read), initial=0)
    return _combine([(1.0, k, part) for k, part in zip(firsts, read, strict=True)], n, dtype)
