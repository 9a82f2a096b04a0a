"""orthant, L-BFGS-B, SLSQP and IPOPT on smooth problems. Evaluations are those of the objective."""

from collections.abc import Callable
from typing import Any

import ipyopt
import numpy as np
import scipy.sparse as sp
from scipy import optimize

import orthant_qp as oq
from harness.answers import Answer, Counted, Reader, Request, Run, solved_if
from harness.problems import Matrix, Smooth, Trajectory, Vector
from solvers import ours
from solvers.indefinite import ipopt_options

MOST_STEPS = 100_000


def bounds_of(problem: Smooth) -> Any:
    is_bounded = np.isfinite([problem.lower, problem.upper]).any()
    return optimize.Bounds(problem.lower, problem.upper) if is_bounded else None


def bends(problem: Trajectory, x: Vector, y: Vector, weight: float) -> Matrix:
    entries, shape = problem.bend_entries(x, y, weight), (problem.size, problem.size)
    half = sp.csc_array((entries, problem.bend_places), shape)
    return half + sp.tril(half, -1).T


def by_orthant(problem: Smooth, request: Request) -> Run:
    options: dict[str, Any] = ours.settings(request) | {"jac": True, "bounds": bounds_of(problem)}
    constraints, second = [], {}
    if problem.rows.shape[0]:
        sides = problem.row_lower, problem.row_upper
        constraints.append(optimize.LinearConstraint(problem.rows, *sides))
    if isinstance(problem, Trajectory):
        # The effort is quadratic.
        effort = bends(problem, problem.start, np.zeros(len(problem.row_sides()[0])), 1.0)
        options["hess"], second["hess"] = lambda x: effort, lambda x, y: bends(problem, x, y, 0.0)
    if curved := problem.curved:
        given = curved.values, curved.lower, curved.upper, curved.jacobian
        constraints.append(optimize.NonlinearConstraint(*given, **second))

    def run() -> Reader:
        both = Counted(problem.value_and_gradient)
        result = oq.minimize(both, problem.start, constraints=constraints, **options)
        return lambda: ours.answer(result.solution, both.calls)

    return run


def lbfgsb_options(request: Request) -> dict[str, float]:
    limits: dict[str, float] = {"maxiter": MOST_STEPS, "maxfun": MOST_STEPS}
    return limits | ({"gtol": request.tolerance.single, "ftol": 0} if request.tolerance else {})


def by_lbfgsb(problem: Smooth, request: Request) -> Run:
    given = {"jac": True, "bounds": bounds_of(problem), "options": lbfgsb_options(request)}

    def run() -> Reader:
        both = Counted(problem.value_and_gradient)
        result = optimize.minimize(both, problem.start, method="L-BFGS-B", **given)
        return lambda: Answer(solved_if(result.success), result.x, evaluations=both.calls)

    return run


def stacked_jacobian(problem: Smooth) -> Callable[[Vector], Matrix]:
    """That of all rows of a small problem, dense."""
    rows = problem.rows.toarray() if sp.issparse(problem.rows) else problem.rows
    curved = problem.curved
    return lambda x: np.concatenate([rows, curved.jacobian(x)]) if curved else rows


def by_slsqp(problem: Smooth, request: Request) -> Run:
    (lower, upper), jacobian = problem.row_sides(), stacked_jacobian(problem)
    identity, is_equation = np.eye(len(lower)), lower == upper
    below, above = (np.isfinite(side) & ~is_equation for side in (lower, upper))
    equations, inequalities = identity[is_equation], np.r_[identity[below], -identity[above]]

    def constraint(kind: str, picks: Matrix, sides: Vector) -> list[dict[str, Any]]:
        given = {
            "type": kind,
            "fun": lambda x: picks @ problem.row_values(x) - sides,
            "jac": lambda x: picks @ jacobian(x),
        }
        return [given] if len(sides) else []

    constraints = constraint("eq", equations, lower[is_equation])
    constraints += constraint("ineq", inequalities, np.r_[lower[below], -upper[above]])
    options = {"maxiter": MOST_STEPS} | ({"ftol": t.single} if (t := request.tolerance) else {})
    given = {"bounds": bounds_of(problem), "constraints": constraints, "options": options}

    def read(result: Any, evaluations: int) -> Answer:
        y = result.multipliers @ np.r_[equations, inequalities]
        return Answer(solved_if(result.success), result.x, y, evaluations=evaluations)

    def run() -> Reader:
        value = Counted(problem.value)
        result = optimize.minimize(value, problem.start, (), "SLSQP", problem.gradient, **given)
        return lambda: read(result, value.calls)

    return run


def into(function: Callable[..., Vector]) -> Callable[..., None]:
    """IPOPT passes the place for the result last."""
    return lambda *given: np.copyto(given[-1], np.ravel(function(*given[:-1])))


def by_ipopt(problem: Smooth, request: Request) -> Run:
    """It has second derivatives where we have, and else its limited-memory model."""
    (lower, upper), options = problem.row_sides(), ipopt_options(request)
    functions: list[Callable[..., Vector]] = [problem.gradient, problem.row_values]
    if isinstance(problem, Trajectory):
        places = problem.slope_places, problem.bend_places
        functions += [problem.slope_entries, problem.bend_entries]
    else:
        every = np.indices((len(lower), problem.size)).reshape(2, -1)
        places = (every[0], every[1]), (np.zeros(0, int), np.zeros(0, int))
        functions.append(stacked_jacobian(problem))
        # Its default of six pairs is meant for large problems.
        options |= {"hessian_approximation": "limited-memory", "limited_memory_max_history": 20}
    sizes = problem.size, problem.lower, problem.upper, len(lower), lower, upper

    def run() -> Reader:
        value, y = Counted(problem.value), np.zeros(len(lower))
        model = ipyopt.Problem(*sizes, *places, value, *map(into, functions), ipopt_options=options)
        x, _, code = model.solve(problem.start.copy(), mult_g=y)
        return lambda: Answer(solved_if(code in (0, 1)), x, -y, evaluations=value.calls)

    return run
