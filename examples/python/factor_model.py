"""A portfolio of many assets whose covariance is a factor model, which is never formed."""

import numpy as np

import orthant_qp as oq

rng, n, factors = np.random.default_rng(0), 5000, 30

# The first factor is the market, which moves every asset the same way.
exposures = np.c_[rng.uniform(0.5, 1.5, n), rng.uniform(-1, 1, (n, factors - 1))]
factor_risk = 0.03 / np.arange(1, factors + 1) ** 2
covariance = oq.LowRankHessian(rng.uniform(0.02, 0.2, n), exposures, factor_risk)
returns = 0.06 * exposures[:, 0] + rng.uniform(-0.01, 0.01, n)

print("aversion  return    risk  names")
for aversion in [1, 3, 10]:
    s = oq.solve(aversion * covariance, -returns, np.ones((1, n)), 1, 1, lower=0, upper=0.01)
    assert s.is_solved, s
    risk = np.sqrt(s.x @ (covariance @ s.x))
    print(f"{aversion:8} {returns @ s.x:7.2%} {risk:7.2%} {np.count_nonzero(s.x):6}")
