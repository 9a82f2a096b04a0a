"""orthant, L-BFGS-B and LIBSVM, where H is a product or a kernel."""

import numpy as np
from scipy import optimize
from scipy.sparse.linalg import LinearOperator
from sklearn.svm import SVC

import orthant_qp as oq
from harness.answers import Answer, Counted, Reader, Request, Run, solved_if
from harness.problems import Machine, Quadratic, Vector
from solvers import ours
from solvers.smooth import lbfgsb_options

CACHE_MEGABYTES = 1000


def by_orthant(problem: Quadratic, request: Request) -> Run:
    options = {"lower": problem.lower, "upper": problem.upper, **ours.settings(request)}

    def run() -> Reader:
        product = Counted(problem.hessian.matvec)
        hessian = LinearOperator(problem.hessian.shape, product, dtype=float)
        solution = oq.solve(hessian, problem.cost, assume_convex=True, **options)
        return lambda: ours.answer(solution, product.calls)

    return run


def by_lbfgsb(problem: Quadratic, request: Request) -> Run:
    start = np.zeros(problem.size).clip(problem.lower, problem.upper)
    bounds = optimize.Bounds(problem.lower, problem.upper)
    given = {"jac": True, "method": "L-BFGS-B", "options": lbfgsb_options(request)}

    def both(x: Vector) -> tuple[float, Vector]:
        gradient = problem.hessian.matvec(x) + problem.cost
        return x @ (gradient + problem.cost) / 2, gradient

    def run() -> Reader:
        result = optimize.minimize(both, start, bounds=bounds, **given)
        return lambda: Answer(solved_if(result.success), result.x, evaluations=result.nfev)

    return run


def by_libsvm(problem: Machine, request: Request) -> Run:
    labels = problem.rows[0]
    options = {"C": problem.upper[0], "gamma": problem.gamma, "cache_size": CACHE_MEGABYTES}
    options |= {"tol": request.tolerance.single} if request.tolerance else {}

    def read(machine: SVC) -> Answer:
        x = np.zeros(problem.size)
        x[machine.support_] = abs(machine.dual_coef_[0])
        return Answer(solved_if(machine.fit_status_ == 0), x, -machine.intercept_)

    def run() -> Reader:
        machine = SVC(**options).fit(problem.points, labels)
        return lambda: read(machine)

    return run
