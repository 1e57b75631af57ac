"""The set-up: convexity, presolve and scaling."""
