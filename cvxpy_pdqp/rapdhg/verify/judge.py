"""The verdict on whatever the iteration and the Newton steps offer: points, and drifts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ..linalg.arrays import Vector
from ..prepare.presolve import Presolved
from ..prepare.scaled import ScaledModel
from ..problem import Model, Point
from ..result import Result, Status
from ..settings import Settings
from .certificates import prove_infeasible, prove_unbounded
from .conflicts import plain_conflict, without_dusty_conflict
from .residuals import Residuals
from .verification import Verdict, Verifier, recompute_residuals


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
    ray: Vector | None = None
    polished: bool = False
    message: str = ""


class Judge:
    """For one solve. What it is offered belongs to the reduced model."""

    def __init__(self, presolved: Presolved, scaled: ScaledModel, settings: Settings) -> None:
        self._presolved, self._scaled, self._settings = presolved, scaled, settings
        self._verifier = Verifier(presolved, scaled, settings)
        self._polished: Verdict | None = None
        self._last_refused: Point | None = None

    def plain_conflict(self) -> Outcome | None:
        conflict = plain_conflict(self._presolved.bounds)
        return conflict and Outcome(Status.INFEASIBLE, conflict[0], message=conflict[1])

    def optimum(self, point: Point) -> Outcome | None:
        verdict = self._verifier.verify(point)
        return verdict and _outcome(Status.OPTIMAL, verdict, polished=False)

    def passes_polished(self, point: Point) -> bool:
        """Newton steps may go on from an optimum, so the best of their points is kept."""
        verdict = self._verifier.verify(point, polished=True)
        if verdict is None:
            self._last_refused = point
        elif self._polished is None or verdict.excess < self._polished.excess:
            self._polished = verdict
        return verdict is not None

    def polished_optimum(self) -> Outcome | None:
        return self._polished and _outcome(Status.OPTIMAL, self._polished, polished=True)

    def certificate(self, drift: Drift, *, polished: bool = False) -> Outcome | None:
        """An outcome with a ray of descent stands only after `with_feasibility`."""
        (point, x_move, y_move, products), problem = drift, (self._presolved, self._scaled)
        if y_move is not None and (farkas := prove_infeasible(*problem, point.x, y_move, products)):
            return Outcome(Status.INFEASIBLE, farkas, polished=polished)
        if x_move is not None and (ray := prove_unbounded(*problem, x_move, products)) is not None:
            return Outcome(Status.UNBOUNDED, point, ray=ray, polished=polished)
        return None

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
            return Outcome(found.status, point, residuals, polished=found.polished)
        return conflict

    def best_effort(self, limit: Status, best: Point) -> Outcome:
        """At a limit: the better of the iteration's and the Newton steps' best points."""
        verdict, polished = self._verifier.by_paper(best), False
        rival = self._last_refused and self._verifier.by_paper(self._last_refused)
        if rival and rival.paper_excess < verdict.paper_excess:
            verdict, polished = rival, True
        if verdict.paper_excess > 1 or limit not in (Status.ITERATION_LIMIT, Status.TIME_LIMIT):
            return _outcome(limit, verdict, polished)
        return self.optimum(best) or _outcome(Status.OPTIMAL_INACCURATE, verdict, polished)


def with_feasibility(descent: Outcome, found: Result, limit: Status) -> Outcome:
    """A ray of descent shows unboundedness only if `found`, for the constraints, meets them."""
    point = Point(found.x, found.y, found.z)
    if found.status == Status.OPTIMAL:
        return replace(descent, point=point)
    if found.status == Status.INFEASIBLE:
        return Outcome(found.status, point)
    return Outcome(limit, point, message="the problem is either infeasible or unbounded")


def _outcome(status: Status, verdict: Verdict, polished: bool) -> Outcome:
    return Outcome(status, verdict.point, verdict.residuals, polished=polished)
