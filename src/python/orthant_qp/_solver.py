"""One problem, solved again and again."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from operator import index
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _labels, _native
from ._convert import DATA, Array, Matrix, Options, Settings, Side, SoftRows, is_operator, take_l1
from ._native import Solution
from ._sets import ConvexSet

if TYPE_CHECKING:
    from typing_extensions import Unpack

#: That of a pickled Solver. The first had no labels, and the second no l1 term.
_VERSION = 3

Blocks = Iterable[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The derivative of a solution along a change of the data.

    `degeneracy` is None, or says why it may be one-sided or not unique: "flat", "dependent" or
    "weakly_active".
    """

    x: Array
    y: Array
    z: Array
    degeneracy: str | None


@dataclass(frozen=True, eq=False)
class Gradients:
    """The gradient of a loss with respect to each argument.

    Of two equal sides, the one that the multiplier presses on gets the derivative of moving both.
    """

    g: Array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    _x: Array = field(repr=False)
    _y: Array = field(repr=False)
    degeneracy: str | None = None
    #: These two are None without an l1 term.
    l1: Array | None = None
    l1_centre: Array | None = None

    @property
    def H(self) -> Array:
        """Dense and symmetric: changing both mirror entries gives twice one."""
        return hessian_gradient(self.g, self._x)  # type: ignore[no-any-return]

    @property
    def A(self) -> Array:
        """Dense."""
        sides = self.row_lower + self.row_upper
        return rows_gradient(self.g, sides, self._x, self._y)  # type: ignore[no-any-return]


def hessian_gradient(of_g: Any, x: Any) -> Any:
    """For arrays or tensors, with any leading axes."""
    return (of_g[..., :, None] * x[..., None, :] + x[..., :, None] * of_g[..., None, :]) / 2


def rows_gradient(of_g: Any, of_sides: Any, x: Any, y: Any) -> Any:
    return -of_sides[..., :, None] * x[..., None, :] - y[..., :, None] * of_g[..., None, :]


@dataclass(frozen=True, eq=False, repr=False)
class Conflict:
    """Rows, and variables' bounds, that cannot hold together. y and z are their certificate."""

    rows: list[int]
    bounds: list[int]
    is_minimal: bool
    y: Array
    z: Array
    description: str

    def __repr__(self) -> str:
        return self.description


def _blocks(given: Blocks, name: str) -> list[tuple[int, int]]:
    try:
        blocks = [(index(stages), index(size)) for stages, size in given]
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be a list of pairs (stages, size), but is {given!r}"
        ) from None
    for stages, size in blocks:
        if not (0 <= stages < 2**31 and 0 <= size < 2**31):
            raise ValueError(f"{name} has the block {(stages, size)}, which is not two counts")
    return blocks


