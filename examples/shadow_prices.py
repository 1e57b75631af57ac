"""Shadow prices in a production plan: what one more unit of each resource would be worth."""

import cvxpy as cp
import numpy as np

products, resources = ["tables", "chairs", "shelves"], ["wood, kg", "labour, h", "varnish, l"]
use = np.array([[30, 8, 12], [6, 3, 2], [0.5, 0.2, 0.3]])
stock = cp.Parameter(3, value=np.array([9000.0, 2100, 400]))
margin, saturation = np.array([180, 70, 75]), np.array([0.2, 0.04, 0.06])

# The more we sell of a product, the lower its price.
made = cp.Variable(3, nonneg=True)
supply = use @ made <= stock
problem = cp.Problem(cp.Maximize(margin @ made - saturation @ cp.square(made)), [supply])
profit = problem.solve(solver="PDQP")
prices = supply.dual_value

print(
    f"profit {profit:.2f}:", *(f"{n:.1f} {p};" for n, p in zip(made.value, products, strict=True))
)
gains, usual = [], stock.value
for resource, price, one_more in zip(resources, prices, np.eye(3), strict=True):
    stock.value = usual + one_more
    gains.append(problem.solve(solver="PDQP") - profit)
    print(f"{resource:11} shadow price {price:6.3f}; one more unit earns {gains[-1]:6.3f}")
