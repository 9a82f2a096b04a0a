"""A place in qpsolvers: after `register()`, give it `solver="orthant"`."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import qpsolvers

from ._standard import solve_standard

NAME = "orthant"


def solve_problem(problem: Any, initvals: Any = None, **options: Any) -> Any:
    """A `qpsolvers.Solution`, with multipliers in its convention, and ours in `extras`."""
    start = time.perf_counter()
    answer = solve_standard(problem.unpack(), initvals, options)
    solution = qpsolvers.Solution(problem)
    solution.solve_time = time.perf_counter() - start
    solution.found = answer is not None and answer.is_solved
    solution.extras = {"status": answer.status if answer else "infeasible", "solution": answer}
    if answer is not None and answer.certificate is None:
        inequalities = 0 if problem.h is None else np.size(problem.h)
        solution.x, solution.obj = answer.x, answer.objective
        solution.z, solution.y = np.split(-answer.y, [inequalities])
        has_box = problem.lb is not None or problem.ub is not None
        solution.z_box = -answer.z if has_box else np.empty(0)
    return solution


def register() -> None:
    """Enters orthant in the tables of qpsolvers, which has no hook for that.

    >>> register()
    >>> "orthant" in qpsolvers.available_solvers
    True
    """
    tables = qpsolvers.solvers
    tables.solve_function[NAME] = solve_problem
    for names in (tables.available_solvers, tables.dense_solvers, tables.sparse_solvers):
        if NAME not in names:
            names.append(NAME)
