"""Learn a planner's costs from the plans that it made, by gradient descent through the solver."""

import numpy as np

from cvxpy_pdqp import QuadraticProgram, Solver, solve_batch

# Five plants meet a demand, within their capacities and an emissions cap.
rng = np.random.default_rng(0)
A = np.array([[1.0, 1, 1, 1, 1], [3, 2, 1, 0.5, 0]])
limits = np.column_stack((rng.uniform(6, 12, 12), rng.uniform(8, 20, 12)))
plan = QuadraticProgram(np.eye(5), np.zeros(5), A, limits[0], lb=0, ub=4, num_equalities=1)
true_costs = np.array([-1.5, -0.5, 0.3, 0.5, 1.2])  # beside their mean, which no plan can show
seen = [result.x for result in solve_batch(plan, c=true_costs, b=limits)]

solver, costs = Solver(plan), np.zeros(5)
for epoch in range(10):
    loss = 0.0
    for b, wanted in zip(limits, seen, strict=True):
        solver.update(c=costs, b=b)
        error = solver.solve().x - wanted
        costs = costs - 0.5 * solver.backward(error).c  # the gradient of ½‖error‖²
        loss += error @ error / 2
    print(f"epoch {epoch}: loss {loss:.1e}, costs {costs.round(3)}")
