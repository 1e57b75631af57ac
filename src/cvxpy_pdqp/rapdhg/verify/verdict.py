"""The status of a solve, from its evidence. No other code makes one."""

import math
from typing import NamedTuple

from ..linalg.arrays import Vector, dot
from ..linalg.csr import row_lengths
from ..model import Model, Point
from ..prepare.convexity import require_no_saddle
from ..result import Status
from .certificates import EXACT, Conflict
from .evidence import Evidence
from .optimality import Grade
from .rank import has_unclear_rank
from .residuals import Residuals
from .sums import recompute_residuals

# The shift that made Q convex may account for this share of the objective's terms.
_SHARE_OF_SHIFT = 1e-2

_ROUNDED_Q = (
    "x lies far along a direction in which Q is flat but for its rounding, so the problem may be "
    "unbounded; give Q with all its digits, or bound x"
)
_FAR = (
    "the data are large beside the differences that matter, so their digits cancel; centre them, "
    "as in years - 2000 or seconds since the start"
)
_FAR_LIMIT = (
    "x rests on a limit so far beyond the others that it may hide a conflict among them; if that "
    "limit stands for none, write infinity"
)
_ILL_CONDITIONED = (
    "the problem is too ill-conditioned, as high powers, long chains of differences and huge "
    "weights make it; centre and scale the data, or loosen eps"
)
_SLIGHT_DESCENT = (
    "the objective falls along a ray, but so slowly that this may be the rounding of the data; "
    "centre the data, drop dependent columns, or bound x"
)
_NO_SOLUTION = (
    "or else the problem has no solution and no certificate: x may have to grow without bound, as "
    "in max log(x), or the constraints be met only in a limit, as exp(x) <= 0 is"
)
_PROVED = Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED
_OPTION_OF_LIMIT = {Status.ITERATION_LIMIT: "max_iter", Status.TIME_LIMIT: "time_limit"}


class Verdict(NamedTuple):
    """How a solve ended, in the user's model. `cause` is added to the status's message."""

    status: Status
    point: Point
    cause: str = ""
    residuals: Residuals | None = None
    objective: float = math.nan
    objective_error: float = math.nan
    ray: Vector | None = None
    is_polished: bool = False
    is_vertex: bool = False


def verdict_of(evidence: Evidence, limit: Status | None) -> Verdict:
    """From the evidence of the last model that was tried, and the limit that ended the solve.

    Raises:
        NotConvexError: Q curves down along the answer.
    """
    verdict = _on_its_model(evidence, limit)
    while (parent := evidence.parent) is not None:
        evidence, verdict = parent, _carried_back(verdict, evidence, parent, limit)
    if verdict.residuals is not None:
        require_no_saddle(evidence.model, verdict.point.x)
        verdict = _without_shift(evidence.model, verdict)
    return verdict


def verdict_before_set_up(model: Model, start: Point | None) -> Verdict:
    """The time ran out before any method could begin."""
    x, y, z = start or model.origin()
    point = Point(model.clipped(x), y, z)
    residuals = recompute_residuals(model, point)
    return Verdict(
        Status.TIME_LIMIT, point, "", residuals, residuals.primal_objective + model.offset
    )


def _on_its_model(evidence: Evidence, limit: Status | None) -> Verdict:
    grade, conflict, settings = evidence.best, evidence.conflict, evidence.settings
    # A slight conflict stands if the methods have ended with no point that is nearly feasible.
    if conflict and (evidence.is_infeasible or not (limit or evidence.feasible_x is not None)):
        return _infeasible(conflict)
    if grade is None:
        return Verdict(limit or Status.NUMERICAL_ERROR, evidence.model.origin())
    if grade.passes and not conflict:
        if settings.criterion == "strict" and has_unclear_rank(
            grade.measures.scaled, grade.measures.point
        ):
            return _at(grade, Status.OPTIMAL_INACCURATE, _FAR)
        if evidence.lacks_feasible_point:
            return _at(grade, Status.OPTIMAL_INACCURATE, _FAR_LIMIT)
        return _at(grade, Status.OPTIMAL)
    if limit is None:
        if settings.criterion == "paper" or not grade.is_near(settings):
            return _at(grade, Status.NUMERICAL_ERROR, _NO_SOLUTION * evidence.model.has_cones)
        cause = _FAR if grade.measures.scales.is_origin_far() else _ILL_CONDITIONED
        cause += f"; {_NO_SOLUTION}" * evidence.model.has_cones
        lowest = None if evidence.model.has_cones else evidence.lowest
        # Where no multipliers in doubles fit, the errors say less about x than the objective does.
        if lowest and lowest.objective < grade.objective - grade.objective_error / 2:
            grade = lowest
        return _at(grade, Status.OPTIMAL_INACCURATE, cause)
    is_close = grade.residuals.excess(settings) <= 1
    if (
        limit in _OPTION_OF_LIMIT
        and is_close
        and (grade.is_near(settings) or not evidence.model.has_cones)
    ):
        advice = "accept the paper's test with criterion='paper'"
        return _at(
            grade, Status.OPTIMAL_INACCURATE, f"raise {_OPTION_OF_LIMIT[limit]}, or {advice}"
        )
    return _at(grade, limit)


