"""The verdict on whatever the iteration and the Newton steps offer: points, and drifts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..linalg.arrays import Vector, on_host
from ..prepare.presolve import Presolved
from ..prepare.scaled import ScaledModel
from ..problem import Model, Point
from ..result import Result, Status
from ..settings import Settings
from .certificates import Conflict, prove_infeasible, prove_unbounded
from .conflicts import least_violation, plain_conflict
from .dust import without_dusty_conflict, without_dusty_descent, without_dusty_entries
from .leads import Leads, Refused
from .measures import FAR
from .objective import estimated_error
from .residuals import Residuals
from .verification import Verdict, Verifier, recompute_residuals

# A conflict of this many tolerances, beside its own right-hand sides, is not weighed any further.
_CLEAR_CONFLICT = 100
# The ray of a search is the last hope, and is sharpened with so many products.
_SEARCH_PRODUCTS = 1200

_FAR = (
    "x is large beside the differences that matter, so its digits cancel; centre the data, "
    "as in years − 2000 or seconds since the start"
)
_ILL_CONDITIONED = (
    "the problem is too ill-conditioned, as high powers, long chains of differences and huge "
    "weights make it; centre and scale the data, or loosen eps"
)


class Drift(NamedTuple):
    """Moves that ended at a point and may be rays, and the products that may go into proving it."""

    point: Point
    x_move: Vector | None
    y_move: Vector | None
    products: int


@dataclass(frozen=True, eq=False)
class Outcome:
    """How a solve ended, in the user's model."""

    status: Status
    point: Point
    residuals: Residuals | None = None
    objective: float = math.nan
    objective_error: float = math.nan
    ray: Vector | None = None
    polished: bool = False
    message: str = ""


