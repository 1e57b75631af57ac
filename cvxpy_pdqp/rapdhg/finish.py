"""The ways in which a solve can end: a verified point, a polished one, a ray, or a limit."""

from collections.abc import Mapping
from functools import partial

from . import certificates
from .backends.protocol import ANCHOR, Statistics
from .polish.polisher import Polisher
from .problem import Point
from .result import Outcome, Status
from .verification import Verifier
from .workspace import Workspace

# The iterations before the first polish.
_FIRST_POLISH = 120
# After a try that failed, the next waits until the iterations have grown by this factor.
_POLISH_GROWTH, _RAY_GROWTH, _VERIFY_GROWTH = 1.3, 2.0, 1.1
# Sharpening a ray may take this share of the products spent so far, and at least this many.
_RAY_SHARE, _LEAST_RAY_PRODUCTS = 0.2, 120


class Finisher:
    def __init__(self, workspace: Workspace, verifier: Verifier, polisher: Polisher | None) -> None:
        self._workspace, self._verifier, self._polisher = workspace, verifier, polisher
        self._next_polish, self._next_ray, self._next_verification = float(_FIRST_POLISH), 1.0, 0.0

    def conclude(
        self,
        leader: int,
        excess: float,
        drifts: Mapping[int, Statistics],
        weight: float,
        iterations: int,
    ) -> Outcome | None:
        """The end of the solve, if this check reaches one.

        `leader` is the point with the lesser error, which is `excess` times the tolerance.
        """
        point, polisher = partial(self._workspace.backend.point, leader), self._polisher
        if excess <= 1 and iterations >= self._next_verification:
            self._next_verification = _VERIFY_GROWTH * iterations
            verdict = self._verifier.verify(point())
            if verdict.optimal:
                polished = polisher and polisher.refine(point(), weight, iterations)
                return polished or Outcome(Status.OPTIMAL, verdict.point, verdict.residuals)
        if iterations >= self._next_ray and (outcome := self._follow_drift(drifts, iterations)):
            return outcome
        if polisher and iterations >= self._next_polish:
            self._next_polish = _POLISH_GROWTH * iterations
            return polisher.polish(point, excess, weight, iterations)
        return None

    def best_effort(self, status: Status, best: Point) -> Outcome:
        """The better of the iteration's and the polish's best points."""
        verdict, polished = self._verifier.by_paper(best), False
        rival = self._polisher and self._polisher.best
        if rival and rival.paper_excess < verdict.paper_excess:
            verdict, polished = rival, True
        if verdict.paper_excess <= 1 and status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT):
            checked = verdict if polished else self._verifier.verify(best)
            verdict = checked if checked.optimal else verdict
            status = Status.OPTIMAL if checked.optimal else Status.OPTIMAL_INACCURATE
        return Outcome(status, verdict.point, verdict.residuals, polished=polished)

    def _follow_drift(self, drifts: Mapping[int, Statistics], iterations: int) -> Outcome | None:
        workspace, point = self._workspace, self._workspace.backend.point
        products = max(int(_RAY_SHARE * iterations), _LEAST_RAY_PRODUCTS)
        for which, drift in drifts.items():
            if certificates.suggests_infeasible(drift):
                self._next_ray = _RAY_GROWTH * iterations
                move = point(which).y - point(ANCHOR).y
                if farkas := certificates.prove_infeasible(
                    workspace, point(which).x, move, products
                ):
                    return Outcome(Status.INFEASIBLE, farkas)
            if certificates.suggests_unbounded(drift):
                self._next_ray = _RAY_GROWTH * iterations
                move = point(which).x - point(ANCHOR).x
                if (ray := certificates.prove_unbounded(workspace, move, products)) is not None:
                    return Outcome(Status.UNBOUNDED, point(which), ray=ray)
        return None
