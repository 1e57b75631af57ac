"""The tests of optimality, infeasibility and unboundedness, as docs/statuses.md states them.

They see the user's data and a candidate, and nothing of the method that found it or of its cost.
`verdict` is the only code that makes a status.
"""
