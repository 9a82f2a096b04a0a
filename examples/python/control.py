"""A cart under predictive control, by stages, with a soft limit on its speed.

It draws the loop and the time of each step into control.png, which needs Matplotlib.
"""

import time

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import orthant_qp as oq

horizon, period, most_speed = 80, 0.1, 1.5
F, G = np.array([[1, period], [0, 1]]), np.array([[0], [period]])

# The forces come first, and then the states that they lead to.
each, last = sp.eye(horizon), sp.eye(horizon, k=-1)
dynamics = [-sp.kron(each, G), sp.eye(2 * horizon) - sp.kron(last, F)]
A = sp.bmat([dynamics, [None, sp.kron(each, [[0, 1]])]], "csc")
H = sp.diags(np.r_[np.full(horizon, 0.05), np.tile([1, 0.1], horizon)])
upper = np.repeat([0, most_speed], [2 * horizon, horizon])
lower, force = -upper, np.repeat([1, np.inf], [horizon, 2 * horizon])
weights = np.repeat([np.inf, 1e3], [2 * horizon, horizon])
data = (H, np.zeros(3 * horizon), A, lower, upper, -force, force)
solver = oq.Solver(*data, soft_rows=("l2", weights), time_limit=0.05)

state, log, missed = np.array([6.0, 0.0]), [], 0
for step in range(290):
    if step % 100 == 99:
        state[1] += 2.5
    start = time.perf_counter()
    lower[:2] = upper[:2] = F @ state
    solver.update(row_lower=lower, row_upper=upper)
    solver.shift([(horizon, 1), (horizon, 2)], [(horizon, 2), (horizon, 1)])
    plan = solver.solve()
    # Whatever the status, the force is within its bounds.
    log.append([*state, plan.x[0], 1e6 * (time.perf_counter() - start)])
    missed += not plan.is_solved
    state = F @ state + G @ plan.x[:1]

series = np.transpose(log)
names = ["position", "speed", "force", "time of the step (µs)"]
for axes, name, values in zip(plt.subplots(4, sharex=True)[1], names, series, strict=True):
    axes.plot(values)
    axes.set_title(name, loc="left", fontsize=9)
plt.tight_layout()
plt.savefig("control.png")
print(f"median step {np.median(series[3]):.0f} µs, worst {series[3].max():.0f} µs, {missed} missed")
