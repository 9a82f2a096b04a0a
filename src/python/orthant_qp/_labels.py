"""The labels of pandas. Data is taken by position, so labels in another order are refused."""

from __future__ import annotations

import reprlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ._convert import DATA

VARIABLES = "v"

#: What the axes of each argument count: variables, the rows of A, those of G, or nothing shared.
_KINDS = {
    **dict.fromkeys(("H", "P"), "vv"),
    **dict.fromkeys(("g", "q", "lower", "upper", "lb", "ub", "l1", "l1_centre"), "v"),
    **dict.fromkeys(("warm_start", "initvals", "x0", "loss_gradient", "set", "integrality"), "v"),
    **dict.fromkeys(("row_lower", "row_upper", "b", "soft_rows"), "A"),
    **{"A": "Av", "G": "Gv", "h": "G", "bounds": "v-"},
}


class Axis(NamedTuple):
    """The labels along one axis of an argument. `place` is how Python spells it."""

    argument: str
    place: str
    kind: str
    labels: list[Any]


def _axes(name: str, value: Any, types: Any, is_batch: bool) -> Iterator[Axis]:
    is_list = isinstance(value, list | tuple)
    for k, part in enumerate(value if is_list else [value]):
        if not isinstance(part, types):
            continue
        kinds, place = _KINDS[name], f"{name}[{k}]" if is_list else name
        if part.ndim > len(kinds):
            # A vector as a table: a row for each problem, or else one row or one column.
            kinds = "p" + kinds if is_batch or len(part) == 1 else kinds + "-"
        for side, kind, labels in zip(
            ("index", "columns"), kinds[-part.ndim :], part.axes, strict=False
        ):
            if kind != "-":
                yield Axis(name, f"{place}.{side}", kind, labels.tolist())


def compare(
    given: Mapping[str, Any], known: Sequence[Axis] = (), is_batch: bool = False
) -> list[Axis]:
    """The labelled axes of these arguments. None may be another, or a known one, reordered."""
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return []
    types = (pandas.Series, pandas.DataFrame)
    suspects = (item for item in given.items() if isinstance(item[1], (list, tuple, *types)))
    new = [axis for name, value in suspects for axis in _axes(name, value, types, is_batch)]
    first: dict[tuple[str, int, frozenset[Any]], Axis] = {}
    for axis in [*known, *new] if new else ():
        other = first.setdefault((axis.kind, len(axis.labels), frozenset(axis.labels)), axis)
        if other.labels != axis.labels:
            raise ValueError(_disagreement(other, axis))
    return new


def _disagreement(one: Axis, other: Axis) -> str:
    pairs = enumerate(zip(one.labels, other.labels, strict=True))
    k, (a, b) = next((k, pair) for k, pair in pairs if pair[:1] != pair[1:])
    return (
        f"{one.place} and {other.place} have the same labels in different orders: entry {k} is "
        f"{reprlib.repr(a)} in one and {reprlib.repr(b)} in the other. Data is taken by position, "
        "so reindex one, or drop its labels with to_numpy()"
    )


def of_problem(
    data: Sequence[Any],
    known: Sequence[Axis] = (),
    soft_rows: Any = None,
    set: Any = None,
    integrality: Any = None,
) -> list[Axis]:
    """The same for the arguments of `solve`, in their order."""
    if "pandas" not in sys.modules:
        return []
    given = dict(zip((*DATA, "warm_start"), data, strict=False), soft_rows=soft_rows)
    given["integrality"] = integrality
    if hasattr(set, "_arguments"):
        given["set"] = set._arguments()[2]
    return compare(given, known)
