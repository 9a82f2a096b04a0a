"""Many problems in one call, on this machine's threads or on Dask."""

from __future__ import annotations

import pickle
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from . import _labels, _native
from ._convert import DATA, Array, Matrix, Options, Side, array, is_operator, is_single, take_l1

if TYPE_CHECKING:
    from typing_extensions import Unpack

#: By default each thread of a cluster gets so many chunks, so that a lost one costs little.
_CHUNKS_PER_THREAD = 4


@dataclass(frozen=True, eq=False, repr=False)
class BatchSolution:
    """The answers, with a leading axis for the problems.

    A problem with bad data has the status "error", NaN for its numbers, and a message in `errors`.
    """

    status: NDArray[np.str_]
    x: Array
    y: Array
    z: Array
    objective: Array
    iterations: NDArray[np.int64]
    errors: dict[int, str]
    #: With soft rows, by how much each has given way.
    misses: Array | None = None

    @property
    def is_solved(self) -> NDArray[np.bool_]:
        """Whether each x is a solution within tolerance."""
        return np.isin(self.status, ("optimal", "locally_optimal", "stationary"))

    def __len__(self) -> int:
        return len(self.status)

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {status}" for status, n in Counter(self.status).most_common())
        return f"<BatchSolution of {len(self)} problems in {self.x.shape[1]} variables: {counts}>"


def _is_opaque(value: Any) -> bool:
    return bool(sp.issparse(value) and value.ndim < 3) or is_operator(value)


