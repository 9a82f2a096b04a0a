"""The types of arguments, and the conversions that the native module calls for unusual ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, SupportsIndex, TypeAlias, TypedDict

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
#: An array, a SciPy sparse matrix, or a LinearOperator.
Matrix: TypeAlias = Any
#: A vector, one number for all entries, or None for no bound.
Side: TypeAlias = ArrayLike | None

NAMES = ("H", "g", "A", "row_lower", "row_upper", "lower", "upper")
#: The same, with the two keywords that are data too.
DATA = (*NAMES, "l1", "l1_centre")

SoftRows: TypeAlias = tuple[Literal["l1", "l2", "linf"], ArrayLike]
#: (Q, q, lower, upper), for lower <= x.T Q x / 2 + q.T x <= upper.
QuadraticRow: TypeAlias = tuple[Matrix, Side, float | None, float | None]
#: A count for all variables, a pair (count, indices) for a group, or a list of such pairs.
MaxNonzeros: TypeAlias = SupportsIndex | tuple[int, Any] | Sequence[tuple[int, Any]]

_LARGEST_SINGLE = float(np.finfo(np.float32).max)


class EmptyInterval(ValueError):
    """No number lies between two sides. To qpsolvers and CVXPY that is a status, and no error."""


class _Estimate(NamedTuple):
    iteration: int
    method: str
    objective: float
    primal: float
    dual: float
    gap: float


class Step(_Estimate):
    """What a callback sees: the method's own estimate, which has not been checked.

    It is a named tuple of iteration, method, objective, primal, dual and gap. The attribute x is
    the method's point, which need not be feasible. While a stage works on an auxiliary problem, x
    stays as it last was, or is empty.

    With integers a step is a node. Then x and objective are those of the best point so far, or
    empty and infinite, and the attribute bound is the lower bound.
    """

    x: np.ndarray[Any, np.dtype[np.float64]]
    bound: float | None


class Settings(TypedDict, total=False):
    """The keywords of any solve. None is always the default."""

    method: str | None
    abs_tol: float | None
    rel_tol: float | None
    rel_gap: float | None
    max_iterations: SupportsIndex | None
    time_limit: float | None
    threads: SupportsIndex | None
    starts: SupportsIndex | None
    memory_limit: SupportsIndex | None
    verbose: bool | None
    callback: Callable[[Step], object] | None


class Options(Settings, total=False):
    """The same, with those that belong to a quadratic program.

    `l1` and `l1_centre` add sum(l1 * abs(x - l1_centre)) to the objective. `soft_rows` is a pair:
    "l1", "l2" or "linf", and one weight or one for each row. An infinite weight keeps a row hard.
    """

    constant: float | None
    assume_convex: bool | None
    soft_rows: SoftRows | None
    quadratic_rows: Sequence[QuadraticRow] | None
    integrality: ArrayLike | None
    max_nonzeros: MaxNonzeros | None
    l1: ArrayLike | None
    l1_centre: ArrayLike | None


def take_l1(options: Any) -> tuple[Any, Any]:
    """Removes the two keywords that are data."""
    return options.pop("l1", None), options.pop("l1_centre", None)


def is_array(value: Any) -> bool:
    """Whether NumPy reads it. Its attributes then prove nothing: pandas makes one of each label."""
    return hasattr(type(value), "__array__")


def is_operator(value: Any) -> bool:
    return hasattr(type(value) if is_array(value) else value, "matvec")


def array(value: Any, name: str, dtype: Any) -> Array:
    """An aligned array of this type by rows. It is the value itself if that is one."""
    if np.ma.is_masked(value):
        place = [int(k) for k in np.argwhere(np.ma.getmaskarray(value))[0]]
        raise ValueError(f"{name}{place} is masked; fill it in")
    try:
        given = np.asarray(value.toarray() if sp.issparse(value) else value)
    except ValueError as error:
        raise ValueError(f"{name} is not rectangular: {error}") from None
    except (TypeError, RuntimeError) as error:
        raise TypeError(f"{name} is no array: {error}") from None
    if given.dtype.kind == "O":
        for index, entry in np.ndenumerate(given):
            if isinstance(entry, complex) or not hasattr(entry, "__float__"):
                raise TypeError(f"{name}{list(index) or ''} is {entry!r}, but must be a number")
    elif given.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, but has the type {given.dtype}")
    try:
        return np.require(given, dtype, ["C", "A", "E"])
    except OverflowError as error:
        raise ValueError(f"{name}: {error}") from None


def csc(matrix: Any, name: str) -> Any:
    """A sparse matrix or vector of any format, by columns."""
    if matrix.ndim > 2:
        raise ValueError(f"{name} must be a matrix, but has shape {matrix.shape}")
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, but has the type {matrix.dtype}")
    # Repeated entries of a narrow integer type could overflow as they are summed.
    entries = sp.coo_array(matrix.reshape(1, -1) if matrix.ndim == 1 else matrix)
    return sp.csc_array((entries.data.astype(float), (entries.row, entries.col)), entries.shape)


def _types(value: Any) -> list[Any]:
    """A DataFrame has one for each column."""
    is_table = hasattr(type(value), "dtypes") and not hasattr(type(value), "dtype")
    return list(set(value.dtypes)) if is_table else [getattr(value, "dtype", None)]


def is_single(first: Any, others: list[Any]) -> bool:
    """Whether all the data is float32. None goes with it, and so does a Python number that fits."""

    def fits(value: Any) -> bool:
        return type(value) in (int, float) and not _LARGEST_SINGLE < abs(value) < np.inf

    given = (value for value in (first, *others) if value is not None and not fits(value))
    types = [dtype for value in given for dtype in _types(value)]
    return bool(types) and all(str(dtype) == "float32" for dtype in types)


def show(line: str) -> None:
    print(line, flush=True)
