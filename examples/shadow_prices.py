"""Shadow prices in a production plan: what more of each resource would be worth, and how much."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

from cvxpy_pdqp import explain

products, resources = ["tables", "chairs", "shelves"], ["wood, kg", "labour, h", "varnish, l"]
use = np.array([[30, 8, 12], [6, 3, 2], [0.5, 0.2, 0.3]])
stock = cp.Parameter(3, value=np.array([9000.0, 2100, 400]))
margin, saturation = np.array([180, 70, 75]), np.array([0.2, 0.04, 0.06])

# The more we sell of a product, the lower its price.
made = cp.Variable(3, nonneg=True, name="made")
supply = (use @ made <= stock).set_label("supply")
problem = cp.Problem(cp.Maximize(margin @ made - saturation @ cp.square(made)), [supply])
profit = problem.solve(solver="PDQP")
print("Make", ", ".join(f"{n:.1f} {p}" for n, p in zip(made.value, products, strict=True)))

report = explain(problem, names={made: products, supply: resources})
print(report)
report.prices[0].plot((0, 25_000))

gains, usual = [], stock.value
for resource, entry, one_more in zip(resources, report.prices, np.eye(3), strict=True):
    stock.value = usual + one_more
    gains.append(problem.solve(solver="PDQP") - profit)
    print(f"{resource:11} is priced at {entry.price:6.3f}, and one more earns {gains[-1]:6.3f}")
plt.show()
