"""Why is this model infeasible? The duals are then a certificate, which names the conflict."""

import cvxpy as cp

north, south, imports, stored = (cp.Variable() for _ in range(4))
rules = {
    "demand": north + south + imports - stored >= 100,
    "north's capacity": north <= 60,
    "south's capacity": south <= 90,
    "emissions cap": north + 2 * south <= 110,
    "import quota": imports <= 10,
    "south's contract": south >= 5,
    "least storage": stored >= 0,
    "size of the store": stored <= 30,
}
cost = cp.square(north) + 2 * cp.square(south) + 300 * imports
problem = cp.Problem(cp.Minimize(cost), list(rules.values()))
problem.solve(solver="PDQP")
print(f"status: {problem.status}")

largest = max(rule.dual_value for rule in rules.values())
weights = {name: rule.dual_value / largest for name, rule in rules.items()}
conflict = {name: weight for name, weight in weights.items() if weight > 1e-3}  # the main part
print("Added up with these weights, these rules demand the impossible; relax one of them:")
for name, weight in conflict.items():
    print(f"  {weight:.2f} × {name}")