def _is_listed(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(map(_is_opaque, value))


class Stack:
    """The seven arguments, l1 and l1_centre, and which of them have a leading axis."""

    def __init__(self, given: Sequence[Any], soft_rows: Any = None) -> None:
        _labels.compare(dict(zip(DATA, given, strict=True), soft_rows=soft_rows), is_batch=True)
        parts = [part for value in given for part in (value if _is_listed(value) else [value])]
        self.is_single = is_single(None, parts)
        dtype = np.float32 if self.is_single else np.float64
        self.data: list[Any] = []
        self.stacked: list[bool] = []
        for name, value in zip(DATA, given, strict=True):
            axes = 2 if name in ("H", "A") else 1
            if axes == 2 and _is_listed(value):
                value = list(value)
            elif name == "g" or not (value is None or (axes == 2 and _is_opaque(value))):
                value = array(value, name, dtype)
            self.data.append(value)
            self.stacked.append(isinstance(value, list) or getattr(value, "ndim", 0) > axes)
        counts = {DATA[k]: len(self.data[k]) for k in range(len(DATA)) if self.stacked[k]}
        if len(set(counts.values()) - {1}) > 1:
            raise ValueError(f"the leading axes differ in length: {counts}")
        self.count = next((count for count in counts.values() if count != 1), 1)
        gradient, rows, *sides = self.data[1:5]
        if gradient.ndim == 0:
            raise ValueError("g must be a vector or a stack of them, but is one number")
        shape = np.shape(rows[0] if isinstance(rows, list) else rows)
        self.shape = n, m = gradient.shape[-1], shape[-2] if len(shape) > 1 else len(shape)
        if m > 0 and all(side is None for side in sides):
            raise ValueError("A is given, but neither row_lower nor row_upper")
        if rows is None and any(side is not None and side.size for side in sides):
            raise ValueError("a side of the rows is given, but no A")
        if self.data[7] is None and self.data[8] is not None:
            raise ValueError("l1_centre is given, but no l1")
        for k, wanted in enumerate(((n, n), (n,), (m, n), (m,), (m,), *[(n,)] * 4)):
            self._broadcast(k, wanted)

    def _broadcast(self, k: int, wanted: tuple[int, ...]) -> None:
        """An axis of length one counts for all problems, or for all the entries of a side."""
        value, name = self.data[k], DATA[k]
        if len(wanted) == 1 and np.shape(value)[-1:] == (1,):
            value = np.broadcast_to(value, value.shape[:-1] + wanted)
        if isinstance(value, list):
            for i, shape in enumerate(map(np.shape, value)):
                if shape != wanted:
                    raise ValueError(f"{name}[{i}] has shape {shape}, not {wanted}")
        elif self.stacked[k] and value.shape[1:] != wanted:
            raise ValueError(f"{name} has shape {value.shape}, not {(len(value), *wanted)}")
        if self.stacked[k] and len(value) != self.count:
            value, self.stacked[k] = value[0], False
        self.data[k] = value

    def native(self, options: Any) -> _native.Batch:
        sizes, stacked = (self.count, *self.shape), (self.stacked[0], self.stacked[2])
        return _native.Batch(self.data, sizes, stacked, self.is_single, **options)


def solve_batch(
    H: Matrix | None,
    g: ArrayLike,
    A: Matrix | None = None,
    row_lower: Side = None,
    row_upper: Side = None,
    lower: Side = None,
    upper: Side = None,
    *,
    client: Any = None,
    chunk_size: int | None = None,
    **options: Unpack[Options],
) -> BatchSolution:
    """Solves many problems of one shape. Any of the seven arguments may have a leading axis.

    So may l1 and l1_centre. Sparse matrices that vary come as a list. Each answer depends on its
    own problem alone, and limits apply to each afresh. A wrong shape raises; bad numbers in one
    problem spoil no other.

    With a Dask `client`, chunks of `chunk_size` problems go to its workers, on `threads` threads
    each. What the problems share is sent once.

    >>> solve_batch([[2]], [[-1], [-4], [1]], lower=0, upper=1).x.round(6).tolist()
    [[0.5], [1.0], [0.0]]
    """
    given = (H, g, A, row_lower, row_upper, lower, upper, *take_l1(options))
    stack = Stack(given, options.get("soft_rows"))
    if chunk_size is not None and chunk_size < 1:
        raise ValueError(f"chunk_size must be at least 1, but is {chunk_size}")
    if client is None or stack.count == 0:
        return _solve(stack, options)
    return _solve_on_cluster(stack, options, client, chunk_size)


def _solve(stack: Stack, options: Any) -> BatchSolution:
    fields = stack.native(options).solve()
    return BatchSolution(**{**fields, "status": np.array(fields["status"], dtype=np.str_)})


def _solve_on_cluster(stack: Stack, options: Any, client: Any, size: int | None) -> BatchSolution:
    import cloudpickle  # type: ignore[import-untyped, import-not-found, unused-ignore]

    threads = max(sum(client.nthreads().values()), 1)
    size = size or -(-stack.count // (_CHUNKS_PER_THREAD * threads))
    common = [None if own else value for value, own in zip(stack.data, stack.stacked, strict=True)]
    # A task, unlike scattered data, can be run again when the workers that held it are lost.
    shared = client.submit(pickle.loads, cloudpickle.dumps((common, options)), pure=False)
    starts = range(0, stack.count, size)
    own = [k for k in range(len(DATA)) if stack.stacked[k]]
    chunks = (cloudpickle.dumps({k: stack.data[k][i : i + size] for k in own}) for i in starts)
    futures = [client.submit(_solve_chunk, shared, chunk, pure=False) for chunk in chunks]
    try:
        parts: list[BatchSolution] = client.gather(futures)
    finally:
        client.cancel([*futures, shared])
    errors = {i + k: e for i, p in zip(starts, parts, strict=True) for k, e in p.errors.items()}
    names: tuple[str, ...] = ("status", "x", "y", "z", "objective", "iterations")
    names += () if parts[0].misses is None else ("misses",)
    joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return BatchSolution(**joined, errors=errors)


def _solve_chunk(shared: tuple[list[Any], Any], chunk: bytes) -> BatchSolution:
    (common, options), own = shared, pickle.loads(chunk)
    return _solve(Stack([own.get(k, value) for k, value in enumerate(common)]), options)
