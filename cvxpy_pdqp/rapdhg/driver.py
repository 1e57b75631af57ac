"""rAPDHG: advance, measure, decide, restart (the paper's Algorithm 1 and section 6)."""

import math
from typing import NamedTuple

from . import restart
from .backends.protocol import AVERAGE, BEST, CURRENT, Statistics
from .finish import Finisher
from .monitor import Monitor
from .problem import Point
from .result import Outcome, Status
from .settings import Settings
from .steps import coefficients, least_weight, updated_weight
from .termination import Residuals, residuals_from
from .workspace import Workspace

# On small problems a check costs more than its block. Late in a long solve, blocks grow to this
# share of the iterations so far, until they hold this much work.
_BLOCK_SHARE, _BLOCK_WORK = 0.01, 3e6


class Candidate(NamedTuple):
    """The current or the averaged point, as measured."""

    which: int
    statistics: Statistics
    residuals: Residuals


class Driver:
    """One run of the iteration.

    Attributes:
        weight: The primal weight ω, which the next solve may start from.
    """

    def __init__(self, workspace: Workspace, settings: Settings, weight: float) -> None:
        self._workspace, self._settings, self._backend = workspace, settings, workspace.backend
        self.weight, self.iterations, self.restarts = weight, 0, 0

    def run(self, start: Point, finisher: Finisher, monitor: Monitor) -> Outcome:
        workspace, backend, settings = self._workspace, self._backend, self._settings
        backend.load(workspace.model, workspace.exact_diagonal, *workspace.scaling)
        backend.start(start)
        backend.measure()
        backend.restart(CURRENT)
        backend.copy(CURRENT, BEST)
        candidates = self._measure()
        epoch, least_excess = restart.Epoch(self._error(candidates[CURRENT])), math.inf

        while True:
            leader = min(candidates, key=lambda each: each.residuals.excess(settings))
            excess = leader.residuals.excess(settings)
            if not math.isfinite(sum(leader.statistics)):
                return finisher.best_effort(Status.NUMERICAL_ERROR, backend.point(BEST))
            if excess < least_excess:
                least_excess = excess
                backend.copy(leader.which, BEST)

            # PDQP restarts from the better point; the analysed schemes always from the average.
            adaptive = settings.restart == "adaptive"
            candidate = min(candidates, key=self._error) if adaptive else candidates[AVERAGE]
            error = self._error(candidate)
            restarting = epoch.length > 0 and restart.is_due(
                epoch, error, self.iterations, settings
            )
            limit = monitor.check(self.iterations, leader.residuals, self.weight, restarting)
            drifts = {each.which: each.statistics for each in candidates}
            outcome = finisher.conclude(leader.which, excess, drifts, self.weight, self.iterations)
            if outcome is not None:
                return outcome
            if limit is not None:
                return finisher.best_effort(limit, backend.point(BEST))

            if restarting:
                epoch = self._restart(candidate)
            else:
                epoch.last_error = error

            count = self._block_length(epoch)
            backend.advance(
                coefficients(epoch.length, count, self.weight, workspace.norms, settings)
            )
            epoch.length += count
            self.iterations += count
            candidates = self._measure()

    def _measure(self) -> list[Candidate]:
        largest_limit = self._workspace.presolved.original.largest_limit
        return [
            Candidate(which, statistics, residuals_from(statistics, largest_limit))
            for which, statistics in zip((CURRENT, AVERAGE), self._backend.measure(), strict=True)
        ]

    def _error(self, candidate: Candidate) -> float:
        rule = self._settings.restart_error
        return restart.restart_error(candidate.statistics, candidate.residuals, self.weight, rule)

    def _restart(self, candidate: Candidate) -> restart.Epoch:
        moved = candidate.statistics
        distances = math.sqrt(moved.x_distance_squared), math.sqrt(moved.y_distance_squared)
        if smoothing := self._settings.weight_smoothing:
            beta = self.iterations / 2 if self._settings.momentum else 1.0  # an epoch's largest
            weight = updated_weight(self.weight, *distances, smoothing)
            weight = max(weight, least_weight(self._workspace.norms, beta))
            # exp and log may round differently on another machine, and the weight steers restarts.
            self.weight = self._workspace.model.columns.parts(weight)[0]
        self._backend.restart(candidate.which)
        self.restarts += 1
        return restart.Epoch(self._error(candidate))

    def _block_length(self, epoch: restart.Epoch) -> int:
        settings = self._settings
        wanted = min(_BLOCK_SHARE * self.iterations, _BLOCK_WORK / self._backend.iteration_cost)
        count = settings.check_interval * max(1, int(wanted / settings.check_interval))
        if settings.restart == "fixed":
            count = min(count, settings.restart_period - epoch.length)
        return min(count, settings.max_iter - self.iterations)
