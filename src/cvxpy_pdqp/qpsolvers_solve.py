"""A solve of qpsolvers' problem, with the errors and the solution that it expects."""

import math
import warnings
from time import perf_counter
from typing import Any

import numpy as np
from qpsolvers.exceptions import ParamError, ProblemError
from qpsolvers.problem import Problem
from qpsolvers.solution import Solution

from .rapdhg.linalg.arrange import stacked
from .rapdhg.linalg.inputs import as_bound, as_vector
from .rapdhg.model import Model, as_cost, as_hessian, as_right_side, as_rows
from .rapdhg.prepare.convexity import NotConvexError
from .rapdhg.result import Status
from .rapdhg.settings import settings_from
from .rapdhg.solver import solve_once


@np.errstate(all="ignore")
def solution_of(problem: Problem, initvals: Any, options: dict[str, Any]) -> Solution:
    began = perf_counter()
    try:
        settings = settings_from(options)
    except ValueError as error:
        raise ParamError(str(error)) from None
    try:
        model = _model_of(problem, settings.threads)
        x0 = None if initvals is None else as_vector("initvals", initvals)
        if x0 is not None:  # solve_ls may add variables, and does not lengthen initvals
            x0 = as_vector("initvals", np.append(x0, np.zeros(max(model.n - x0.size, 0))), model.n)
        result = solve_once(model, settings, x0, None, began)
    except NotConvexError as error:
        raise ProblemError(error.about("P")) from None
    except ValueError as error:
        raise ProblemError(str(error)) from None

    solution = Solution(problem)
    solution.found = result.status == Status.OPTIMAL
    solution.extras = {"status": result.status, "iterations": result.iterations, "result": result}
    solution.x, solution.obj = result.x, result.objective
    solution.y, solution.z = result.y[: model.num_equalities], result.y[model.num_equalities :]
    solution.z_box = np.empty(0) if problem.lb is None and problem.ub is None else result.z
    solution.build_time, solution.solve_time = result.setup_time, result.solve_time
    if not solution.found:
        warnings.warn(f"PDQP ended as {result.status}: {result.message}", stacklevel=5)
    return solution


def _model_of(problem: Problem, threads: int | None) -> Model:
    """The checks of `as_model`, under qpsolvers' names."""
    q = as_cost("q", problem.q)
    P = as_hessian("P", problem.P, q.size)
    G = as_rows("G", problem.G, "h", problem.h, q.size, threads)
    h = as_right_side("h", problem.h, G.shape[0], 0)
    lb = as_bound("lb", problem.lb, q.size, -math.inf)
    ub = as_bound("ub", problem.ub, q.size, math.inf)
    if problem.A is None and problem.b is None:
        return Model(P, q, G, h, lb, ub, 0)
    A = as_rows("A", problem.A, "b", problem.b, q.size, threads)
    b = as_right_side("b", problem.b, A.shape[0], A.shape[0])
    return Model(P, q, stacked(A, G), np.concatenate((b, h)), lb, ub, num_equalities=b.size)
