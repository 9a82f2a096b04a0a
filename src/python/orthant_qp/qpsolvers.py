"""A place in qpsolvers: after `register()`, give it `solver="orthant"`."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import qpsolvers

from ._native import solve
from ._standard import arguments

NAME = "orthant"


def solve_problem(problem: Any, initvals: Any = None, **options: Any) -> Any:
    """A `qpsolvers.Solution`, with multipliers in its convention, and ours in `extras`."""
    start = time.perf_counter()
    answer = solve(*arguments(*problem.unpack()), warm_start=initvals, **options)
    solution = qpsolvers.Solution(problem)
    solution.found, solution.solve_time = answer.is_solved, time.perf_counter() - start
    solution.extras = {"status": answer.status, "solution": answer}
    if answer.certificate is None:
        inequalities = 0 if problem.h is None else np.size(problem.h)
        solution.x, solution.obj = answer.x, answer.objective
        solution.z, solution.y = np.split(-answer.y, [inequalities])
        has_box = problem.lb is not None or problem.ub is not None
        solution.z_box = -answer.z if has_box else np.empty(0)
    return solution


def register() -> None:
    """Enters orthant in the tables of qpsolvers, which has no hook for that."""
    tables = qpsolvers.solvers
    tables.solve_function[NAME] = solve_problem
    for names in (tables.available_solvers, tables.dense_solvers, tables.sparse_solvers):
        if NAME not in names:
            names.append(NAME)
