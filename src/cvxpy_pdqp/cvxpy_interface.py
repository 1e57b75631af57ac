"""PDQP as a CVXPY solver: ``problem.solve(solver="PDQP")``."""

import functools
import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

import cvxpy
import cvxpy.settings as keys
from cvxpy.constraints import SOC, ExpCone, PowCone3D
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from .registration import cvxpy_is_too_old, register_with_cvxpy

if TYPE_CHECKING:
    from .rapdhg.result import Result

_STATUSES = {
    "optimal": keys.OPTIMAL,
    "infeasible": keys.INFEASIBLE,
    "unbounded": keys.UNBOUNDED,
    "optimal_inaccurate": keys.OPTIMAL_INACCURATE,
    "iteration_limit": keys.USER_LIMIT,
    "time_limit": keys.USER_LIMIT,
    "stopped": keys.USER_LIMIT,
}

# The releases whose compiled programs `cvxpy_data` is known to read rightly.
_KNOWN_SERIES = "1.9.", "1.10."
_TRIANGLES = "pdqp_triangles"

_CITATION = """
@article{lu2023rapdhg,
  title   = {A Practical and Optimal First-Order Method for Large-Scale Convex Quadratic
             Programming},
  author  = {Lu, Haihao and Yang, Jinwen},
  journal = {arXiv preprint arXiv:2311.07710},
  year    = {2023}
}
"""


class PDQP(ConicSolver):
    """Solves every convex problem that CVXPY can write without integer variables.

    Use it by name, as ``solver="PDQP"``. Further keywords of ``solve`` are the fields of
    `Settings`, and ``problem.solver_stats.extra_stats`` is the `Result`.
    """

    # If this is true, CVXPY 1.9.4 also derives bounds for the helper variables of pos, abs, maximum
    # and the like. Infinite ones turn into NaN and then into 0, so we would be handed another
    # problem. Bounds arrive as rows instead, and presolve finds them.
    BOUNDED_VARIABLES = False
    SUPPORTED_CONSTRAINTS = [cvxpy.Zero, cvxpy.NonNeg, SOC, ExpCone, PowCone3D]  # noqa: RUF012
    EXP_CONE_ORDER = [0, 1, 2]  # noqa: RUF012
    if not cvxpy_is_too_old():  # which must still import, so that a solve can say what is wrong
        SUPPORTED_CONSTRAINTS.append(cvxpy.constraints.SvecPSD)
        PSD_TRIANGLE_KIND = import_module("cvxpy.utilities.psd_utils").TriangleKind.UPPER
        PSD_SQRT2_SCALING = True

    def name(self) -> str:
        return "PDQP"

    def import_solver(self) -> None:
        """Nothing to import yet: CVXPY calls this merely to list its solvers."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: dict[str, Any]) -> str:
        return _CITATION

    def can_solve(self, problem_form: Any) -> bool:
        """True, or a SolverError that says why not. CVXPY asks only if PDQP was named."""
        _require_recent_cvxpy()
        if problem_form.is_mixed_integer():
            cones = problem_form.cones(quad_obj=False)
            other = "HIGHS" if set(cones) <= {cvxpy.Zero, cvxpy.NonNeg} else "SCIP"
            raise SolverError(
                "PDQP cannot solve problems with integer or boolean variables. "
                f"Try solver='{other}'."
            )
        return super().can_solve(problem_form)

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        _require_recent_cvxpy()
        bounds = "lower_bounds", "upper_bounds", "lb_tensor", "ub_tensor"
        if any(getattr(problem, name, None) is not None for name in bounds):
            from .cvxpy_caller import recompiled_program

            problem = recompiled_program()
        dims = problem.cone_dims
        has_cones = bool(dims.soc or dims.psd or dims.exp or len(dims.p3d) or len(dims.pnd))
        # From CVXPY 1.10, a program may come from an engine in C instead of from linear maps.
        has_engine = hasattr(problem, "extractor")
        if has_engine or has_cones or not cvxpy.__version__.startswith(_KNOWN_SERIES):
            data, inverse_data = super().apply(problem)
            data[keys.OFFSET] = inverse_data[keys.OFFSET]
            if has_cones:
                from .cvxpy_data import triangles_of

                inverse_data[_TRIANGLES] = triangles = triangles_of(problem)
                if triangles is not None:
                    data[keys.A], data[keys.B] = triangles @ data[keys.A], triangles @ data[keys.B]
            if has_engine and not problem.parameters:  # it is spent, and could not be pickled
                problem.extractor = None
        else:
            from .cvxpy_data import evaluated

            data = evaluated(problem) | {keys.PARAM_PROB: problem, self.DIMS: dims}
            data |= {keys.LOWER_BOUNDS: None, keys.UPPER_BOUNDS: None}
            inverse_data = {
                self.VAR_ID: problem.x.id,
                self.DIMS: dims,
                self.EQ_CONSTR: problem.constr_map[cvxpy.Zero],
                self.NEQ_CONSTR: problem.constr_map[cvxpy.NonNeg],
                keys.OFFSET: data[keys.OFFSET],
            }
        data["n_eq"], data["n_ineq"] = dims.zero, dims.nonneg
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> "Result":
        cache = {} if solver_cache is None else solver_cache
        if not warm_start or "PDQP" not in cache:
            cache["PDQP"] = _cached_solver()()
        return cache["PDQP"].solve(data, warm_start, {**solver_opts, "verbose": verbose})

    def invert(self, result: "Result", inverse_data: Any) -> Solution:
        if result.status not in _STATUSES:
            raise SolverError(f"PDQP failed: {result.message}")
        status = _STATUSES[result.status]
        if status in keys.INACCURATE:
            warnings.warn(f"PDQP: {result.message}", stacklevel=2)
        statistics = {
            keys.SOLVE_TIME: result.solve_time,
            keys.SETUP_TIME: result.setup_time,
            keys.NUM_ITERS: result.steps,
            keys.EXTRA_STATS: result,
        }
        if status == keys.UNBOUNDED:
            return failure_solution(status, statistics)
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        triangles = inverse_data.get(_TRIANGLES)
        y = result.y.copy() if triangles is None else triangles.T @ result.y
        duals = utilities.get_dual_values(y, utilities.extract_dual_value, constraints)
        if status == keys.INFEASIBLE:
            return failure_solution(status, statistics, duals)
        variables = {inverse_data[self.VAR_ID]: result.x.copy()}
        return Solution(status, result.objective, variables, duals, statistics)


@functools.cache
def _cached_solver() -> Any:
    """Importing CVXPY imports this module, and must not pay for the solver."""
    from .cvxpy_cache import CachedSolver

    return CachedSolver


def _require_recent_cvxpy() -> None:
    if cvxpy_is_too_old():
        raise SolverError(
            f"PDQP needs CVXPY 1.9 or later, and this is {cvxpy.__version__}. The usual cause is "
            "the package cvxpy-base, which skfolio installs: it lays its own files over CVXPY's. "
            'To mend it: pip install --force-reinstall --no-deps "cvxpy>=1.9" "cvxpy-base>=1.9"'
        )


register_with_cvxpy(PDQP())