def _carried_back(
    found: Verdict, child: Evidence, parent: Evidence, limit: Status | None
) -> Verdict:
    """The verdict on the parent's model, given that on the model which was tried in its place."""
    model = parent.model
    if child.has_objective != parent.has_objective:
        return _with_feasibility(found, parent, limit)
    if child.centre is not parent.centre:
        return _after_proximal_step(found, _on_its_model(parent, limit), model)
    if child.turn is not None:
        found = found._replace(point=found.point._replace(y=child.turn.restore(found.point.y)))
        first, tolerance = _on_its_model(parent, limit), parent.settings.tolerance
        is_inaccurate = found.status == Status.OPTIMAL_INACCURATE
        if (
            is_inaccurate
            and recompute_residuals(model, found.point).relative_error > tolerance**0.5
        ):
            return first  # the turn has magnified its own rounding
        optimum = found.point, found.objective, found.objective_error
        if found.status == Status.OPTIMAL and parent.refutes(*optimum):
            return first
        is_nearer = first.status == Status.OPTIMAL_INACCURATE != found.status
        if found.status not in _PROVED and (parent.has_optimum or is_nearer):
            return first
    # Otherwise the two models differ only by the rounding of their data.
    elif parent.has_optimum and not (parent.conflict or _has_lost_a_row(child.model, model)):
        first = _on_its_model(parent, limit)
        slack = parent.settings.tolerance * abs(first.objective) + first.objective_error
        if found.status != Status.OPTIMAL or not abs(found.objective - first.objective) <= slack:
            return first
    conflict = None if parent.feasible_x is None else parent.conflict
    if conflict and child.best and child.best.passes:  # a second point to weigh it at
        parent.weigh_conflict(child.best.measures.scaled.with_vectors(model), found.point.x)
        if parent.is_infeasible:
            return _infeasible(conflict)
    if found.residuals is None:
        return found
    residuals = recompute_residuals(model, found.point)
    found = found._replace(residuals=residuals)
    if found.status != Status.OPTIMAL or conflict is None:
        return found
    cause = f"the constraints conflict by {conflict.share:.0e} of their limits, which "
    assert child.best is not None
    if conflict.share <= EXACT or parent.has_natural_origin(child.best.measures.scaled):
        return found._replace(cause=cause + "is taken for the rounding of the data")
    cause += "may be the rounding of the data or a true conflict; centre the data to tell"
    return found._replace(status=Status.OPTIMAL_INACCURATE, cause=cause, is_vertex=False)


def _after_proximal_step(found: Verdict, first: Verdict, model: Model) -> Verdict:
    """The later optimum, if there is one, with its objective in the model of the first."""
    if not found.status == first.status == Status.OPTIMAL:
        return first
    objective = recompute_residuals(model, found.point).primal_objective + model.offset
    return found._replace(objective=objective)


def _has_lost_a_row(cleaned: Model, model: Model) -> bool:
    """A row of nothing but residue was never meant, so the optimum without it is the true one."""
    return model.rows.any((row_lengths(cleaned.A_rows) == 0) & (row_lengths(model.A_rows) > 0))


def _with_feasibility(found: Verdict, parent: Evidence, limit: Status | None) -> Verdict:
    """A ray of descent, or an optimum on a far limit, counts only if there is a feasible point."""
    if found.status == Status.INFEASIBLE:
        return found
    if parent.ray is None:
        if found.status == Status.OPTIMAL:
            parent.hidden_conflict = 0.0
        return _on_its_model(parent, limit)
    if parent.rival is not None:
        return _at(parent.rival, Status.OPTIMAL_INACCURATE, _SLIGHT_DESCENT)
    if found.status == Status.OPTIMAL:
        return Verdict(Status.UNBOUNDED, found.point, objective=-math.inf, ray=parent.ray)
    cause = "the problem is either infeasible or unbounded"
    return Verdict(limit or Status.NUMERICAL_ERROR, found.point, cause)


def _without_shift(model: Model, verdict: Verdict) -> Verdict:
    """For the user's own Q. An optimum that only the shift holds back is none."""
    if model.Q_shift is None:
        return verdict
    x = verdict.point.x
    added, descent = dot(x, model.Q_shift * x), -dot(model.c, x)
    error = verdict.objective_error + added / 2
    verdict = verdict._replace(objective=verdict.objective - added / 2, objective_error=error)
    rests_on_shift = descent > 0 and added > _SHARE_OF_SHIFT * (descent + dot(x, model.Q @ x))
    if verdict.status == Status.OPTIMAL and rests_on_shift:
        return verdict._replace(status=Status.OPTIMAL_INACCURATE, cause=_ROUNDED_Q)
    return verdict


def _infeasible(conflict: Conflict) -> Verdict:
    return Verdict(Status.INFEASIBLE, conflict.ray, conflict.cause, objective=math.inf)


def _at(grade: Grade, status: Status, cause: str = "") -> Verdict:
    is_vertex = grade.is_vertex and status == Status.OPTIMAL
    measured = grade.residuals, grade.objective, grade.objective_error
    return Verdict(
        status, grade.measures.point, cause, *measured, None, grade.is_polished, is_vertex
    )
