"""A long-only portfolio under a factor model of risk. Only the solver's name is PDQP's."""

import cvxpy as cp
import numpy as np

rng = np.random.default_rng(0)
assets, factors = 500, 20
mean_return = rng.normal(0.06, 0.03, assets)
loadings = rng.normal(0.02, 0.05, (factors, assets))
own_volatility = rng.uniform(0.1, 0.4, assets)

weights = cp.Variable(assets)
variance = cp.sum_squares(loadings @ weights) + cp.sum_squares(cp.multiply(own_volatility, weights))
budget = cp.sum(weights) == 1
problem = cp.Problem(
    cp.Maximize(mean_return @ weights - 5 * variance), [budget, weights >= 0, weights <= 0.05]
)
problem.solve(solver="PDQP")

print(f"holdings: {np.count_nonzero(weights.value)} of {assets} assets")
print(f"expected return: {mean_return @ weights.value:.2%}, volatility: {variance.value**0.5:.2%}")
print(f"value of one more unit of budget: {budget.dual_value:.4f}")
print(f"status: {problem.status}")
