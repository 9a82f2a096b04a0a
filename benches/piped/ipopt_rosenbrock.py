"""IPOPT with L-BFGS on Rosenbrock's function under equations. Only its solve is timed."""

import time

import casadi
import scipy.sparse

from piped.pipe import Message, serve

OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "hessian_approximation": "limited-memory",
    "limited_memory_max_history": 5,
    "jac_c_constant": "yes",
    "tol": 1e-5,
    "dual_inf_tol": 1e-5,
    "constr_viol_tol": 1e-7,
    "max_wall_time": 20.0,
}


def solve(problem: Message) -> Message:
    rows, columns, values = zip(*problem["entries"], strict=True)
    target, start = problem["target"], problem["start"]
    matrix = scipy.sparse.csc_matrix((values, (rows, columns)), (len(target), len(start)))
    x, paired = casadi.MX.sym("x", len(start)), len(start) // 2 * 2
    odd, even = x[0:paired:2], x[1:paired:2]
    objective = casadi.sumsqr(even - odd**2) + casadi.sumsqr(1 - odd)
    model = {"x": x, "f": objective, "g": casadi.densify(casadi.DM(matrix) @ x)}
    solver = casadi.nlpsol("peer", "ipopt", model, {"ipopt": OPTIONS, "print_time": False})
    clock = time.perf_counter()
    solver(x0=start, lbg=target, ubg=target)
    seconds, stats = time.perf_counter() - clock, solver.stats()
    return {
        # The time in CasADi's evaluations is not IPOPT's own.
        "seconds": seconds - sum(t for key, t in stats.items() if key.startswith("t_wall_nlp_")),
        "success": stats["success"],
        "status": stats["return_status"],
        "iterations": stats["iter_count"],
    }


serve(solve)
