"""The verdict on whatever the iteration and the Newton steps offer: points, and drifts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Vector
from ..prepare.origin import held_at_bounds, prohibited, recentred
from ..prepare.presolve import Presolved
from ..prepare.scaled import ScaledModel
from ..problem import Model, Point
from ..result import Result, Status
from ..settings import Settings
from .certificates import Conflict, prove_infeasible, prove_unbounded
from .conflicts import least_violation, plain_conflict, without_dusty_conflict
from .measures import FAR, REACH, DataSizes, Measures
from .residuals import Residuals
from .verification import Verdict, Verifier, recompute_residuals

# A conflict of this many tolerances, beside its own right-hand sides, is not weighed any further.
_CLEAR_CONFLICT = 100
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


class _Refused(NamedTuple):
    """A point that has failed. One that failed only on its objective ranks before the others."""

    rank: tuple[bool, float]
    measures: Measures
    polished: bool


class Judge:
    """For one solve. What it is offered belongs to the reduced model.

    Polished offers are measured from the origin that `recentre` has last chosen.
    """

    def __init__(self, presolved: Presolved, scaled: ScaledModel, settings: Settings) -> None:
        self._presolved, self._scaled, self._settings = presolved, scaled, settings
        self._verifier, self._data = Verifier(presolved, settings), DataSizes(scaled)
        self._of_newton = scaled
        self._polished: Verdict | None = None
        self._nearest: _Refused | None = None
        self._centre: _Refused | None = None
        self._slight_conflict: Conflict | None = None
        self._knows_conflict = self._guesses = self._has_searched = False

    def plain_conflict(self, tolerance: float) -> Outcome | None:
        conflict = plain_conflict(self._presolved.bounds, tolerance)
        return conflict and Outcome(Status.INFEASIBLE, conflict[0], message=conflict[1])

    def search_conflict(self, solve: Callable[[Model], Result]) -> Outcome | None:
        """After Newton steps that have found neither a feasible point nor a ray. Only once."""
        is_settled = self._slight_conflict or self._has_searched or self._scaled.model.m == 0
        if is_settled or (self._nearest and self._is_feasible(self._nearest.measures)):
            return None
        self._has_searched, n = True, self._scaled.model.n
        found = solve(least_violation(self._scaled))
        point = Point(found.x[:n], found.y, found.z[:n])
        if self._is_feasible(self._measures(point, False)):
            return None
        # Bounds that cross within the tolerance are a proof too, if no point is feasible.
        drift = Drift(point, None, point.y, _SEARCH_PRODUCTS)
        return self.certificate(drift) or self.plain_conflict(0.0)

    def optimum(self, point: Point, *, has_factor: bool) -> Outcome | None:
        """Where a factor is within reach, the iteration is held to the Newton steps' standard."""
        verdict = self._passed(self._measures(point, False), has_factor, polished=False)
        return verdict and _outcome(Status.OPTIMAL, verdict, polished=False)

    def passes_polished(self, point: Point) -> bool:
        """Newton steps may go on from an optimum, so the best of their points is kept."""
        verdict = self._passed(self._measures(point, True), True, polished=True)
        if verdict and (self._polished is None or verdict.excess < self._polished.excess):
            self._polished = verdict
        return verdict is not None

    def polished_optimum(self) -> Outcome | None:
        return self._polished and _outcome(Status.OPTIMAL, self._polished, polished=True)

    def certificate(self, drift: Drift, *, polished: bool = False) -> Outcome | None:
        """An outcome with a ray of descent stands only after `with_feasibility`."""
        (point, x_move, y_move, products), problem = drift, (self._presolved, self._scaled)
        x = (self._of_newton if polished else self._scaled).from_users_origin(point).x
        if y_move is not None and (conflict := prove_infeasible(*problem, x, y_move, products)):
            self._slight_conflict = conflict
            if self._is_decisive(conflict, point, polished):
                return Outcome(Status.INFEASIBLE, conflict.ray, polished=polished)
        if x_move is not None and (ray := prove_unbounded(*problem, x_move, products)) is not None:
            return Outcome(Status.UNBOUNDED, point, ray=ray, polished=polished)
        return None

    @property
    def has_new_conflict(self) -> bool:
        """Whether a slight one has been found that the Newton steps know nothing of."""
        return self._slight_conflict is not None and not self._knows_conflict

    @property
    def newton_came_nearest(self) -> bool:
        return self._nearest is not None and self._nearest.polished

    def recentre(self) -> tuple[ScaledModel, float] | None:
        """A model around the nearest point so far, and a primal weight for it."""
        nearest, is_news = self._nearest, self.has_new_conflict or self._guesses
        if nearest is None or (nearest is self._centre and not is_news):
            return None
        self._centre, candidates = nearest, prohibited(self._scaled)
        measures, conflict = nearest.measures, self._slight_conflict
        origin = measures.scaled.from_users_origin(measures.point).x
        objective, length = self._verifier.by_paper(measures).objective, measures.primal_size
        forgives = conflict is not None and self._is_feasible(measures)
        forgiven = (
            conflict.weights > 0 if conflict and forgives else np.zeros(self._scaled.model.m, bool)
        )
        self._of_newton = model = recentred(self._scaled, origin, objective, length, forgiven)
        self._knows_conflict, self._guesses = (
            conflict is not None,
            candidates.any() and not self._guesses,
        )
        if conflict and not forgives:
            model, self._nearest = replace(model, give=measures.row_terms), None
        if self._guesses:
            model = held_at_bounds(model, candidates)
        return model, measures.least_slope / length or 1.0

    def restore_origin(self) -> None:
        self._of_newton, self._knows_conflict = self._scaled, False

    def dusted_model(self, outcome: Outcome) -> Model | None:
        """The model to solve instead, if the outcome is a conflict of mere dust."""
        if outcome.status != Status.INFEASIBLE:
            return None
        return without_dusty_conflict(self._presolved.original, outcome.point)

    def after_dusting(self, conflict: Outcome, found: Result) -> Outcome:
        """`found` is for the `dusted_model`. Its optimum must hold on the user's numbers too."""
        point = Point(found.x, found.y, found.z)
        if found.status == Status.UNBOUNDED:
            return Outcome(found.status, point, ray=found.ray)
        residuals = recompute_residuals(self._presolved.original, point)
        if found.status == Status.OPTIMAL and residuals.excess(self._settings) <= 1:
            objective = found.objective, found.objective_error
            return Outcome(found.status, point, residuals, *objective, polished=found.polished)
        return conflict

    def stalled(self) -> Outcome | None:
        """Where more work is not likely to help: what can be said, if anything."""
        nearest = self._nearest
        if self._slight_conflict and not (nearest and self._is_feasible(nearest.measures)):
            return Outcome(Status.INFEASIBLE, self._slight_conflict.ray)
        if nearest is None:
            return None
        verdict = self._verifier.by_paper(nearest.measures)
        if nearest.rank[0] and self._verifier.safeguard(verdict, nearest.measures) > 1:
            return None
        error = self._verifier.error_of(nearest.measures, nearest.polished)
        outcome = _outcome(Status.OPTIMAL_INACCURATE, verdict, nearest.polished)
        cause = _FAR if nearest.measures.is_far else _ILL_CONDITIONED
        return replace(outcome, objective_error=error, message=cause)

    def best_effort(self, limit: Status, best: Point, *, has_factor: bool) -> Outcome:
        """At a limit: the better of the iteration's and the Newton steps' best points."""
        verdict, polished = self._verifier.by_paper(self._measures(best, False)), False
        if self._nearest and self.newton_came_nearest:
            rival = self._verifier.by_paper(self._nearest.measures)
            verdict, polished = (rival, True) if rival.excess < verdict.excess else (verdict, False)
        if verdict.excess > 1 or limit not in (Status.ITERATION_LIMIT, Status.TIME_LIMIT):
            return _outcome(limit, verdict, polished)
        option = "max_iter" if limit == Status.ITERATION_LIMIT else "time_limit"
        cause = f"raise {option}, or accept the paper's test with criterion='paper'"
        inaccurate = replace(_outcome(Status.OPTIMAL_INACCURATE, verdict, polished), message=cause)
        return self.optimum(best, has_factor=has_factor) or inaccurate

    def _measures(self, point: Point, polished: bool) -> Measures:
        far = REACH if self._slight_conflict else FAR  # no origin may be far enough to hide it
        return Measures(self._of_newton if polished else self._scaled, self._data, point, far)

    def _passed(self, measures: Measures, has_factor: bool, *, polished: bool) -> Verdict | None:
        verdict = self._verifier.verify(measures, has_factor=has_factor)
        if isinstance(verdict, Verdict) and verdict.excess <= 1:
            return verdict
        rank = (False, verdict.excess) if isinstance(verdict, Verdict) else (True, verdict)
        if polished and self._knows_conflict and rank[0]:  # above all, the rows must hold
            rank = True, _violation(measures, self._settings.tolerance)
        if rank[1] < math.inf and (self._nearest is None or rank < self._nearest.rank):
            self._nearest = _Refused(rank, measures, polished)
        return None

    def _is_feasible(self, measures: Measures) -> bool:
        """On the rows as given, whatever has been forgiven since."""
        measures = self._measures(measures.scaled.from_users_origin(measures.point), False)
        return _violation(measures, self._settings.tolerance) <= 1

    def _is_decisive(self, conflict: Conflict, point: Point, polished: bool) -> bool:
        """Whether the rows conflict by more than the test of feasibility allows them together."""
        tolerance = self._settings.tolerance
        if conflict.margin > _CLEAR_CONFLICT * tolerance * conflict.size:
            return True
        if polished and not self._knows_conflict:  # it has thrown the steps off, and the sizes
            return False
        allowed = self._measures(point, polished).allowed_violation(tolerance)
        return conflict.margin > self._scaled.model.rows.dot(conflict.weights, allowed)


def with_feasibility(descent: Outcome, found: Result, limit: Status) -> Outcome:
    """A ray of descent shows unboundedness only if `found`, for the constraints, meets them."""
    point = Point(found.x, found.y, found.z)
    if found.status == Status.OPTIMAL:
        return replace(descent, point=point)
    if found.status == Status.INFEASIBLE:
        return Outcome(found.status, point)
    return Outcome(limit, point, message="the problem is either infeasible or unbounded")


def _violation(measures: Measures, tolerance: float) -> float:
    model = measures.scaled.model
    return model.rows.largest(
        model.violation(measures.excess) / measures.allowed_violation(tolerance)
    )


def _outcome(status: Status, verdict: Verdict, polished: bool) -> Outcome:
    return Outcome(status, *verdict[:4], polished=polished)
