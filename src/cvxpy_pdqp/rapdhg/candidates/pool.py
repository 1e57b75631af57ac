"""The candidates of one solve: how each has fared in the test, and what follows from that."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..backends.protocol import Entries
from ..linalg.arrays import Vector, dot
from ..methods.protocol import Rays
from ..prepare.origin import held_at_bounds, prohibited, recentred
from ..prepare.scaled import ScaledModel
from ..prepare.setup import Setup
from ..problem import Model, Point
from ..result import Result, Status
from ..settings import Settings
from ..verify.certificates import SAFETY
from ..verify.measures import FLOOR, ROUNDING, Measures
from ..verify.optimality import Verdict, check_optimality
from ..verify.residuals import Residuals
from ..verify.sizes import DataSizes
from ..verify.sums import sums_of
from .complementary import complementary
from .conflicts import found_by_presolve, is_beyond_rounding, plain_conflict
from .doubts import inexactness
from .rays import Conflict, descent_ray_near, farkas_ray_near

# The rounding of single precision, and what a few operations make of it.
_SINGLE_PRECISION, _FEW_DIGITS = 2.0**-25, 1e-5
# In real LPs a variable is up to this many times the median slack.
_SOMEWHAT = 30
# Beyond this `inexactness`, a point that no step can improve is not taken for optimal.
_MOST_DOUBT = 5
# The shift that made Q convex may account for this share of the objective's terms.
_OF_SHIFT = 1e-2

_ROUNDED_Q = (
    "x lies far along a direction in which Q is flat but for its rounding, so the problem may be "
    "unbounded; give Q with all its digits, or bound x"
)
_FAR = (
    "x is large beside the differences that matter, so its digits cancel; centre the data, "
    "as in years - 2000 or seconds since the start"
)
_ILL_CONDITIONED = (
    "the problem is too ill-conditioned, as high powers, long chains of differences and huge "
    "weights make it; centre and scale the data, or loosen eps"
)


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
    is_vertex: bool = False


class _Refused(NamedTuple):
    """The lesser of the first two fields ranks first. `measures` are of the reduced model."""

    fails_entrywise: bool
    excess: float
    measures: Measures
    verdict: Verdict | None
    polished: bool


class Candidates:
    """They belong to the reduced model; polished ones to the origin that `recentre` last chose."""

    def __init__(self, setup: Setup, settings: Settings, is_cheap: Callable[[], bool]) -> None:
        self._presolved, self._scaled, self._settings = setup.presolved, setup.scaled, settings
        self._users_sizes = DataSizes(setup.original)
        self._frame, self._is_cheap = setup.scaled, is_cheap
        self.optimum: Outcome | None = None
        self._typical_term: float | None = None
        self._nearest: _Refused | None = None
        self._centre: _Refused | None = None
        # One that is exact, but so slight that a point may yet pass for feasible.
        self._conflict: Conflict | None = None
        self._knows_conflict = self._has_guessed = False

    @cached_property
    def _sizes(self) -> DataSizes:
        return DataSizes(self._scaled)

    @property
    def has_new_conflict(self) -> bool:
        """Whether the Newton steps' model does not allow for it yet."""
        return self._conflict is not None and not self._knows_conflict

    @property
    def is_nearest_polished(self) -> bool:
        return self._nearest is not None and self._nearest.polished

    def plain_conflict(self) -> Outcome | None:
        d = self._users_sizes.scaled.scaling.columns
        conflict = plain_conflict(self._presolved.bounds, d)
        conflict = conflict or found_by_presolve(self._presolved, d)
        return conflict and self._unless_slight(conflict, polished=False)

    @property
    def least_objective(self) -> float:
        """The size of a typical term of the objective, a thousandth of which counts as zero."""
        if self._typical_term is None:
            self._typical_term = self._sizes.length * self._sizes.force
        return FLOOR * (self._typical_term or 1.0)

    def typical_sizes(self, point: Point) -> Vector:
        """Of a variable and a multiplier near that point, equilibrated."""
        measures = self._measure(point, polished=False)
        return np.array((measures.length, measures.force or 1.0))

    def check(self, point: Point, polished: bool, has_factor: bool) -> None:
        """It is made exactly complementary. Polishing may go on, so it replaces an optimum."""
        if verdict := self._passed(point.on_host(), has_factor, polished=polished):
            self.optimum = _outcome(Status.OPTIMAL, verdict, polished)

    def check_complementary(self, point: Point) -> None:
        """The point of an active set, which usually passes as it is."""
        model = self._scaled.model
        if self._frame is self._scaled:
            x = np.minimum(np.maximum(point.x, model.lb), model.ub)
            verdict = self._verdict(point._replace(x=x), None)
            if verdict.is_optimal and self._doubt(verdict, has_factor=True) <= 1:
                self.optimum = _outcome(Status.OPTIMAL, verdict, polished=True)
                return
        self.check(point, polished=True, has_factor=True)

    def check_vertex(self, point: Point) -> None:
        before, self._frame = self.optimum, self._scaled
        self.check_complementary(point)
        if self.optimum and self.optimum is not before:
            self.optimum = replace(self.optimum, is_vertex=True)

    def check_interior(self, point: Point) -> None:
        """As it is. In a degenerate problem some slacks and their multipliers both stay near √μ."""
        measures = self._measure(point, polished=True)
        # Where every limit has a multiplier, no slack shows the test how far away the origin is.
        if measures.length > _SOMEWHAT * self._complementary(point, measures, True)[1].length:
            return
        verdict = self._verdict(measures.point, self._tail(point, measures))
        if verdict.is_optimal and self._is_beyond_doubt(verdict, measures, True, polished=True):
            self.optimum = _outcome(Status.OPTIMAL, verdict, polished=True)

    def certificate(self, rays: Rays, polished: bool) -> Outcome | None:
        """An outcome with a ray of descent stands only after `with_feasibility`."""
        problem = self._presolved, self._scaled.resident
        conflict = None if rays.y is None else farkas_ray_near(*problem, rays.y, rays.products)
        if conflict and (outcome := self._unless_slight(conflict, polished)):
            return outcome
        ray = None if rays.x is None else descent_ray_near(*problem, rays.x, rays.products)
        if ray is None:
            return None
        return Outcome(
            Status.UNBOUNDED, self._presolved.original.origin(), ray=ray, polished=polished
        )

    def recentre(self) -> tuple[ScaledModel, Point, float] | None:
        """A model around the nearest point, a start and a weight; None if it would be nothing new.

        Rows in conflict first yield, until a point passes for feasible, and are then forgiven what
        that misses by. Every other model guesses that prohibitive costs are avoided.
        """
        nearest, conflict, candidates = self._nearest, self._conflict, prohibited(self._scaled)
        is_stale = nearest is self._centre and not (self.has_new_conflict or self._has_guessed)
        if nearest is None or is_stale:
            return None
        measures, model = nearest.measures, self._scaled.model
        forgiven = np.zeros(model.m, dtype=bool)
        yields = conflict is not None and not self._has_feasible_point
        if conflict and not yields:
            ray = conflict.ray._replace(x=np.zeros_like(conflict.ray.z))
            forgiven = self._presolved.reduce(ray).y != 0
        objective = self._verdict_on(nearest).objective
        frame = recentred(self._scaled, measures.point.x, objective, measures.length, forgiven)
        self._frame, self._centre, self._knows_conflict = frame, nearest, conflict is not None
        if yields:
            frame, self._nearest = replace(frame, give=measures.row_terms), None
        self._has_guessed = bool(candidates.any()) and not self._has_guessed
        if self._has_guessed:
            frame = held_at_bounds(frame, candidates, measures.length)
        self._typical_term, moved = measures.length * measures.force, frame.model
        # The multipliers begin anew, since they may have run away.
        start = moved.origin()._replace(x=np.clip(0.0, moved.lb, moved.ub))
        return frame, start, measures.force / measures.length or 1.0

    def end_attempt(self) -> None:
        """A point that was held back will do, now that the steps have found nothing better."""
        self._frame, self._knows_conflict, nearest = self._scaled, False, self._nearest
        if self.optimum or not (nearest and nearest.verdict and nearest.verdict.is_optimal):
            return
        if nearest.excess < -1 / _MOST_DOUBT:
            self.optimum = _outcome(Status.OPTIMAL, nearest.verdict, nearest.polished)

    def stalled(self) -> Outcome | None:
        """Where more work is not likely to help: what can be said, if anything."""
        nearest, conflict = self._nearest, self._conflict
        verdict = nearest and self._verdict_on(nearest)
        if conflict and not (verdict and self._is_feasible(verdict.measures)):
            return Outcome(Status.INFEASIBLE, conflict.ray, message=conflict.cause)
        if not (nearest and verdict) or self._settings.criterion == "paper":
            return None
        if nearest.fails_entrywise and not self._has_small_residuals(verdict):
            return None
        is_far = verdict.measures.room < FLOOR * verdict.measures.extent
        cause = _FAR if is_far else _ILL_CONDITIONED
        return _outcome(Status.OPTIMAL_INACCURATE, verdict, nearest.polished, cause)

    def best_effort(self, limit: Status, best: Point, *, has_factor: bool) -> Outcome:
        """At a limit: the better of the iteration's and the Newton steps' best points."""
        if self.optimum:
            return self.optimum
        settings, nearest = self._settings, self._nearest
        verdict, polished = self._verdict(best, None), False
        if nearest and nearest.polished:
            rival = self._verdict_on(nearest)
            is_better = rival.residuals.excess(settings) < verdict.residuals.excess(settings)
            verdict, polished = (rival, True) if is_better else (verdict, False)
        is_near = verdict.residuals.excess(settings) <= 1
        if not is_near or limit not in (Status.ITERATION_LIMIT, Status.TIME_LIMIT):
            return _outcome(limit, verdict, polished)
        if settings.criterion == "paper":
            return _outcome(Status.OPTIMAL, verdict, polished)
        option = "max_iter" if limit == Status.ITERATION_LIMIT else "time_limit"
        cause = f"raise {option}, or accept the paper's test with criterion='paper'"
        self.check(best, False, has_factor)
        self.end_attempt()
        return self.optimum or _outcome(Status.OPTIMAL_INACCURATE, verdict, polished, cause)

    def _passed(self, point: Point, has_factor: bool, *, polished: bool) -> Verdict | None:
        settings = self._settings
        is_strict, given = settings.criterion == "strict", self._measure(point, polished)
        if not (is_strict or has_factor):
            return _if_optimal(self._verdict(given.point, None))
        point, measures = self._complementary(point, given, polished)
        # Working precision, by the back-end's products, can show that a point is not worth more.
        if not has_factor:
            excess = measures.entrywise_excess(settings.tolerance, exactly=True)
        elif is_strict and not self._is_cheap():  # in the rows it errs by no more than is allowed
            excess = measures.primal_excess(settings.tolerance, exactly=True) / 2
        else:
            excess = 0.0
        if excess > 1:
            self._note(_Refused(True, excess, measures, None, polished))
            return None
        verdict = self._verdict(measures.point, self._tail(point, measures) if polished else None)
        if not is_strict:  # exact zeros are welcome, if they pass too
            verdict = _if_optimal(verdict) or self._verdict(given.point, None)
        if verdict.is_optimal:
            is_clear = self._is_beyond_doubt(verdict, measures, has_factor, polished=polished)
            return verdict if is_clear else None
        fails = is_strict and verdict.entrywise_excess > 1
        excess = verdict.excess
        if fails:  # postsolve may lose the digits of huge multipliers
            excess = min(verdict.entrywise_excess, measures.entrywise_excess(settings.tolerance))
        self._note(_Refused(fails, excess, measures, verdict, polished))
        return None

    def _is_beyond_doubt(
        self, verdict: Verdict, measures: Measures, has_factor: bool, *, polished: bool
    ) -> bool:
        """For a point that has passed the test. If not, it is noted."""
        if (doubt := self._doubt(verdict, has_factor)) > 1:
            self._note(_Refused(False, -1 / doubt, measures, verdict, polished))
        return not doubt > 1

    def _doubt(self, verdict: Verdict, has_factor: bool) -> float:
        """Above 1, more steps are worth a try."""
        settings = self._settings
        if settings.criterion == "paper" or self._conflict or not self._is_cheap():
            return 0.0
        doubt = inexactness(verdict, has_factor, settings.tolerance)
        if not has_factor:
            return doubt
        # An objective near zero may lack digits, but that alone is no reason to refuse it.
        allowed = verdict.measures.allowed_objective_error(verdict.objective, settings.tolerance)
        return max(doubt, min(verdict.objective_error / allowed / FLOOR, _MOST_DOUBT / 2))

    def _complementary(
        self, point: Point, given: Measures, polished: bool
    ) -> tuple[Point, Measures]:
        frame = self._frame if polished else self._scaled
        if given.force == 0:  # there is no objective, so the multipliers are noise
            point = Point(point.x, 0 * point.y, 0 * point.z)
        point = complementary(frame, point, given.force / given.length or 1.0)
        return point, self._measure(point, polished)

    def _tail(self, point: Point, measures: Measures) -> Vector | None:
        """The digits of a recentred point that are lost on the way to the user's origin."""
        frame = self._frame
        return frame.origin - measures.point.x + point.x if frame.length else None

    def _measure(self, point: Point, polished: bool) -> Measures:
        """In the reduced model, from the user's origin."""
        scaled = self._scaled
        x, y, z = (self._frame if polished else scaled).from_users_origin(point)
        point = Point(np.minimum(np.maximum(x, scaled.model.lb), scaled.model.ub), y, z)
        return Measures(self._sizes, point, sums_of(scaled, point))

    def _verdict(self, point: Point, tail: Vector | None) -> Verdict:
        """On the user's data."""
        presolved = self._presolved
        restored = presolved.restore(point.on_host())
        tail = None if tail is None else presolved.restore_direction(tail)
        return check_optimality(self._users_sizes, restored, self._settings, tail)

    def _verdict_on(self, refused: _Refused) -> Verdict:
        return refused.verdict or self._verdict(refused.measures.point, None)

    def _note(self, refused: _Refused) -> None:
        if refused.polished and refused.fails_entrywise and self._knows_conflict:
            refused = refused._replace(excess=self._infeasibility(refused.measures))
        nearest = self._nearest
        if refused.excess < math.inf and (nearest is None or refused[:2] < nearest[:2]):
            self._nearest = refused

    @property
    def _has_feasible_point(self) -> bool:
        return self._nearest is not None and self._is_feasible(self._nearest.measures)

    def _is_feasible(self, measures: Measures) -> bool:
        return self._infeasibility(measures) <= 1

    def _infeasibility(self, measures: Measures) -> float:
        return measures.infeasibility(self._settings.tolerance)

    def _has_small_residuals(self, verdict: Verdict) -> bool:
        """By the paper's test, beside terms that may cancel."""
        measures, x = verdict.measures, np.abs(verdict.measures.point.x)
        scaled, model = measures.scaled, measures.scaled.model
        of_rows = model.rows.largest(scaled.A.times(x, Entries.ABS))
        of_columns = model.columns.largest(measures.forces + scaled.Q.times(x, Entries.ABS))
        rounding = 10 * ROUNDING * of_rows, 10 * ROUNDING * of_columns, math.inf
        return verdict.residuals.excess(self._settings, rounding) <= 1

    def _unless_slight(self, conflict: Conflict, polished: bool) -> Outcome | None:
        """Infeasible, unless data in single precision could explain the conflict.

        Beside its own limits any conflict is slight if the origin is far enough. So it must also be
        slight in the user's units.
        """
        self._conflict, sizes, y = conflict, self._users_sizes, np.abs(conflict.ray.y)
        model, d = sizes.scaled.model, sizes.scaled.scaling.columns
        units = model.rows.dot(y, sizes.row_units) + model.columns.dot(conflict.bound_weights, d)
        weights = model.rows.total(y) + model.columns.total(conflict.bound_weights)
        allowed = min(self._settings.tolerance * sizes.length * units, _SINGLE_PRECISION * weights)
        is_slight = conflict.margin <= allowed + SAFETY * sizes.length * conflict.error
        if is_slight and not is_beyond_rounding(model, conflict, _FEW_DIGITS):
            return None
        return Outcome(Status.INFEASIBLE, conflict.ray, polished=polished, message=conflict.cause)


