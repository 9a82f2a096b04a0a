"""At most 30 names of 500, beside SCIP. We get one second, and SCIP gets S, or 60.

python benches/peers/few_names.py [--seconds S]
"""

import argparse
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pyscipopt import Model, quicksum

import orthant_qp as oq

Array = NDArray[np.float64]
NAMES, LEAST, MOST = 30, 0.01, 0.1


@dataclass
class Portfolio:
    """Half of the squares of `factors.T (x - index)` and `own * (x - index)`, less the returns."""

    factors: Array
    own: Array
    index: Array
    returns: Array

    @staticmethod
    def draw(kind: str, seed: int, n: int = 500) -> "Portfolio":
        random = np.random.default_rng(seed)
        factors = np.c_[random.uniform(0.6, 1.4, n), random.normal(0, 0.4, (n, 9))]
        own, none = np.sqrt(random.uniform(0.3, 1.5, n)), np.zeros(n)
        if kind == "tracking":
            return Portfolio(factors, own, random.dirichlet(np.ones(n)), none)
        return Portfolio(factors, own, none, random.normal(0.1, 0.01, n))

    def value(self, x: Array) -> float:
        """It is infinite unless x is feasible."""
        held, away = x[np.abs(x) > 1e-6], x - self.index
        is_sized = np.all((held >= LEAST - 1e-6) & (held <= MOST + 1e-6))
        if not (len(held) <= NAMES and is_sized and abs(x.sum() - 1) <= 1e-6):
            return np.inf
        squares = np.r_[self.factors.T @ away, self.own * away] ** 2
        return float(squares.sum() / 2 - self.returns @ x)

    def ours(self, seconds: float) -> tuple[Array, float]:
        """It is given the covariance as a dense matrix, and so knows nothing of the factors."""
        H = self.factors @ self.factors.T + np.diag(self.own**2)
        pull, budget = H @ self.index, np.ones((1, len(H)))
        problem = oq.Problem(H, -pull - self.returns, budget, 1, 1, LEAST, MOST)
        constant = float(pull @ self.index / 2)
        s = problem.solve(constant=constant, integrality=2, max_nonzeros=NAMES, time_limit=seconds)
        return s.x, s.bound or 0.0

    def scip(self, seconds: float) -> tuple[Array, float]:
        """It is given the factors, and a variable for each square, which suits its cuts best."""
        model = Model()
        model.hideOutput()
        model.setParams({"limits/time": seconds, "limits/gap": 1e-4})
        x = [model.addVar(ub=MOST) for _ in self.own]
        held = [model.addVar(vtype="B") for _ in x]
        for weight, is_held in zip(x, held, strict=True):
            model.addCons(weight <= MOST * is_held)
            model.addCons(weight >= LEAST * is_held)
        model.addCons(quicksum(x) == 1)
        model.addCons(quicksum(held) <= NAMES)
        away = [weight - target for weight, target in zip(x, self.index, strict=True)]
        # In percent, so that its absolute tolerance on the squares hides nothing.
        roots = [100 * own * entry for own, entry in zip(self.own, away, strict=True)]
        for column in self.factors.T:
            roots.append(model.addVar(lb=None))
            exposure = quicksum(f * entry for f, entry in zip(column, away, strict=True))
            model.addCons(roots[-1] == 100 * exposure)
        squares = [model.addVar() for _ in roots]
        for root, square in zip(roots, squares, strict=True):
            model.addCons(root * root <= square)
        gain = quicksum(r * weight for r, weight in zip(self.returns, x, strict=True))
        model.setObjective(quicksum(squares) / 2 - 1e4 * gain)
        model.optimize()
        point = [model.getVal(weight) if model.getNSols() else 0.0 for weight in x]
        return np.array(point), model.getDualbound() / 1e4


def names(kind: str, seed: int, seconds: float) -> str:
    portfolio, parts = Portfolio.draw(kind, seed), []
    for name, solve, limit in [("ours", portfolio.ours, 1.0), ("SCIP", portfolio.scip, seconds)]:
        start = time.perf_counter()
        x, bound = solve(limit)
        took = time.perf_counter() - start
        parts.append(f"{name} {portfolio.value(x):.7f} (bound {bound:.7f}) in {took:.2f} s")
    return f"{kind} {seed}: {'; '.join(parts)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0)
    given = parser.parse_args()
    for kind in ("variance", "tracking"):
        for seed in range(3):
            print(names(kind, seed, given.seconds), flush=True)
