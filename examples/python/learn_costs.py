"""Learns what a planner's costs are from its decisions, through a QP layer.

The planner shares a budget among six options. Its costs are an unknown linear function of the day's
four features.
"""

import torch

from orthant_qp.torch import QpLayer

torch.manual_seed(0)
layer = QpLayer()
budget = torch.ones(1, 6)


def decide(costs: torch.Tensor) -> torch.Tensor:
    return layer(torch.eye(6), costs, budget, 1.0, 1.0, 0.0, 0.6)


truth, model = 0.4 * torch.randn(4, 6), torch.nn.Linear(4, 6, bias=False)
days, new_days = torch.randn(256, 4), torch.randn(256, 4)
decisions = decide(days @ truth)


def error() -> float:
    with torch.no_grad():
        return float((decide(model(new_days)) - decide(new_days @ truth)).abs().mean())


print(f"mean error of a share on new days, before: {error():.4f}")
optimizer = torch.optim.Adam(model.parameters(), lr=0.03)
for _ in range(200):
    optimizer.zero_grad()
    torch.nn.functional.mse_loss(decide(model(days)), decisions).backward()
    optimizer.step()
print(f"after: {error():.4f}")