class Solver:
    """Solves one problem many times as its data changes, from the last answer and its factors.

    The arguments are those of `solve`, and are copied. A Solver can be pickled and copied, with its
    data, its settings and its last answer. One thread at a time may use it.

    Call `update` with what has changed, and `solve`. A controller calls `shift` in between.

    >>> solver = Solver([[2, 0], [0, 2]], [0, 0], [[1, 1]], 1, 1)
    >>> solver.solve().x.round(6)
    array([0.5, 0.5])
    >>> solver.update(g=[1, 0])
    >>> solver.solve().x.round(6)
    array([0.25, 0.75])
    """

    def __init__(
        self,
        H: Matrix | None,
        g: ArrayLike,
        A: Matrix | None = None,
        row_lower: Side = None,
        row_upper: Side = None,
        lower: Side = None,
        upper: Side = None,
        *,
        set: ConvexSet | None = None,
        **options: Unpack[Options],
    ) -> None:
        data = (H, g, A, row_lower, row_upper, lower, upper, *take_l1(options))
        self._options: dict[str, Any] = dict(options)
        self._axes = _labels.of_problem(
            data, (), options.get("soft_rows"), set, options.get("integrality")
        )
        if rows := list(self._options.pop("quadratic_rows", None) or ()):
            self._options["quadratic_rows"] = rows
        self._core = _native.Solver(data, set, self._options)
        for k, (Q, *rest) in enumerate(rows):
            rows[k] = (Q if is_operator(Q) else deepcopy(Q), *deepcopy(rest))
        for key in {"integrality", "max_nonzeros"} & self._options.keys():
            self._options[key] = deepcopy(self._options[key])
        # Any other set has become rows and bounds.
        self._set = None if set is None or set._is_polyhedral() else deepcopy(set)
        self._last: Solution | None = None
        # After unpickling, only this side knows the last answer.
        self._is_restored = False

    def update(
        self,
        H: Matrix | None = None,
        g: ArrayLike | None = None,
        A: Matrix | None = None,
        row_lower: Side = None,
        row_upper: Side = None,
        lower: Side = None,
        upper: Side = None,
        *,
        constant: float | None = None,
        l1: Side = None,
        l1_centre: Side = None,
        soft_rows: SoftRows | None = None,
        **settings: Unpack[Settings],
    ) -> None:
        """Replaces what is given, in the same shape. A rejected update changes nothing.

        None leaves an argument as it is, so give an infinity to remove a bound. The sides of the
        rows have an entry for each quadratic row too, after those of A.

        >>> solver = Solver([[2]], [-4], upper=1)
        >>> solver.update(upper=np.inf, time_limit=0.1)
        >>> solver.solve().x.round(6)
        array([2.])
        """
        if A is not None and "quadratic_rows" in self._options:
            raise ValueError("A cannot be replaced in a problem with quadratic_rows")
        data = (H, g, A, row_lower, row_upper, lower, upper, l1, l1_centre)
        has_more = settings or self._axes or constant is not None or soft_rows is not None
        if has_more or not self._core.update_unlabelled(data):
            self._update(data, constant, soft_rows, settings)

    def _update(
        self,
        data: Sequence[Any],
        constant: float | None,
        soft_rows: SoftRows | None,
        settings: Settings,
    ) -> None:
        kept = {key: self._options[key] for key in Settings.__annotations__ if key in self._options}
        given = dict(zip(DATA, data, strict=True), soft_rows=soft_rows)
        axes = [axis for axis in self._axes if given.get(axis.argument) is None]
        axes += _labels.of_problem(data, axes, soft_rows)
        self._core.update(data, (constant, soft_rows), {**kept, **settings} if settings else None)
        self._axes = axes
        self._options.update(settings)
        if constant is not None:
            self._options["constant"] = constant
        if soft_rows is not None:
            self._options["soft_rows"] = soft_rows

    def add_rows(self, A: Matrix, row_lower: Side = None, row_upper: Side = None) -> None:
        """Adds rows after the others. If those have a weight each, the new ones are hard.

        >>> solver = Solver([[2]], [-4])
        >>> solver.add_rows([[2]], row_upper=1)
        >>> solver.solve().x.round(6)
        array([0.5])
        """
        if "quadratic_rows" in self._options:
            raise ValueError("rows cannot be added to a problem with quadratic_rows")
        axes = self._variable_axes()
        _labels.compare({"A": A, "row_lower": row_lower, "row_upper": row_upper}, axes)
        self._core.add_rows(A, row_lower, row_upper)
        self._last, self._axes = None, axes

    def remove_rows(self, rows: Iterable[int]) -> None:
        """Removes the rows with these indices. The others stay active if they were.

        >>> solver = Solver([[2]], [-4], [[2]], row_upper=1)
        >>> solver.remove_rows([0])
        >>> solver.solve().x.round(6)
        array([2.])
        """
        given = list(rows)
        if any(isinstance(row, bool | np.bool_) or not 0 <= index(row) < 2**63 for row in given):
            raise ValueError(f"rows must be indices from zero, but is {given}")
        self._core.remove_rows(given)
        self._last, self._axes = None, self._variable_axes()

    def shift(self, variables: Blocks, rows: Blocks = ()) -> None:
        """Moves the last answer and its active set on by one stage. The last stage is repeated.

        The variables, and likewise the rows, are laid out as blocks (stages, size), one after
        another. A horizon of 20 with 3 inputs and 12 states is [(20, 15)] if each stage's come
        together, and [(20, 3), (20, 12)] if the inputs come first. A block of one stage stays.

        >>> solver = Solver(np.eye(3), [0, -2, 0], lower=-1, upper=1)
        >>> _ = solver.solve()
        >>> solver.update(g=[-2, 0, 0])
        >>> solver.shift([(3, 1)])
        >>> solver.solve().iterations
        1
        """
        blocks = _blocks(variables, "variables"), _blocks(rows, "rows")
        self._solved().shift(*blocks)

    def solve(self, warm_start: Solution | ArrayLike | Literal[False] | None = None) -> Solution:
        """Solves from the last answer, from the one or the x that is given, or cold for False.

        >>> Solver([[2]], [-4], upper=1).solve(warm_start=[1]).status
        'optimal'
        """
        if warm_start is not None:
            _labels.compare({"warm_start": warm_start}, self._axes)
        elif self._is_restored and self._last and (self._last.is_solved or self._last.has_point):
            warm_start = self._last
        self._last, self._is_restored = self._core.solve(warm_start), False
        return self._last

    def forward(
        self,
        H: Matrix | None = None,
        g: Side = None,
        A: Matrix | None = None,
        row_lower: Side = None,
        row_upper: Side = None,
        lower: Side = None,
        upper: Side = None,
        *,
        l1: Side = None,
        l1_centre: Side = None,
    ) -> Sensitivity:
        """The derivative of the last solution as the data moves at these rates.

        >>> solver = Solver([[2]], [-4])
        >>> _ = solver.solve()
        >>> solver.forward(g=[1]).x.round(6)
        array([-0.5])
        """
        rates = (H, g, A, row_lower, row_upper, lower, upper, l1, l1_centre)
        _labels.of_problem(rates, self._axes)
        return Sensitivity(*self._solved().forward(rates))

    def adjoint(self, loss_gradient: ArrayLike) -> Gradients:
        """From the gradient of a loss in x at the last solution, its gradients in the data.

        >>> solver = Solver([[2]], [-4], upper=1)
        >>> _ = solver.solve()
        >>> solver.adjoint([1]).upper.round(6)
        array([1.])
        """
        _labels.compare({"loss_gradient": loss_gradient}, self._axes)
        (g, *sides, x, y, weights, centres), note = self._solved().adjoint(loss_gradient)
        (row_lower, row_upper, lower, upper), l1 = sides, (weights, centres) if weights.size else ()
        return Gradients(g, row_lower, row_upper, lower, upper, x, y, note, *l1)

    def conflict(self, row_names: Sequence[str] = (), column_names: Sequence[str] = ()) -> Conflict:
        """Why the last solve was infeasible. The names are for its description.

        >>> solver = Solver(None, [0, 0], [[1, 1]], row_lower=3, upper=1)
        >>> solver.solve().status, solver.conflict().rows, solver.conflict().bounds
        ('infeasible', [0], [0, 1])
        """
        return Conflict(*self._solved().conflict((list(row_names), list(column_names))))

    def _variable_axes(self) -> list[_labels.Axis]:
        return [axis for axis in self._axes if axis.kind == _labels.VARIABLES]

    def _solved(self) -> _native.Solver:
        if self._is_restored and self._last:
            self.solve()
        return self._core

    def __getstate__(self) -> tuple[Any, ...]:
        data, options = self._core.data(), dict(self._options)
        if (soft_rows := options.get("soft_rows")) and np.ndim(soft_rows[1]) > 0:
            weights = self._core.row_weights()
            options["soft_rows"] = None if weights is None else (soft_rows[0], weights)
        if rows := options.get("quadratic_rows"):
            sides = zip(rows, data[3][-len(rows) :], data[4][-len(rows) :], strict=True)
            options["quadratic_rows"] = [(Q, q, lower, upper) for (Q, q, *_), lower, upper in sides]
            data[2:5] = [part[: -len(rows)] for part in data[2:5]]
        if self._set is not None:
            options["set"] = self._set
        return _VERSION, data, options, self._last, *map(tuple, self._axes)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        if state[0] not in (1, 2, _VERSION):
            raise ValueError(f"this Solver was pickled in version {state[0]}; upgrade orthant-qp")
        _, data, options, self._last, *axes = state
        self._options, data = dict(options), [*data, None, None][: len(DATA)]
        self._set = self._options.pop("set", None)
        self._axes = list(map(_labels.Axis._make, axes))
        self._core, self._is_restored = _native.Solver(data, self._set, self._options), True

    def __repr__(self) -> str:
        rows, variables = self._core.data()[2].shape
        return f"<orthant_qp.Solver with {variables} variables and {rows} rows>"
