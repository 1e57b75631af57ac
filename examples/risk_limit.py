"""The best return within a limit on volatility, and what that limit costs."""

import cvxpy as cp
import numpy as np

from cvxpy_pdqp import explain

rng = np.random.default_rng(0)
assets = 30
mean_return = rng.normal(0.06, 0.03, assets)
root = np.vstack((rng.normal(0.05, 0.08, (3, assets)), np.diag(rng.uniform(0.1, 0.3, assets))))

weights, limit = cp.Variable(assets, nonneg=True), cp.Parameter(value=0.10)
risk = (cp.norm(root @ weights) <= limit).set_label("volatility")
problem = cp.Problem(cp.Maximize(mean_return @ weights), [cp.sum(weights) == 1, risk])
best = problem.solve(solver="PDQP")
effect = explain(problem).prices["volatility"].effect
print(f"expected return: {best:.2%}")
print(f"a tenth of a point more volatility should add {effect * 0.001:.4%}")

# The constraint is curved, so its price falls as soon as the limit rises.
limit.value = 0.101
print(f"it does add {problem.solve(solver='PDQP') - best:.4%}")
