"""Problem files."""

from __future__ import annotations

import gzip
import os
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import warn

from numpy.typing import ArrayLike

from . import _labels, _native
from ._convert import Matrix, MaxNonzeros, Options, QuadraticRow, Side
from ._destination import save
from ._solver import Solver

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(eq=False, repr=False)
class Problem:
    """The arguments of `solve`, with names.

    It is always a minimization. With `maximize`, the file holds the negative of its objective.

    >>> Problem([[2]], [-3], upper=1, column_names=["price"]).solve().x
    array([1.])
    """

    H: Matrix | None
    g: ArrayLike
    A: Matrix | None = None
    row_lower: Side = None
    row_upper: Side = None
    lower: Side = None
    upper: Side = None
    constant: float = 0.0
    maximize: bool = False
    name: str = "problem"
    column_names: list[str] = field(default_factory=list)
    row_names: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: A file holds these in the split form, with a row and two variables for each kink.
    l1: Side = None
    l1_centre: Side = None
    #: These come after the rows of A, in `row_names` too.
    quadratic_rows: Sequence[QuadraticRow] = ()
    integrality: ArrayLike | None = None
    #: No file can hold this.
    max_nonzeros: MaxNonzeros | None = None

    def __post_init__(self) -> None:
        # A generator would serve only the first solve.
        object.__setattr__(self, "quadratic_rows", tuple(self.quadratic_rows or ()))

    @property
    def arguments(self) -> tuple[Any, Any, Any, Any, Any, Any, Any]:
        """The seven that `solve` and `Solver` start with, if those are all of the constraints."""
        if self.quadratic_rows or self.integrality is not None or self.max_nonzeros is not None:
            raise ValueError("this problem has more constraints; use its `solve` or `solver`")
        return self._seven()

    def _seven(self) -> tuple[Any, Any, Any, Any, Any, Any, Any]:
        return self.H, self.g, self.A, self.row_lower, self.row_upper, self.lower, self.upper

    def solve(self, **options: Unpack[Options]) -> _native.Solution:
        """Solves it, with all of its terms and constraints."""
        return _native.solve(*self._seven(), **self._with_own(options))

    def solver(self, **options: Unpack[Options]) -> Solver:
        """A Solver for the same."""
        return Solver(*self._seven(), **self._with_own(options))

    def _with_own(self, options: Options) -> Options:
        own: Options = {"l1": self.l1, "l1_centre": self.l1_centre, "constant": self.constant}
        own |= {"integrality": self.integrality, "max_nonzeros": self.max_nonzeros}
        return {**own, "quadratic_rows": self.quadratic_rows, **options}

    def objective_in_file(self, solution: _native.Solution) -> float:
        """The objective in the file's own sense."""
        return 0.0 - solution.objective if self.maximize else solution.objective

    def __repr__(self) -> str:
        return (
            f"<Problem {reprlib.repr(self.name)} with A of shape {getattr(self.A, 'shape', None)}>"
        )


def read(path: str | os.PathLike[str], relax: bool = False) -> Problem:
    """Reads a QPS, MPS, LP or QPLIB file, plain or gzipped. `relax` makes integers continuous.

    What the author may not have meant is raised as a UserWarning, and kept in `warnings`.

    >>> _ = Path("small.lp").write_text("max\\n 3 x\\nst\\n 2 x <= 5\\ngenerals\\n x\\nend")
    >>> problem = read("small.lp")
    >>> problem.objective_in_file(problem.solve())
    6.0
    """
    # Python's own error has the number and the name.
    if not os.access(path, os.R_OK) or os.path.isdir(path):
        open(path, "rb").close()
    try:
        problem = Problem(*_native.read(path, relax))
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    for message in problem.warnings:
        warn(f"{os.fspath(path)}: {message}", stacklevel=2)
    return problem


def write(path: str | os.PathLike[str], problem: Problem) -> None:
    """Writes the format that the name ends in: .lp, .qps or .mps, and perhaps .gz after that.

    The file appears only once it is complete. A link is followed, and an old file's mode is kept.

    >>> write("small.mps", Problem([[2]], [-3], column_names=["price"]))
    >>> read("small.mps").column_names
    ['price']
    """
    _labels.of_problem(
        (*problem._seven(), problem.l1, problem.l1_centre), integrality=problem.integrality
    )
    target = Path(path)
    is_packed = target.suffix.lower() == ".gz"
    text, messages = _native.write(problem, target.with_suffix("") if is_packed else target)
    try:
        save(target, gzip.compress(text) if is_packed else text)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    for message in messages:
        warn(f"{target}: {message}", stacklevel=2)
