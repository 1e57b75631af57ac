"""What a solve reports: at each check, and at its end."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from functools import cache, cached_property
from typing import Any, Self

from .linalg.arrays import Vector
from .stored import restore_fields


class Status(StrEnum):
    """How a solve ended. The first three are verified on the problem's own data."""

    OPTIMAL = "optimal"
    """(x, y, z) satisfies the KKT conditions to the tolerance, by the chosen criterion."""
    INFEASIBLE = "infeasible"
    """(y, z) is a Farkas certificate: A'y + z = 0 and b'y + ub'z⁺ − lb'z⁻ < 0."""
    UNBOUNDED = "unbounded"
    """x is feasible, and `ray` is a feasible direction d with Qd = 0 and c'd < 0."""
    OPTIMAL_INACCURATE = "optimal_inaccurate"
    """The residuals are small, but the objective or a constraint may miss the tolerance."""
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STOPPED = "stopped"
    """The callback asked to stop."""
    NUMERICAL_ERROR = "numerical_error"
    """An iterate was not finite, or the chosen algorithm could get no further."""


_ADVICE = "rescale the model, loosen eps, or try an interior-point solver if the problem is small"
MESSAGES = {
    Status.OPTIMAL: "the solution meets the tolerance",
    Status.INFEASIBLE: "no point meets the constraints; nonzero multipliers mark the conflict",
    Status.UNBOUNDED: "the objective falls for ever along the ray; a constraint may be missing",
    Status.OPTIMAL_INACCURATE: "the point is nearly optimal, but its accuracy is not assured",
    Status.ITERATION_LIMIT: f"the iteration limit was reached; raise max_iter, {_ADVICE}",
    Status.TIME_LIMIT: f"the time limit was reached; raise time_limit, {_ADVICE}",
    Status.STOPPED: "the callback stopped the solve",
    Status.NUMERICAL_ERROR: "the method broke down; rescale the model to bring its data nearer 1",
}


class _WithPoint:
    """A slot that is no field of a record, and so is neither compared nor stored."""

    __slots__ = ("_variables",)

    @property
    def x(self) -> Vector | None:
        """The variables, made when first read. Only the record that a callback gets has them."""
        variables = getattr(self, "_variables", None)
        return variables() if variables else None


@dataclass(frozen=True, slots=True)
class Check(_WithPoint):
    """The statistics after a block of iterations, a Newton step or some pivots.

    Residuals and gap are relative, as in the paper's relKKT. `iteration` counts the steps of all
    methods so far, as `Result.steps` does. `polished` marks the final answer of Newton steps.
    """

    iteration: int
    seconds: float
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    primal_weight: float
    restarted: bool = False
    polished: bool = False
    method: str = "rAPDHG"
    newton_steps: int = 0

    @property
    def error(self) -> float:
        """The relative KKT error: the largest of the three."""
        return max(self.primal_residual, self.dual_residual, self.gap)

    def with_x(self, variables: Callable[[], Vector]) -> Self:
        twin = replace(self)
        object.__setattr__(twin, "_variables", cache(variables))
        return twin


# Before Python 3.11.4, `slots=True` overwrites a `__setstate__` in the class's body.
Check.__setstate__ = restore_fields  # type: ignore[attr-defined]


@dataclass(frozen=True, eq=False)
class Result:
    """The answer to a `QuadraticProgram`. At an optimum Qx + c + A'y + z = 0.

    Attributes:
        status: How the solve ended.
        message: The status in words, with what to try next after a limit.
        x: The solution; at a limit the best point found; NaN if infeasible.
        y: Multipliers of the rows, ≥ 0 on inequalities; if infeasible, the Farkas vector.
        z: Multipliers of the bounds, ≤ 0 at lb and ≥ 0 at ub; if infeasible, −A'y.
        ray: If unbounded, a direction in which the objective falls for ever; else None.
        objective: ½x'Qx + c'x + offset; +inf if infeasible, −inf if unbounded.
        primal_residual: ‖(Ax − b)⁺‖∞ / (1 + max(‖Ax‖∞, ‖b‖∞)), with the bounds as rows.
        dual_residual: ‖Qx + c + A'y + z‖∞ / (1 + max(‖Qx‖∞, ‖A'y + z‖∞, ‖c‖∞)).
        gap: |primal − dual objective| / (1 + the larger of their sizes), without the offset.
        iterations: Iterations of rAPDHG.
        restarts: Its restarts.
        newton_steps: Newton steps of all methods, kept or not.
        polished: Whether the answer came from Newton steps.
        setup_time: Seconds spent on checking, presolve and scaling, or on updates.
        solve_time: Seconds spent after that.
        backend: The back-end that ran: "native", "scipy" or "cupy".
        history: The statistics of each check, as `callback` receives them.
        objective_error: An estimate of how far `objective` is from the optimum; NaN if unknown.
        is_vertex: Whether the problem is an LP and (x, y, z) a basic solution: x is a vertex, and
            the constraints that have a multiplier are linearly independent. If the feasible set
            holds a whole line, it has no vertex, and x is on one of its smallest faces.
        steps: The iterations, Newton steps and pivots of all methods together.
    """

    status: Status
    message: str
    x: Vector
    y: Vector
    z: Vector
    ray: Vector | None
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    iterations: int
    restarts: int
    newton_steps: int
    polished: bool
    setup_time: float
    solve_time: float
    backend: str
    history: tuple[Check, ...] = field(repr=False)
    objective_error: float = math.nan
    is_vertex: bool = False
    steps: int = 0

    __setstate__ = restore_fields

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


def with_later_history(
    make_history: Callable[[], tuple[Check, ...]], **other_fields: Any
) -> Result:
    """A result whose history is made when it is first read."""
    result = object.__new__(Result)
    vars(result).update(other_fields, _make_history=make_history)
    return result


_history = cached_property(lambda result: vars(result)["_make_history"]())
_history.__set_name__(Result, "history")
Result.history = _history  # type: ignore[assignment, misc]


def blank_result(x: Vector, y: Vector, z: Vector) -> Result:
    """A carrier for a point that no solve has found."""
    figures = (math.nan,) * 4
    return Result(Status.STOPPED, "", x, y, z, None, *figures, 0, 0, 0, False, 0.0, 0.0, "", ())