def with_feasibility(descent: Outcome, found: Result, limit: Status) -> Outcome:
    """A ray of descent shows unboundedness only if `found`, for the constraints, meets them."""
    point = Point(found.x, found.y, found.z)
    if found.status == Status.OPTIMAL:
        return replace(descent, point=point)
    if found.status == Status.INFEASIBLE:
        return Outcome(found.status, point)
    return Outcome(limit, point, message="the problem is either infeasible or unbounded")


def for_users_Q(model: Model, outcome: Outcome) -> Outcome:
    """Without the shift that made Q convex. An optimum that only the shift holds back is none."""
    x = outcome.point.x
    if model.Q_shift is None or outcome.residuals is None:
        return outcome
    added, descent = dot(x, model.Q_shift * x), -dot(model.c, x)
    error = outcome.objective_error + added / 2
    outcome = replace(outcome, objective=outcome.objective - added / 2, objective_error=error)
    rests_on_shift = descent > 0 and added > _OF_SHIFT * (descent + dot(x, model.Q @ x))
    if outcome.status == Status.OPTIMAL and rests_on_shift:
        return replace(outcome, status=Status.OPTIMAL_INACCURATE, message=_ROUNDED_Q)
    return outcome


def _if_optimal(verdict: Verdict) -> Verdict | None:
    return verdict if verdict.is_optimal else None


def _outcome(status: Status, verdict: Verdict, polished: bool, message: str = "") -> Outcome:
    measured = verdict.residuals, verdict.objective, verdict.objective_error
    return Outcome(status, verdict.measures.point, *measured, polished=polished, message=message)
