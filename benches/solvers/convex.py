"""PIQP, DAQP, Clarabel, OSQP and SCS on convex QPs."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import clarabel
import daqp
import numpy as np
import osqp
import piqp
import scipy.sparse as sp
import scs

from harness.answers import Answer, Claim, Form, Reader, Request, Run, Unsuitable
from harness.problems import Matrix, Quadratic, Vector

#: The most entries of H and A together that a dense solver is given.
DENSE_ENTRIES = 20_000_000
#: So that only the clock stops a solver.
ENDLESS = 10**8


def dense(matrix: Matrix, order: Any = "C") -> Matrix:
    return np.asarray(matrix.toarray() if sp.issparse(matrix) else matrix, float, order=order)


def require_small(problem: Quadratic) -> None:
    if problem.size * (problem.size + problem.rows.shape[0]) > DENSE_ENTRIES:
        raise Unsuitable


def triangle(problem: Quadratic) -> Matrix:
    return sp.csc_matrix(sp.triu(problem.hessian))


class Stacked:
    """Some variables' bounds as rows, above the rows proper."""

    def __init__(self, problem: Quadratic, variables: Vector | None = None) -> None:
        is_bounded = np.isfinite(problem.lower) | np.isfinite(problem.upper)
        self.size = problem.size
        self.variables = np.flatnonzero(is_bounded) if variables is None else variables
        identity = sp.eye(problem.size, format="csr")[self.variables]
        self.matrix = sp.csc_matrix(sp.vstack([identity, sp.csr_matrix(problem.rows)]))

    def sides(self, problem: Quadratic) -> tuple[Vector, Vector]:
        lower = np.r_[problem.lower[self.variables], problem.row_lower]
        return lower, np.r_[problem.upper[self.variables], problem.row_upper]

    def answer(self, claim: Claim, x: Vector, multipliers: Vector) -> Answer:
        z, count = np.zeros(self.size), len(self.variables)
        z[self.variables] = multipliers[:count]
        return Answer(claim, np.array(x, dtype=float), multipliers[count:], z)


class Conic:
    """`matrix @ x + slack = sides`, whose first slacks are zero and the others nonnegative."""

    def __init__(self, problem: Quadratic) -> None:
        self.stacked = Stacked(problem)
        lower, upper = self.stacked.sides(problem)
        is_equation = lower == upper
        above, below = (np.flatnonzero(np.isfinite(s) & ~is_equation) for s in (upper, lower))
        self.equations, self.inequalities = int(is_equation.sum()), len(above) + len(below)
        self.sources = np.r_[np.flatnonzero(is_equation), above, below]
        self.signs = np.repeat([1.0, -1.0], [self.equations + len(above), len(below)])
        self.matrix = sp.csc_matrix(
            sp.diags(self.signs) @ self.stacked.matrix.tocsr()[self.sources]
        )
        self.sides = np.where(self.signs > 0, upper[self.sources], -lower[self.sources])

    def answer(self, claim: Claim, x: Vector, duals: Vector) -> Answer:
        count = self.stacked.matrix.shape[0]
        multipliers = np.bincount(self.sources, -self.signs * duals, count).astype(float)
        return self.stacked.answer(claim, x, multipliers)


def claim_of(status: object, solved: object, infeasible: object, unbounded: object) -> Claim:
    claims: dict[object, Claim] = {
        solved: "solved",
        infeasible: "infeasible",
        unbounded: "unbounded",
    }
    return claims.get(status, "nothing")


class Piqp:
    def __init__(self, back_end: str, problem: Quadratic, request: Request) -> None:
        self.is_dense, self.tolerance = back_end == "dense_cholesky", request.tolerance
        self.back_end = getattr(piqp.KKTSolver, back_end)
        self.is_equation = problem.row_lower == problem.row_upper
        rows = sp.csr_matrix(problem.rows)
        parts = {"P": triangle(problem), "A": rows[self.is_equation], "G": rows[~self.is_equation]}
        if self.is_dense:
            require_small(problem)
            parts["P"] = problem.hessian
        convert = partial(dense, order="F") if self.is_dense else sp.csc_matrix
        self.data = {key: convert(part) for key, part in parts.items()} | self.vectors(problem)

    def vectors(self, problem: Quadratic) -> dict[str, Vector]:
        lower, upper, equal = problem.row_lower, problem.row_upper, self.is_equation
        rows = {"b": lower[equal], "h_l": lower[~equal], "h_u": upper[~equal]}
        return {"c": problem.cost, "x_l": problem.lower, "x_u": problem.upper, **rows}

    def set_up(self) -> Any:
        solver = piqp.DenseSolver() if self.is_dense else piqp.SparseSolver()
        settings = solver.settings
        settings.kkt_solver = self.back_end
        if self.tolerance:
            settings.eps_abs = settings.eps_duality_gap_abs = self.tolerance.absolute
            settings.eps_rel = settings.eps_duality_gap_rel = self.tolerance.relative
        solver.setup(**self.data)
        return solver

    def answer(self, result: Any) -> Answer:
        statuses = piqp.PIQP_SOLVED, piqp.PIQP_PRIMAL_INFEASIBLE, piqp.PIQP_DUAL_INFEASIBLE
        y = np.empty(len(self.is_equation))
        y[self.is_equation], y[~self.is_equation] = -result.y, result.z_l - result.z_u
        claim = claim_of(result.info.status, *statuses)
        return Answer(claim, result.x.copy(), y, result.z_bl - result.z_bu)


