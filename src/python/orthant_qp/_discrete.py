"""The keywords `integrality` and `max_nonzeros`, checked and in one form."""

from __future__ import annotations

import reprlib
from collections.abc import Sized
from numbers import Real
from typing import Any

import numpy as np

from ._convert import array

_FORMS = "a count, a pair (count, indices), or a list of such pairs"


def read(
    integrality: Any, max_nonzeros: Any, n: int
) -> tuple[list[int], list[tuple[int, list[int]]]]:
    """A code for each variable, and each limit with its group."""
    kinds = _kinds(0 if integrality is None else integrality, n)
    if max_nonzeros is None:
        return kinds, []
    if _is_number(max_nonzeros):
        return kinds, [(_count(max_nonzeros, n), list(range(n)))]
    is_list = isinstance(max_nonzeros, list | tuple)
    pairs = [max_nonzeros] if is_list and _is_pair(max_nonzeros) else max_nonzeros
    if not (is_list and all(map(_is_pair, pairs))):
        raise TypeError(f"max_nonzeros must be {_FORMS}, but is {reprlib.repr(max_nonzeros)}")
    return kinds, [(_count(most, n), _group(group, n)) for most, group in pairs]


def _kinds(given: Any, n: int) -> list[int]:
    codes = array(given, "integrality", float)
    if codes.shape not in ((), (1,), (n,)):
        raise ValueError(f"integrality has shape {codes.shape}, but g has length {n}")
    codes = np.broadcast_to(codes, n)
    if (wrong := np.flatnonzero(~np.isin(codes, range(4)))).size:
        raise ValueError(
            f"integrality[{wrong[0]}] is {codes[wrong[0]]:g}, but must be 0 (continuous), "
            "1 (integer), 2 (semicontinuous) or 3 (semi-integer)"
        )
    return [int(code) for code in codes]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) or getattr(value, "shape", None) == ()


def _is_pair(value: Any) -> bool:
    is_two = isinstance(value, list | tuple) and len(value) == 2
    return is_two and _is_number(value[0]) and not _is_number(value[1])


def _count(value: Any, n: int) -> int:
    if isinstance(value, bool | np.bool_) or not (value >= 0 and value == np.floor(float(value))):
        raise ValueError(f"max_nonzeros must be a whole number from zero up, but is {value}")
    return int(min(value, n))


def _group(given: Any, n: int) -> list[int]:
    """From indices, a slice or a mask, as NumPy reads them."""
    group = sorted(given) if isinstance(given, set | frozenset) else given
    if not isinstance(group, slice | Sized):
        raise TypeError(f"the group of max_nonzeros must be indices or a mask, but is {given!r}")
    if not isinstance(group, slice):
        group = np.asarray(group) if len(group) else np.zeros(0, int)
    try:
        chosen = np.arange(n)[group]
    except IndexError as error:
        raise ValueError(f"the group of max_nonzeros picks no variables: {error}") from None
    return [int(j) for j in chosen.ravel()]
