"""What the user's CVXPY problem knows, and its compiled data do not."""

import inspect
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nsd_wrap, psd_wrap
from cvxpy.reductions.cvx_attr2constr import CvxAttr2Constr, lower_value
from cvxpy.reductions.solvers.solving_chain import SolvingChain

from .rapdhg.linalg.arrays import Vector
from .rapdhg.prepare.convexity import is_convex
from .rapdhg.problem import as_hessian


class UsersModel:
    """The problem that is being solved, and the chain of reductions that compiled it.

    CVXPY hands a solver neither, so they are taken from the chain's own call. Where a solver is
    called in another way they stay unknown, which loses a start and changes no answer.
    """

    def __init__(self) -> None:
        caller = _locals_of_method(SolvingChain)
        self._problem = caller.get("problem")
        self._reductions = caller["self"].reductions if caller else []

    def values(self, program: Any) -> Vector:
        """What the variables hold, in the compiled program's columns; NaN where nothing.

        A variable with an attribute, such as `nonneg`, is compiled to a new one without its value.
        """
        successors: dict[int, list[int]] = {}
        for reduction in self._reductions:
            if isinstance(reduction, CvxAttr2Constr):
                successors |= reduction.var_id_map
        values = np.full(program.x.size, np.nan)
        for variable in self._problem.variables() if self._problem else program.variables:
            (key,) = successors.get(variable.id, [variable.id])
            if key in program.var_id_to_col and variable._value is not None:
                value = np.ravel(lower_value(variable), order="F")
                if value.size == program.id_to_var[key].size and np.isrealobj(value):
                    values[program.var_id_to_col[key] :][: value.size] = value
        return values

    def is_convex(self) -> bool:
        """Whether each matrix in the objective passes CVXPY's test or ours.

        CVXPY has tested all but those that the user wrapped in `psd_wrap`.
        """
        if self._problem is None:
            return False
        return all(
            is_convex(as_hessian("P", matrix, matrix.shape[0], refuse_triangle=False))
            or cp.Constant((matrix + matrix.T) / 2).is_psd()
            for matrix in _wrapped_matrices(self._problem.objective.expr)
        )


def recompiled_program() -> Any:
    """Compile anew the problem whose data are being fetched, and return its program.

    A pickle of release 0.1.0 holds a program that was compiled with CVXPY's false bounds.
    """
    caller = _locals_of_method(cp.Problem)
    if "solving_chain" not in caller:
        raise cp.SolverError("This program was compiled with variable bounds; compile it again.")
    problem, stale_chain = caller["self"], caller["solving_chain"]
    problem._cache.invalidate()
    names = "solver", "gp", "ignore_dpp", "canon_backend", "solver_opts"
    data, chain, _ = problem.get_problem_data(**{name: caller[name] for name in names})
    stale_chain.reductions = chain.reductions
    return data[cp.settings.PARAM_PROB]


def _locals_of_method(owner: type) -> dict[str, Any]:
    """Those of the nearest running method of that class; none if there is none."""
    frame = inspect.currentframe()
    while frame is not None:
        is_near = frame.f_globals.get("__name__") == owner.__module__
        if is_near and isinstance(frame.f_locals.get("self"), owner):
            return dict(frame.f_locals)
        frame = frame.f_back
    return {}


def _wrapped_matrices(expression: Any) -> Iterator[Any]:
    """The matrices that are said to be positive semidefinite. A complex one in its real form."""
    pending = [expression]
    while pending:
        node = pending.pop()
        if isinstance(node, psd_wrap | nsd_wrap) and node.is_constant():
            if node.is_complex():
                real, imaginary = cp.real(node), cp.imag(node)
                value = cp.bmat([[real, -imaginary], [imaginary, real]]).value
            else:
                value = node.value
            yield -value if isinstance(node, nsd_wrap) else value
        else:
            pending += node.args
