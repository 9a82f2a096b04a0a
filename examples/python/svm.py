"""A support vector machine whose kernel is computed by columns, as they are needed."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator
from scipy.spatial.distance import cdist

import orthant_qp as oq

Array = NDArray[np.float64]
rng = np.random.default_rng(0)


def sample(n: int) -> tuple[Array, Array]:
    """Points of a noisy chessboard, and their colours."""
    points = rng.uniform(0, 4, (n, 2))
    return points + 0.05 * rng.normal(size=(n, 2)), (-1) ** np.floor(points).sum(axis=1)


def kernel(a: Array, b: Array) -> Array:
    return np.exp(-2 * cdist(a, b, "sqeuclidean"))


class Kernel(LinearOperator):
    def __init__(self, points: Array, labels: Array) -> None:
        super().__init__(float, (len(labels), len(labels)))
        self.points, self.labels, self.computed = points, labels, 0

    def columns(self, indices: NDArray[np.intp]) -> Array:
        self.computed += len(indices)
        signs = np.outer(self.labels, self.labels[indices])
        return signs * kernel(self.points, self.points[indices])

    def diagonal(self) -> Array:
        return np.ones(len(self.labels))

    def _matvec(self, v: Array) -> Array:
        """The solver's vectors are mostly zeros, so it pays to skip those."""
        batches = np.array_split(np.flatnonzero(v), 1 + len(v) // 200)
        return sum(self.columns(indices) @ v.ravel()[indices] for indices in batches)


points, labels = sample(10_000)
H = Kernel(points, labels)
s = oq.solve(H, -np.ones(len(labels)), [labels], 0, 0, lower=0, upper=10, assume_convex=True)
print(f"{s.status} by {s.method}, from {H.computed} of {len(labels)} columns")

# The classifier's offset is the equality's multiplier.
support, (new, truth) = s.x > 0, sample(2000)
scores = kernel(new, points[support]) @ (s.x * labels)[support] - s.y[0]
print(f"{support.sum()} support vectors; {np.mean(scores * truth > 0):.1%} of new points right")
