"""A lasso path: as the penalty falls, features enter the fit one by one."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

rng = np.random.default_rng(0)
features = rng.normal(size=(80, 20))
truth = np.r_[3, -2, 1.5, -1, np.zeros(16)]
target = features @ truth + rng.normal(size=80)

weights, penalty = cp.Variable(20), cp.Parameter(nonneg=True)
misfit = cp.sum_squares(features @ weights - target) / (2 * 80)
problem = cp.Problem(cp.Minimize(misfit + penalty * cp.norm1(weights)))

penalties, path = np.geomspace(5, 0.01, 40), []
for penalty.value in penalties:
    problem.solve(solver="PDQP")
    path.append(weights.value)
path = np.array(path)
order_of_entry = np.argsort(-(np.abs(path) > 1e-6).sum(axis=0))
print("first features to enter:", order_of_entry[:4])

plt.semilogx(penalties, path[:, 4:], color="silver")
plt.semilogx(penalties, path[:, :4], label=[f"true weight {w:g}" for w in truth[:4]])
plt.gca().invert_xaxis()
plt.xlabel("Penalty")
plt.ylabel("Weight")
plt.legend()
plt.show()
