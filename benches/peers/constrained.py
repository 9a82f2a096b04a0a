"""Times quadratic rows beside Clarabel, and a trajectory beside IPOPT, in one process.

python benches/peers/constrained.py [tracking] [trajectory]
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import clarabel
import ipyopt
import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, NonlinearConstraint

import orthant_qp as oq


def fastest(solve: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The least seconds of several calls, and the last answer."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = solve()
        seconds.append(time.perf_counter() - start)
    return min(seconds), answer


def tracking(n: int, factors: int, limit: float, seed: int) -> str:
    """The best return within a tracking error, long only and with at most 5% in an asset."""
    rng = np.random.default_rng(seed)
    F, own = rng.normal(size=(n, factors)) * 0.25 / np.sqrt(factors), rng.uniform(0.01, 0.09, n)
    gain, index = rng.normal(0.05, 0.03, n), rng.dirichlet(np.ones(n))

    def ours() -> Any:
        risk = oq.LowRankHessian(2 * own, np.sqrt(2) * F)
        pull = risk @ index
        row = (risk, -pull, None, float(limit**2 - index @ pull / 2))
        return oq.solve(None, -gain, np.ones((1, n)), 1, 1, 0, 0.05, quadratic_rows=[row])

    root, eye = sp.vstack([sp.csc_array(F.T), sp.diags(np.sqrt(own))]), sp.eye(n)
    A = sp.vstack([np.ones((1, n)), -eye, eye, sp.csc_array((1, n)), root], format="csc")
    b = np.r_[1, np.zeros(n), np.full(n, 0.05), limit, root @ index]
    cones = [
        clarabel.ZeroConeT(1),
        clarabel.NonnegativeConeT(2 * n),
        clarabel.SecondOrderConeT(1 + factors + n),
    ]
    settings, flat = clarabel.DefaultSettings(), sp.csc_matrix((n, n))
    settings.verbose = False

    seconds, answer = fastest(ours, 9)
    peer, other = fastest(
        lambda: clarabel.DefaultSolver(flat, -gain, A, b, cones, settings).solve(), 9
    )
    assert answer.status == "optimal" and np.isclose(answer.objective, other.obj_val, rtol=1e-6)
    head = f"{n} assets, {factors} factors, limit {limit}: {answer.iterations} steps"
    return (
        f"{head}, {1e3 * seconds:.1f} ms; Clarabel {1e3 * peer:.1f} ms, {peer / seconds:.2f} times"
    )


class SwingUp:
    """A pole on a cart goes from hanging to upright with the least effort, by the trapezoidal rule.

    Each stage has the cart's place, the pole's angle, their rates, and the cart's acceleration.
    """

    GRAVITY, SECONDS = 9.81, 3.0

    def __init__(self, stages: int) -> None:
        self.n, self.m, self.h = 5 * stages, 4 * (stages - 1), self.SECONDS / (stages - 1)
        most = np.tile([1.0, np.inf, np.inf, np.inf, 12.0], (stages, 1))
        lower, upper, start = -most, most, np.zeros((stages, 5))
        start[:, 1] = np.linspace(np.pi, 0, stages)
        for side in (lower, upper):
            side[[0, -1], :4] = start[[0, -1], :4]
        self.lower, self.upper, self.start = lower.ravel(), upper.ravel(), start.ravel()
        k = np.arange(stages - 1)[:, None]
        rows, columns = np.array([0, 1, 2, 3, 0, 1, 2, 3, 3]), np.array([0, 1, 2, 3, 2, 3, 4, 1, 4])
        self.slopes = (
            (4 * k + np.r_[rows, rows]).ravel(),
            (5 * k + np.r_[columns, columns + 5]).ravel(),
        )
        k = np.arange(stages)[:, None]
        self.bends = (5 * k + [1, 4, 4]).ravel(), (5 * k + [1, 1, 4]).ravel()

    def value(self, x: Any) -> float:
        return float(self.h * x[4::5] @ x[4::5] / 2)

    def gradient(self, x: Any) -> Any:
        return self.h * x * (np.arange(self.n) % 5 == 4)

    def defects(self, x: Any) -> Any:
        s = x.reshape(-1, 5)
        rates = np.c_[s[:, 2:], self.GRAVITY * np.sin(s[:, 1]) - s[:, 4] * np.cos(s[:, 1])]
        return (np.diff(s[:, :4], axis=0) - self.h * (rates[1:] + rates[:-1]) / 2).ravel()

    def slope_entries(self, x: Any) -> Any:
        angle, push = x[1::5], x[4::5]
        by_angle = self.GRAVITY * np.cos(angle) + push * np.sin(angle)
        own = -self.h / 2 * np.c_[np.ones((angle.size, 3)), by_angle, -np.cos(angle)]
        ones = np.ones((angle.size - 1, 4))
        return np.c_[-ones, own[:-1], ones, own[1:]].ravel()

    def bend_entries(self, x: Any, weight: float, y: Any) -> Any:
        """The lower triangle of weight times the objective's Hessian, plus y times the defects'."""
        angle, push, share = x[1::5], x[4::5], -self.h / 2 * np.convolve(y[3::4], [1, 1])
        of_angle = share * (push * np.cos(angle) - self.GRAVITY * np.sin(angle))
        return np.c_[of_angle, share * np.sin(angle), np.full(angle.size, weight * self.h)].ravel()

    def ours(self) -> Any:
        def jacobian(x: Any) -> Any:
            return sp.csc_array((self.slope_entries(x), self.slopes), (self.m, self.n))

        def hessian(x: Any, y: Any) -> Any:
            half = sp.csc_array((self.bend_entries(x, 0, y), self.bends), (self.n, self.n))
            return half + sp.tril(half, -1).T

        effort = sp.diags_array(self.gradient(np.ones(self.n)), format="csc")
        dynamics = NonlinearConstraint(self.defects, 0, 0, jacobian, hessian)
        bounds = Bounds(self.lower, self.upper)
        return oq.minimize(
            self.value, self.start, (), self.gradient, lambda x: effort, None, bounds, dynamics
        )

    def ipopt(self) -> tuple[Any, float, int]:
        def into(function: Callable[..., Any]) -> Callable[..., None]:
            return lambda *given: np.copyto(given[-1], function(*given[:-1]))

        functions: tuple[Callable[..., Any], ...] = (
            self.gradient,
            self.defects,
            self.slope_entries,
            lambda x, y, w: self.bend_entries(x, w, y),
        )
        sizes = (self.n, self.lower, self.upper, self.m, np.zeros(self.m), np.zeros(self.m))
        quiet = {"print_level": 0, "sb": "yes"}
        problem = ipyopt.Problem(
            *sizes, self.slopes, self.bends, self.value, *map(into, functions), ipopt_options=quiet
        )
        return problem.solve(self.start.copy())  # type: ignore[no-any-return]


def trajectory(stages: int) -> str:
    problem = SwingUp(stages)
    (seconds, answer), (peer, (_, value, code)) = (
        fastest(problem.ours, 3),
        fastest(problem.ipopt, 3),
    )
    assert answer.success and code == 0
    head = f"{problem.n} variables: {answer.nit} steps to {answer.fun:.6f}, {seconds:.3f} s"
    return f"{head}; IPOPT to {value:.6f}, {peer:.3f} s, {peer / seconds:.2f} times"


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["tracking", "trajectory"]
    if "tracking" in wanted:
        for seed, (factors, limit) in enumerate([(10, 0.03), (20, 0.01), (20, 0.03), (50, 0.02)]):
            print(tracking(500, factors, limit, seed), flush=True)
    if "trajectory" in wanted:
        for stages in (200, 2000):
            print(trajectory(stages), flush=True)