class Judge:
    """For one solve. What it is offered belongs to the reduced model."""

    def __init__(self, presolved: Presolved, scaled: ScaledModel, settings: Settings) -> None:
        self._presolved, self._scaled, self._settings = presolved, scaled, settings
        self._verifier = verifier = Verifier(presolved, settings)
        self.leads = Leads(scaled, settings.tolerance, lambda at: verifier.by_paper(at).objective)
        self._polished: Verdict | None = None
        self._has_searched = False

    def plain_conflict(self, tolerance: float) -> Outcome | None:
        conflict = plain_conflict(self._presolved.bounds, tolerance)
        return conflict and Outcome(Status.INFEASIBLE, conflict[0], message=conflict[1])

    def optimum(self, point: Point, *, has_factor: bool) -> Outcome | None:
        """Where a factor is within reach, the iteration is held to the Newton steps' standard."""
        verdict = self._passed(point, has_factor, polished=False)
        return verdict and _outcome(Status.OPTIMAL, verdict, polished=False)

    def passes_polished(self, point: Point) -> bool:
        """Newton steps may go on from an optimum, so the best of their points is kept."""
        verdict = self._passed(point, True, polished=True)
        if verdict and (self._polished is None or verdict.excess < self._polished.excess):
            self._polished = verdict
        return verdict is not None

    def polished_optimum(self) -> Outcome | None:
        return self._polished and _outcome(Status.OPTIMAL, self._polished, polished=True)

    def certificate(self, drift: Drift, *, polished: bool = False) -> Outcome | None:
        """An outcome with a ray of descent stands only after `with_feasibility`."""
        (point, x_move, y_move, products), problem = drift, (self._presolved, self._scaled.resident)
        x = self.leads.frame(polished).from_users_origin(point).x
        if y_move is not None and (conflict := prove_infeasible(*problem, x, y_move, products)):
            self.leads.conflict = conflict
            if self._is_decisive(conflict, point, polished):
                return Outcome(Status.INFEASIBLE, conflict.ray, polished=polished)
        if x_move is not None and (ray := prove_unbounded(*problem, x_move, products)) is not None:
            return Outcome(Status.UNBOUNDED, point.on_host(), ray=ray, polished=polished)
        return None

    def search_conflict(self, solve: Callable[[Model], Result]) -> Outcome | None:
        """After Newton steps that have found neither a feasible point nor a ray. Only once."""
        leads, model = self.leads, self._scaled.model
        if self._has_searched or model.m == 0 or leads.conflict or leads.has_feasible_point:
            return None
        self._has_searched, found = True, solve(least_violation(self._scaled))
        point = Point(found.x[: model.n], found.y, found.z[: model.n])
        if leads.is_feasible(leads.measure(point, polished=False)):
            return None
        # Bounds that cross within the tolerance are a proof too, if no point is feasible.
        drift = Drift(point, None, point.y, _SEARCH_PRODUCTS)
        return self.certificate(drift) or self.plain_conflict(0.0)

    def dusted_model(self, outcome: Outcome) -> Model | None:
        """The model to solve instead, if the outcome may come of mere dust."""
        model = self._presolved.original
        if outcome.status == Status.INFEASIBLE:
            return without_dusty_conflict(model, outcome.point)
        if outcome.status == Status.OPTIMAL:
            return without_dusty_entries(model, outcome.point.x)
        return None if outcome.ray is None else without_dusty_descent(model, outcome.ray)

    def after_dusting(self, first: Outcome, found: Result) -> Outcome:
        """`found` is for the `dusted_model`. Its optimum must hold on the user's numbers too.

        It replaces a `first` optimum only if it is as good, and much nearer.
        """
        point, columns = Point(found.x, found.y, found.z), self._presolved.original.columns
        if first.status == Status.OPTIMAL:
            slack = self._settings.tolerance * abs(first.objective) + first.objective_error
            is_nearer = FAR * columns.largest(found.x) < columns.largest(first.point.x)
            if not (is_nearer and abs(found.objective - first.objective) <= slack):
                return first
        elif found.status == Status.UNBOUNDED:
            return Outcome(found.status, point, ray=found.ray)
        residuals = recompute_residuals(self._presolved.original, point)
        if found.status == Status.OPTIMAL and residuals.excess(self._settings) <= 1:
            objective = found.objective, found.objective_error
            return Outcome(found.status, point, residuals, *objective, polished=found.polished)
        return first

    def stalled(self) -> Outcome | None:
        """Where more work is not likely to help: what can be said, if anything."""
        if self.leads.conflict and not self.leads.has_feasible_point:
            return Outcome(Status.INFEASIBLE, self.leads.conflict.ray)
        if self.leads.nearest is None or self._settings.criterion == "paper":
            return None
        fails_entrywise, _, measures, polished = self.leads.nearest
        verdict = self._verifier.by_paper(measures)
        if fails_entrywise and self._verifier.safeguard(verdict, measures) > 1:
            return None
        verdict = verdict._replace(objective_error=estimated_error(measures, has_factor=polished))
        cause = _FAR if measures.is_far else _ILL_CONDITIONED
        return _outcome(Status.OPTIMAL_INACCURATE, verdict, polished, cause)

    def best_effort(self, limit: Status, best: Point, *, has_factor: bool) -> Outcome:
        """At a limit: the better of the iteration's and the Newton steps' best points."""
        verdict, polished = self._verifier.by_paper(self.leads.measure(best, polished=False)), False
        if (nearest := self.leads.nearest) and nearest.polished:
            rival = self._verifier.by_paper(nearest.measures)
            verdict, polished = (rival, True) if rival.excess < verdict.excess else (verdict, False)
        if verdict.excess > 1 or limit not in (Status.ITERATION_LIMIT, Status.TIME_LIMIT):
            return _outcome(limit, verdict, polished)
        if self._settings.criterion == "paper":
            return _outcome(Status.OPTIMAL, verdict, polished)
        option = "max_iter" if limit == Status.ITERATION_LIMIT else "time_limit"
        cause = f"raise {option}, or accept the paper's test with criterion='paper'"
        inaccurate = _outcome(Status.OPTIMAL_INACCURATE, verdict, polished, cause)
        return self.optimum(best, has_factor=has_factor) or inaccurate

    def _passed(self, point: Point, has_factor: bool, *, polished: bool) -> Verdict | None:
        measures = self.leads.measure(point, polished=polished)
        verdict = self._verifier.verify(measures, has_factor=has_factor)
        if not isinstance(verdict, Verdict):
            self.leads.note(Refused(True, verdict, measures, polished))
        elif verdict.excess <= 1:
            return verdict
        else:
            self.leads.note(Refused(False, verdict.excess, measures, polished))
        return None

    def _is_decisive(self, conflict: Conflict, point: Point, polished: bool) -> bool:
        """Whether the rows conflict by more than the test of feasibility allows them together."""
        tolerance = self._settings.tolerance
        if conflict.margin > _CLEAR_CONFLICT * tolerance * conflict.size:
            return True
        if polished and not self.leads.knows_conflict:  # it has thrown the steps and sizes off
            return False
        allowed = self.leads.measure(point, polished=polished).allowed_violation(tolerance)
        return conflict.margin > self._scaled.model.rows.dot(conflict.weights, on_host(allowed))


def with_feasibility(descent: Outcome, found: Result, limit: Status) -> Outcome:
    """A ray of descent shows unboundedness only if `found`, for the constraints, meets them."""
    point = Point(found.x, found.y, found.z)
    if found.status == Status.OPTIMAL:
        return replace(descent, point=point)
    if found.status == Status.INFEASIBLE:
        return Outcome(found.status, point)
    return Outcome(limit, point, message="the problem is either infeasible or unbounded")


def _outcome(status: Status, verdict: Verdict, polished: bool, message: str = "") -> Outcome:
    return Outcome(status, *verdict[:4], polished=polished, message=message)
