"""The tests of optimality, infeasibility and unboundedness, as docs/statuses.md states them.

Each takes the user's data and a candidate. None keeps state, starts a solve or changes a model.
"""
