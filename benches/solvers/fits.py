"""orthant, SciPy and scikit-learn on least squares."""

from functools import partial
from typing import Any

import numpy as np
from scipy import optimize
from sklearn.linear_model import Lasso, LassoLars

import orthant_qp as oq
from harness.answers import Answer, Counted, Reader, Request, Run, Unsuitable, solved_if
from harness.problems import Fit, LinearFit
from solvers import ours
from solvers.convex import ENDLESS


def fitting(solve: Any, problem: Fit, has_slopes: bool, **options: Any) -> Run:
    options |= {"bounds": (problem.lower, problem.upper)}
    options |= {"jac": problem.slopes} if has_slopes else {}

    def run() -> Reader:
        residuals = Counted(problem.residuals)
        result = solve(residuals, problem.start, **options)
        return lambda: Answer(solved_if(result.success), result.x, evaluations=residuals.calls)

    return run


def by_orthant(has_slopes: bool, problem: Fit, request: Request) -> Run:
    return fitting(oq.least_squares, problem, has_slopes, **ours.settings(request))


def by_scipy(method: str, has_slopes: bool, problem: Fit, request: Request) -> Run:
    if method == "lm" and np.isfinite([problem.lower, problem.upper]).any():
        raise Unsuitable
    options = {"method": method, "max_nfev": ENDLESS // 100}
    if tolerance := request.tolerance:
        # It stops by whichever test comes first, and the others are on squares of the slope.
        squared = max(tolerance.single**2, 1e-15)
        options |= {"gtol": tolerance.single, "ftol": squared, "xtol": squared}
    return fitting(optimize.least_squares, problem, has_slopes, **options)


def by_lsq_linear(problem: LinearFit, request: Request) -> Run:
    data = problem.design, problem.data, (problem.lower, problem.upper)
    solve = partial(oq.lsq_linear, *data, l1=problem.l1 or None, **ours.settings(request))

    def run() -> Reader:
        result = solve()
        return lambda: ours.answer(result.solution)

    return run


def by_normal_equations(problem: LinearFit, request: Request) -> Run:
    """Forming them is timed."""
    design = problem.design
    options = {"lower": problem.lower, "upper": problem.upper, "l1": problem.l1 or None}
    options |= ours.settings(request)

    def run() -> Reader:
        solution = oq.solve(design.T @ design, -problem.data @ design, **options)
        return lambda: ours.answer(solution)

    return run


def by_nnls(problem: LinearFit, _: Request) -> Run:
    def run() -> Reader:
        x, _ = optimize.nnls(problem.design, problem.data, maxiter=ENDLESS)
        return lambda: Answer("solved", x)

    return run


def by_scikit_learn(kind: Any, has_gram: bool, problem: LinearFit, request: Request) -> Run:
    options: dict[str, Any] = {"fit_intercept": False, "precompute": has_gram, "max_iter": 100_000}
    if kind is LassoLars:
        options["fit_path"] = False
    elif tolerance := request.tolerance:
        options["tol"] = tolerance.single

    def run() -> Reader:
        model = kind(problem.l1 / len(problem.data), **options).fit(problem.design, problem.data)
        return lambda: Answer("solved", model.coef_.ravel())

    return run


SCIKIT_LEARN = [
    partial(by_scikit_learn, kind, has_gram)
    for kind in (Lasso, LassoLars)
    for has_gram in (False, True)
]
