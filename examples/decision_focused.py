"""Learn forecasts of returns for the portfolios that they lead to, through a QP layer."""

import cvxpy as cp
import matplotlib.pyplot as plt
import torch
from cvxpylayers.torch import CvxpyLayer

from cvxpy_pdqp.layers import LayerSolver

torch.manual_seed(0)
signals = torch.randn(128, 5)
returns = signals @ torch.randn(5, 10) / 3 + torch.randn(128, 10) / 10

weights, forecast = cp.Variable(10, nonneg=True), cp.Parameter(10)
problem = cp.Problem(cp.Maximize(forecast @ weights - cp.sum_squares(weights)), [sum(weights) == 1])
layer = CvxpyLayer(problem, [forecast], [weights], solver=LayerSolver())


def utility(forecasts):
    (held,) = layer(forecasts)
    return (returns * held - held**2).sum(dim=1).mean()


model = torch.nn.Linear(5, 10)
optimiser, best, regrets = torch.optim.Adam(model.parameters(), lr=0.05), utility(returns), []
for _ in range(60):
    regret = best - utility(model(signals))
    optimiser.zero_grad()
    regret.backward()
    optimiser.step()
    regrets.append(regret.item())

print(f"The regret fell from {regrets[0]:.3f} to {regrets[-1]:.3f}")
plt.semilogy(regrets)
plt.gca().set(xlabel="Step", ylabel="Regret beside perfect forecasts")
plt.show()
