"""The solver proper. It imports neither CVXPY nor qpsolvers; start reading at `solver`."""
