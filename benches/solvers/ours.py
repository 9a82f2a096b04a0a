"""orthant on quadratic programs. It chooses its own method, and has only the form of its data."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import orthant_qp as oq
from harness.answers import Answer, Form, Reader, Request, Run, solved_if
from harness.problems import Matrix, Quadratic


def settings(request: Request) -> dict[str, Any]:
    if tolerance := request.tolerance:
        return {"abs_tol": tolerance.absolute, "rel_tol": tolerance.relative}
    return {}


def arguments(problem: Quadratic) -> tuple[Any, ...]:
    sides = problem.row_lower, problem.row_upper, problem.lower, problem.upper
    return native(problem.hessian), problem.cost, native(problem.rows), *sides


def native(matrix: Matrix) -> Matrix:
    if not sp.issparse(matrix):
        return matrix
    return sp.csc_matrix(matrix) if matrix.shape[0] else np.zeros(matrix.shape)


def answer(solution: oq.Solution, evaluations: int | None = None) -> Answer:
    proof = solution.certificate or {}
    if solution.status == "infeasible":
        return Answer("infeasible", y=proof.get("y"))
    if solution.status == "unbounded":
        return Answer("unbounded", x=proof.get("direction"))
    x = None if solution.has_point is False else solution.x
    claim = solved_if(solution.is_solved)
    return Answer(claim, x, solution.y, solution.z, solution.bound, evaluations)


def timed(*data: Any, **options: Any) -> Run:
    solve = partial(oq.solve, *data, **options)

    def run() -> Reader:
        solution = solve()
        return lambda: answer(solution)

    return run


def by_orthant(problem: Quadratic, request: Request, **options: Any) -> Run:
    return timed(*arguments(problem), **settings(request), **options)


ORTHANT: list[Form] = [by_orthant]
