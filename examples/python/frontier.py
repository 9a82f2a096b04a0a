"""The efficient frontier of examples/portfolio.lp, in one batch. It draws frontier.png."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import orthant_qp as oq

problem = oq.read(Path(__file__).parent.parent / "portfolio.lp")
H, g, *constraints = problem.arguments
returns, covariance = -g, H.toarray() / 4

# Only the weight on the return changes, so only g has a leading axis.
appetites = np.concatenate([[0], np.geomspace(0.003, 3, 120)])
frontier = oq.solve_batch(covariance, -np.outer(appetites, returns), *constraints)
print(frontier)
risk = 100 * np.sqrt(np.einsum("ki,ij,kj->k", frontier.x, covariance, frontier.x))
gain = 100 * frontier.x @ returns
print(f"risk from {risk[0]:.1f}% to {risk[-1]:.1f}%, return from {gain[0]:.1f}% to {gain[-1]:.1f}%")

figure, (curve, weights) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
curve.plot(risk, gain)
curve.set(xlabel="Volatility (%)", ylabel="Expected return (%)", title="Efficient frontier")
weights.stackplot(risk, 100 * frontier.x.T, labels=problem.column_names)
weights.set(xlabel="Volatility (%)", ylabel="Weight (%)", title="Holdings along it")
weights.margins(0)
weights.legend(loc="center left", bbox_to_anchor=(1, 0.5), reverse=True)
figure.savefig("frontier.png", dpi=110)
