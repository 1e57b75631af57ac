"""The CVXPY problem that is being solved.

CVXPY hands a solver only the compiled program, so the problem itself must be found on the stack.
"""

import inspect
from typing import Any

import cvxpy as cp


def sense_of_caller() -> float:
    """−1 if the problem maximises, and CVXPY has negated its objective; else 1."""
    problem = _locals_of_problem().get("self")
    return -1.0 if problem is not None and isinstance(problem.objective, cp.Maximize) else 1.0


def recompiled_program() -> Any:
    """Compile anew the problem whose data are being fetched, and return its program.

    This migrates problems that were pickled under release 0.1.0. Their program was compiled with
    CVXPY's false bounds; see `PDQP.BOUNDED_VARIABLES`.
    """
    if "solving_chain" not in (caller := _locals_of_problem()):
        raise cp.SolverError("This program was compiled with variable bounds; compile it again.")
    problem, stale_chain = caller["self"], caller["solving_chain"]
    vars(problem).update(vars(cp.Problem(problem.objective, problem.constraints)))
    names = "solver", "gp", "ignore_dpp", "canon_backend", "solver_opts"
    data, chain, _ = problem.get_problem_data(**{name: caller[name] for name in names})
    stale_chain.reductions = chain.reductions
    return data[cp.settings.PARAM_PROB]


def _locals_of_problem() -> dict[str, Any]:
    """The local variables of the innermost running method of a `Problem`, if there is one."""
    frame = inspect.currentframe()
    while frame is not None and not isinstance(frame.f_locals.get("self"), cp.Problem):
        frame = frame.f_back
    return {} if frame is None else frame.f_locals
