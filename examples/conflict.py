"""Why is this model infeasible? `explain` finds a few rules that cannot all hold."""

import cvxpy as cp

from cvxpy_pdqp import explain

north, south, imports = cp.Variable(), cp.Variable(), cp.Variable()
stored = cp.Variable(bounds=[0, 30], name="stored")
rules = {
    "demand": north + south + imports - stored >= 100,
    "north's capacity": north <= 60,
    "south's capacity": south <= 90,
    "emissions cap": north + 2 * south <= 110,
    "import quota": imports <= 10,
    "south's contract": south >= 5,
}
cost = cp.square(north) + 2 * cp.square(south) + 300 * imports
problem = cp.Problem(cp.Minimize(cost), [rule.set_label(name) for name, rule in rules.items()])
problem.solve(solver="PDQP")

why = explain(problem)
print(why)
