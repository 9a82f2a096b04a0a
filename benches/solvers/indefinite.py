"""IPOPT on a QP. CasADi's build has a tuned BLAS, and evaluates the problem without Python."""

from functools import partial
from typing import Any

import casadi
import numpy as np
import scipy.sparse as sp

from harness.answers import Answer, Form, Reader, Request, Run, solved_if
from harness.problems import Matrix, Quadratic


def ipopt_options(request: Request) -> dict[str, Any]:
    options: dict[str, Any] = {"print_level": 0, "sb": "yes"}
    if tolerance := request.tolerance:
        options |= {"tol": tolerance.single, "acceptable_iter": 0}
        # Its default of widening the bounds by 1e-8 of their size could alone break a tolerance.
        options["bound_relax_factor"] = min(1e-8, tolerance.single / 100)
    return options


def ordered(matrix: Matrix) -> Matrix:
    return sp.csc_matrix(matrix).sorted_indices()


def by_ipopt(strategy: str, problem: Quadratic, request: Request) -> Run:
    hessian, rows = (casadi.DM(ordered(m)) for m in (problem.hessian, problem.rows))
    x, weight = casadi.MX.sym("x", problem.size), casadi.MX.sym("weight")
    none, y = casadi.MX.sym("none", 0), casadi.MX.sym("y", rows.shape[0])
    objective = casadi.dot(x, hessian @ x / 2 + problem.cost)
    model = {"x": x, "f": objective, "g": casadi.densify(rows @ x)}
    constant = dict.fromkeys(("hessian_constant", "jac_c_constant", "jac_d_constant"), "yes")
    options = {
        "ipopt": ipopt_options(request) | constant | {"mu_strategy": strategy},
        "print_time": False,
        # The matrices are known, and deriving them would take longer than the solve.
        "hess_lag": casadi.Function("bends", [x, none, weight, y], [weight * casadi.triu(hessian)]),
        "jac_g": casadi.Function("slopes", [x, none], [model["g"], rows]),
    }
    solver = casadi.nlpsol("peer", "ipopt", model, options)
    sides = {"lbx": problem.lower, "ubx": problem.upper}
    sides |= {"lbg": problem.row_lower, "ubg": problem.row_upper}
    given = {key: casadi.DM(side) for key, side in sides.items()}

    def run() -> Reader:
        result = solver(**given)
        x, y = result["x"], result["lam_g"]
        claim = solved_if(solver.stats()["success"])
        return lambda: Answer(claim, np.array(x).ravel(), -np.array(y).ravel())

    return run


IPOPT: list[Form] = [partial(by_ipopt, strategy) for strategy in ("monotone", "adaptive")]
