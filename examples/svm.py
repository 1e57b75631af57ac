"""A soft-margin support vector machine, by its hinge loss and by the duals of its margins."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

rng = np.random.default_rng(0)
labels = np.repeat([1, -1], 50)
points = rng.normal(size=(100, 2)) + np.outer(labels, [1.3, 0.9])

normal, offset = cp.Variable(2), cp.Variable()
margins = cp.multiply(labels, points @ normal + offset)
hinge = cp.Problem(cp.Minimize(cp.sum_squares(normal) / 2 + cp.sum(cp.pos(1 - margins))))
print(f"least loss: {hinge.solve(solver='PDQP'):.6f}")

# The same model with its margins as constraints. Their nonzero duals mark the support vectors.
shortfall = cp.Variable(100, nonneg=True)
separation = margins >= 1 - shortfall
problem = cp.Problem(cp.Minimize(cp.sum_squares(normal) / 2 + cp.sum(shortfall)), [separation])
problem.solve(solver="PDQP")

support = separation.dual_value > 0  # the others are exactly zero
print(f"{support.sum()} support vectors of 100 points")

plt.scatter(*points.T, c=labels, cmap="coolwarm", s=18)
plt.scatter(*points[support].T, s=90, facecolor="none", edgecolor="k", label="support vectors")
x, y = np.meshgrid([-4, 4], [-4, 4])
score = normal.value[0] * x + normal.value[1] * y + offset.value
plt.contour(x, y, score, [-1, 0, 1], colors="k", linestyles=["--", "-", "--"], linewidths=1)
plt.legend()
plt.show()
