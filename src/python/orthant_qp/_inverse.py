"""The field `hess_inv`, which SciPy's methods give as an array or as an operator."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator


class _Array(np.ndarray[Any, Any]):
    """An array that also answers as the operator of L-BFGS-B does."""

    def todense(self) -> Any:
        return np.asarray(self)

    def matvec(self, v: Any) -> Any:
        return np.asarray(self) @ v

    def __array_wrap__(self, result: Any, *_: Any) -> Any:
        return result[()] if result.ndim == 0 else np.asarray(result)


class _Operator(LinearOperator):  # type: ignore[misc]
    """The inverse of `diag(d) + Z W Z.T`, by Woodbury's formula. Z is given by its columns."""

    def __init__(self, d: Any, columns: Any, W: Any) -> None:
        super().__init__(float, (d.size, d.size))
        self._d, self._Z = d[:, None], columns.reshape(-1, d.size).T
        self._W = W.reshape(2 * self._Z.shape[1:])

    def _matmat(self, V: Any) -> Any:
        Z, W, scaled = self._Z, self._W, self._Z / self._d
        inner = np.eye(len(W)) + W @ (Z.T @ scaled)
        return V / self._d - scaled @ np.linalg.solve(inner, W @ (scaled.T @ V))

    def _adjoint(self) -> _Operator:
        return self

    def todense(self) -> Any:
        return self._matmat(np.eye(self.shape[0]))


def inverse_hessian(parts: list[Any], n: int) -> Any:
    return parts[0].reshape(n, n).view(_Array) if len(parts) == 1 else _Operator(*parts)