def by_piqp(back_end: str, problem: Quadratic, request: Request) -> Run:
    form = Piqp(back_end, problem, request)

    def run() -> Reader:
        solver = form.set_up()
        solver.solve()
        return lambda: form.answer(solver.result)

    return run


class Daqp:
    EQUATION, BINARY = 5, 16
    INFINITY = 1e30

    def __init__(self, problem: Quadratic, request: Request) -> None:
        require_small(problem)
        # Its bounds are those of the first variables, so those after the last bound are left out.
        bounded = np.flatnonzero(np.isfinite(problem.lower) | np.isfinite(problem.upper))
        self.stacked = Stacked(problem, np.arange(bounded.max(initial=-1) + 1))
        upper, lower = self.sides(problem)
        self.kinds = np.where(lower == upper, self.EQUATION, 0).astype(np.intc)
        matrices = dense(problem.hessian), problem.cost, dense(problem.rows)
        self.data = (*matrices, upper, lower, self.kinds)
        self.settings = {"primal_tol": request.tolerance.single} if request.tolerance else {}
        # A keyword costs time that would show on a small problem, which needs no more steps.
        if problem.size > 100:
            self.settings["iter_limit"] = ENDLESS

    def sides(self, problem: Quadratic) -> tuple[Vector, Vector]:
        lower, upper = self.stacked.sides(problem)
        return upper.clip(max=self.INFINITY), lower.clip(min=-self.INFINITY)

    def answer(self, result: tuple[Vector, float, int, dict[str, Any]]) -> Answer:
        x, _, flag, details = result
        return self.stacked.answer(claim_of(flag, 1, -1, -3), x, -np.array(details["lam"]))


def by_daqp(problem: Quadratic, request: Request) -> Run:
    form = Daqp(problem, request)
    solve = partial(daqp.solve, *form.data, **form.settings)

    def run() -> Reader:
        result = solve()
        return lambda: form.answer(result)

    return run


def clarabel_settings(back_end: str, request: Request) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, back_end
    if tolerance := request.tolerance:
        settings.tol_gap_abs, settings.tol_gap_rel = tolerance.absolute, tolerance.relative
        settings.tol_feas = tolerance.single
    return settings


def clarabel_claim(result: Any) -> Claim:
    return claim_of(str(result.status), "Solved", "PrimalInfeasible", "DualInfeasible")


def by_clarabel(back_end: str, problem: Quadratic, request: Request) -> Run:
    form, settings = Conic(problem), clarabel_settings(back_end, request)
    cones = [clarabel.ZeroConeT(form.equations), clarabel.NonnegativeConeT(form.inequalities)]
    data = triangle(problem), problem.cost, form.matrix, form.sides, cones

    def run() -> Reader:
        result = clarabel.DefaultSolver(*data, settings).solve()
        return lambda: form.answer(clarabel_claim(result), result.x, np.array(result.z))

    return run


@dataclass
class Osqp:
    problem: Quadratic
    request: Request

    def __post_init__(self) -> None:
        self.stacked, self.triangle = Stacked(self.problem), triangle(self.problem)
        self.sides = self.stacked.sides(self.problem)
        self.settings: dict[str, Any] = {"verbose": False, "max_iter": ENDLESS}
        if tolerance := self.request.tolerance:
            self.settings |= {"eps_abs": tolerance.absolute, "eps_rel": tolerance.relative}

    def set_up(self) -> Any:
        # Naming the algebra spares it a search for others.
        solver = osqp.OSQP(algebra="builtin")
        data = self.triangle, self.problem.cost, self.stacked.matrix, *self.sides
        solver.setup(*data, **self.settings)
        return solver

    def answer(self, result: Any) -> Answer:
        claim = claim_of(result.info.status, "solved", "primal infeasible", "dual infeasible")
        x = result.dual_inf_cert if claim == "unbounded" else result.x
        duals = result.prim_inf_cert if claim == "infeasible" else result.y
        return self.stacked.answer(claim, x, -np.array(duals, dtype=float))


def by_osqp(problem: Quadratic, request: Request) -> Run:
    form = Osqp(problem, request)

    def run() -> Reader:
        result = form.set_up().solve(raise_error=False)
        return lambda: form.answer(result)

    return run


def by_scs(back_end: str, problem: Quadratic, request: Request) -> Run:
    form = Conic(problem)
    data = {"P": triangle(problem), "c": problem.cost, "A": form.matrix, "b": form.sides}
    cones = {"z": form.equations, "l": form.inequalities}
    settings = {"verbose": False, "max_iters": ENDLESS, "linear_solver": scs.LinearSolver(back_end)}
    if tolerance := request.tolerance:
        settings |= {"eps_abs": tolerance.absolute, "eps_rel": tolerance.relative}

    def run() -> Reader:
        result = scs.SCS(data, cones, **settings).solve()
        claim = claim_of(result["info"]["status"], "solved", "infeasible", "unbounded")
        return lambda: form.answer(claim, result["x"], result["y"])

    return run


# The likeliest winner comes first, so that the others can be given up early.
PIQP_BACK_ENDS = ("sparse_ldlt", "sparse_ldlt_ineq_cond", "sparse_multistage", "dense_cholesky")
PIQP: list[Form] = [partial(by_piqp, back_end) for back_end in PIQP_BACK_ENDS]
DAQP: list[Form] = [by_daqp]
CLARABEL: list[Form] = [partial(by_clarabel, back_end) for back_end in ("faer", "qdldl")]
OSQP: list[Form] = [by_osqp]
SCS: list[Form] = [partial(by_scs, back_end) for back_end in ("cpu_indirect", "auto")]
