"""Follows an index of 200 assets with few of them, each held with at least 2%."""

import numpy as np

import orthant_qp as oq

n, random = 200, np.random.default_rng(1)
covariance = oq.LowRankHessian(random.uniform(0.01, 0.09, n), random.uniform(-0.1, 0.1, (n, 8)))
index = np.exp(random.uniform(0, 4, n))
index /= index.sum()

# Half the variance of x - index. The constant matters, since the gap is relative to the objective.
pull = covariance @ index
problem = oq.Problem(covariance, -pull, np.ones((1, n)), 1, 1, 0.02, 0.1, constant=pull @ index / 2)

print("names  tracking error  none can be below  status")
best = None
for names in (15, 20, 25, 30):
    # The last portfolio is still allowed, so it is the first to beat.
    solver = problem.solver(integrality=2, max_nonzeros=names, time_limit=2)
    best = solver.solve(warm_start=best)
    error, least = 100 * np.sqrt(2 * np.maximum([best.objective, best.bound], 0))
    print(f"{np.count_nonzero(best.x):5}{error:15.3f}%{least:18.3f}%  {best.status}")
