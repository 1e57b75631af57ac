"""The migration of CVXPY problems that were pickled under release 0.1.0.

They hold a program that was compiled with CVXPY's false bounds; see `PDQP.BOUNDED_VARIABLES`. CVXPY
hands a solver that program alone, so the problem can only be found on the stack.
"""

import inspect
from typing import Any

import cvxpy as cp


def recompiled_program() -> Any:
    """Compile anew the problem whose data are being fetched, and return its program."""
    frame = inspect.currentframe()
    while frame is not None and not isinstance(frame.f_locals.get("self"), cp.Problem):
        frame = frame.f_back
    if frame is None or "solving_chain" not in (caller := frame.f_locals):
        raise cp.SolverError("This program was compiled with variable bounds; compile it again.")
    problem, stale_chain = caller["self"], caller["solving_chain"]
    vars(problem).update(vars(cp.Problem(problem.objective, problem.constraints)))
    names = "solver", "gp", "ignore_dpp", "canon_backend", "solver_opts"
    data, chain, _ = problem.get_problem_data(**{name: caller[name] for name in names})
    stale_chain.reductions = chain.reductions
    return data[cp.settings.PARAM_PROB]
