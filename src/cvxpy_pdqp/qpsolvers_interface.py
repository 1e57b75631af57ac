"""PDQP as a qpsolvers solver: ``solve_qp(..., solver="pdqp")``."""

from functools import cache
from typing import Any

from qpsolvers.problem import Problem
from qpsolvers.solution import Solution

from .registration import register_with_qpsolvers


def pdqp_solve_problem(
    problem: Problem, initvals: Any = None, verbose: bool = False, **options: Any
) -> Solution:
    """Minimise ½x'Px + q'x subject to Gx ≤ h, Ax = b and lb ≤ x ≤ ub.

    At the solution Px + q + G'z + A'y + z_box = 0. `options` are the fields of `Settings`.
    `extras` holds "status", "iterations" and the whole "result".
    """
    return _solution_of()(problem, initvals, {**options, "verbose": verbose})


@cache
def _solution_of() -> Any:
    """Importing qpsolvers imports this module, and must not pay for the solver."""
    from .qpsolvers_solve import solution_of

    return solution_of


register_with_qpsolvers("pdqp", pdqp_solve_problem)
