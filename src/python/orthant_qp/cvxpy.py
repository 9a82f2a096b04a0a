"""A solver for CVXPY: `problem.solve(solver=Orthant())`."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from cvxpy import settings as keys
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver

from ._convert import NAMES, EmptyInterval, Options
from ._solver import Solver
from ._standard import arguments

if TYPE_CHECKING:
    from typing_extensions import Unpack

_STATUSES = {
    "optimal": keys.OPTIMAL,
    # Only with assume_convex=False: CVXPY takes no problem that is not meant to be convex.
    "locally_optimal": keys.OPTIMAL_INACCURATE,
    "stationary": keys.OPTIMAL_INACCURATE,
    "infeasible": keys.INFEASIBLE,
    "unbounded": keys.UNBOUNDED,
    "iteration_limit": keys.USER_LIMIT,
    "time_limit": keys.USER_LIMIT,
    "interrupted": keys.USER_LIMIT,
    "stalled": keys.SOLVER_ERROR,
    "locally_infeasible": keys.SOLVER_ERROR,
}

_OFFSET = "orthant_offset"


def _is_same(new: Any, old: Any) -> bool:
    return bool((new != old).nnz == 0 if sp.issparse(new) else np.array_equal(new, old))


def _integers(data: dict[str, Any], lower: Any, upper: Any) -> tuple[tuple[Any, Any], list[int]]:
    """The bounds, with those of the booleans cut to zero and one, and the integrality."""
    n, booleans = len(data[keys.Q]), data[keys.BOOL_IDX]
    lower, upper, kinds = np.full(n, lower, float), np.full(n, upper, float), np.zeros(n, int)
    lower[booleans], upper[booleans] = lower[booleans].clip(min=0), upper[booleans].clip(max=1)
    kinds[[*booleans, *data[keys.INT_IDX]]] = 1
    return (lower, upper), kinds.tolist()


class Orthant(QpSolver):  # type: ignore[misc]
    """Solves CVXPY's QPs and LPs, with boolean and integer variables too.

    Our keywords go here or to `Problem.solve`, but `method` only here, as CVXPY has one of its own.
    A problem with parameters keeps its Solver, unless `warm_start=False` is given. Our own answer
    is `problem.solver_stats.extra_stats`. If the problem is infeasible, the duals hold the proof.

    >>> import cvxpy as cp
    >>> x = cp.Variable(nonneg=True)
    >>> float(cp.Problem(cp.Minimize(cp.square(x + 2))).solve(solver=Orthant()))
    4.0
    """

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True

    def __init__(self, **options: Unpack[Options]) -> None:
        super().__init__()
        self.options = options

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps a problem's reduction and its Solver as long as the solver is equal."""
        return type(other) is type(self) and other.options == self.options

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "ORTHANT"

    def import_solver(self) -> None:
        """It has been imported with this module."""

    def cite(self, data: Any) -> str:
        return "@misc{orthant, title = {orthant: quadratic programming with checked answers}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        data, inverse_data = super().apply(problem)
        data[_OFFSET] = inverse_data[keys.OFFSET]
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> tuple[Any, float]:
        start = time.perf_counter()
        options = {"assume_convex": True, "verbose": verbose, **self.options, **solver_opts}
        options.pop("use_quad_obj", None)
        if named := [key for key in ("integrality", "max_nonzeros") if key in options]:
            raise ValueError(
                f"{named[0]} cannot name CVXPY's variables; make them boolean or integer"
            )
        hessian = (data[keys.P] + data[keys.P].T) / 2
        rows = (data[key] for key in (keys.F, keys.G, keys.A, keys.B))
        lower, upper = data.get(keys.LOWER_BOUNDS), data.get(keys.UPPER_BOUNDS)
        bounds = (-np.inf if lower is None else lower, np.inf if upper is None else upper)
        if data[keys.BOOL_IDX] or data[keys.INT_IDX]:
            bounds, options["integrality"] = _integers(data, *bounds)
        new = arguments(hessian, data[keys.Q], *rows, *bounds)  # type: ignore[call-arg]
        # CVXPY may write the next values into the same arrays.
        new = tuple(value.copy() if hasattr(value, "copy") else value for value in new)

        cache = {} if solver_cache is None else solver_cache
        solver, old, old_options = cache.get(self.name(), (None, None, None))
        try:
            if warm_start and options == old_options and new[2].shape == old[2].shape:
                parts = zip(NAMES, new, old, strict=True)
                solver.update(**{name: now for name, now, was in parts if not _is_same(now, was)})
            else:
                solver = Solver(*new, **options)
        except EmptyInterval:
            return None, time.perf_counter() - start
        if "integrality" in options:
            # The gap is relative to the whole objective, whose constant CVXPY would keep to itself.
            solver.update(constant=float(data[_OFFSET]))
        cache[self.name()] = (solver, new, options)
        return solver.solve(), time.perf_counter() - start

    def invert(self, solution: tuple[Any, float], inverse_data: Any) -> Any:
        answer, seconds = solution
        if answer is None:
            # Bounds cross, or a side is the wrong infinity. Neither is an error in CVXPY.
            return failure_solution(keys.INFEASIBLE, {keys.SOLVE_TIME: seconds})
        status = _STATUSES[answer.status]
        facts = {
            keys.SOLVE_TIME: seconds,
            keys.NUM_ITERS: answer.iterations,
            keys.EXTRA_STATS: answer,
        }
        if answer.nodes is not None:
            # An integer problem has no duals, and at a limit it may have no point.
            if status not in keys.SOLUTION_PRESENT or not answer.has_point:
                is_empty_handed = status == keys.USER_LIMIT
                return failure_solution(keys.SOLVER_ERROR if is_empty_handed else status, facts)
            point = {inverse_data[self.VAR_ID]: answer.x}
            return Solution(status, answer.objective, point, {}, facts)
        constraints = inverse_data[self.NEQ_CONSTR] + inverse_data[self.EQ_CONSTR]
        weights = answer.certificate["y"] if answer.status == "infeasible" else answer.y
        duals = utilities.get_dual_values(-weights, utilities.extract_dual_value, constraints)
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, facts, duals if status == keys.INFEASIBLE else None)
        value = answer.objective + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: answer.x}, duals, facts)
