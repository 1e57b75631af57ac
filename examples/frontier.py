"""Markowitz's efficient frontier. With a Parameter, each solve starts from the one before."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

rng = np.random.default_rng(1)
volatility = np.linspace(0.1, 0.35, 12)
mean_return = 0.02 + 0.3 * volatility + rng.normal(0, 0.015, 12)
covariance = np.outer(volatility, volatility) * (0.3 + 0.7 * np.eye(12))

weights, aversion = cp.Variable(12), cp.Parameter(nonneg=True)
gain, variance = mean_return @ weights, cp.quad_form(weights, covariance)
problem = cp.Problem(cp.Maximize(gain - aversion * variance), [cp.sum(weights) == 1, weights >= 0])

risks, gains = [], []
for aversion.value in np.geomspace(0.01, 1000, 60):
    problem.solve(solver="PDQP")
    risks.append(variance.value**0.5)
    gains.append(gain.value)
print(f"least volatility: {risks[-1]:.2%}, greatest return: {gains[0]:.2%}")

plt.plot(risks, gains, label="efficient frontier")
plt.plot(volatility, mean_return, "o", label="single assets")
plt.xlabel("Volatility")
plt.ylabel("Expected return")
plt.legend()
plt.show()
