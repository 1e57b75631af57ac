"""rAPDHG: advance, measure, decide, restart (the paper's Algorithm 1 and section 6)."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...backends.protocol import AVERAGE, CURRENT, Backend, Statistics
from ...model import Point
from ...prepare.metric import Metric
from ...settings import Settings
from ...verify.residuals import Residuals
from . import halpern, restart
from .steps import coefficients, least_weight, updated_weight
from .working_set import WorkingSet

# On small problems a check costs more than its block. Late in a long solve, blocks grow to this
# share of the iterations so far, until they hold this much work.
_BLOCK_SHARE, _BLOCK_WORK = 0.01, 3e6
# A small working set makes a block up to this many times as long.
_MOST_STRETCH = 4
# After this many iterations a solve is hard, and other scales are worth their cost. No one scaling
# suits all such problems, so the next gets its turn whenever the iterations have doubled.
_RESCALING = 4000


class Candidate(NamedTuple):
    """The current or the averaged point, as measured."""

    which: int
    statistics: Statistics
    residuals: Residuals


class Checkpoint(NamedTuple):
    """The state at a check. The leader has the lesser error, `excess` times the tolerance."""

    iterations: int
    candidates: list[Candidate]
    leader: Candidate
    excess: float
    weight: float
    restarting: bool


class Driver:
    """One run of the iteration, on a back-end that holds the problem.

    Attributes:
        weight: The primal weight ω, which the next solve may start from.
    """

    def __init__(
        self,
        backend: Backend,
        metric: Metric,
        working_set: WorkingSet | None,
        residuals: Callable[[Statistics], Residuals],
        settings: Settings,
        weight: float,
    ) -> None:
        self._backend, self._metric, self._working_set = backend, metric, working_set
        self._columns = metric.scaled.model.columns
        self._residuals, self._settings = residuals, settings
        self._next_rescaling = _RESCALING if settings.scaling == "balanced" else math.inf
        self._halpern: halpern.Halpern | None = None
        self.weight, self.iterations = weight, 0

    def run(self, start: Point) -> Iterator[Checkpoint]:
        """Iterate for as long as the caller asks for checks."""
        backend, settings = self._backend, self._settings
        backend.start(start)
        candidates = self._measure(CURRENT)
        backend.keep_as_best(CURRENT)
        epoch, least_excess = restart.Epoch(self._error(candidates[CURRENT])), math.inf

        while True:
            leader = min(candidates, key=lambda each: each.residuals.excess(settings))
            excess = leader.residuals.excess(settings)
            if excess < least_excess:
                least_excess = excess
                backend.keep_as_best(leader.which)

            # PDQP restarts from the better point; the analysed schemes always from the average.
            adaptive = settings.restart == "adaptive"
            candidate = min(candidates, key=self._error) if adaptive else candidates[-1]
            error = self._error(candidate)
            artificial = halpern.ARTIFICIAL if self._halpern else settings.restart_artificial
            restarting = epoch.length > 0 and (
                restart.is_due(epoch, error, self.iterations, settings, artificial)
                or WorkingSet.is_in_the_way(candidate.statistics, self.weight)
            )
            yield Checkpoint(self.iterations, candidates, leader, excess, self.weight, restarting)

            if restarting:
                epoch = self._restart(candidate)
            else:
                epoch.last_error = error

            count = self._block_length(epoch)
            block = epoch.length, count, self.weight, self._metric.norms
            if self._halpern:
                backend.advance(self._halpern.coefficients(*block))
                candidates = self._measure(AVERAGE)
            else:
                backend.advance(coefficients(*block, settings))
                candidates = self._measure(CURRENT, AVERAGE)
            epoch.length += count
            self.iterations += count

    def _measure(self, *points: int) -> list[Candidate]:
        return [
            Candidate(which, statistics, self._residuals(statistics))
            for which, statistics in zip(points, self._backend.measure(points), strict=True)
        ]

    def _error(self, candidate: Candidate) -> float:
        rule = self._settings.restart_error
        return restart.restart_error(candidate.statistics, candidate.residuals, self.weight, rule)

    def _restart(self, candidate: Candidate) -> restart.Epoch:
        settings = self._settings
        if settings.weight_smoothing:
            # exp and log may round differently on another machine, and the weight steers restarts.
            self.weight = self._columns.parts(self._updated_weight(candidate.statistics))[0]
        moving = None
        if self._halpern and self._working_set:
            moving = self._working_set.proposal(*candidate[:2], self.iterations)
        self._backend.restart(candidate.which)
        is_practical = settings.momentum and settings.restart == "adaptive"
        if settings.halpern and is_practical and self.iterations >= halpern.TAKEOVER:
            self._halpern = self._halpern or halpern.Halpern()
        scales = self._metric.scales
        if moving:
            self._metric.move_only(*moving)
        if self._halpern and self.iterations >= self._next_rescaling:
            self._metric.rescale()
            self._next_rescaling *= 2
        if self._metric.scales is not scales:
            (candidate,) = self._measure(AVERAGE)
        return restart.Epoch(self._error(candidate))

    def _updated_weight(self, moved: Statistics) -> float:
        if self._halpern:
            return self._halpern.updated_weight(self.weight, moved, self._metric.norms)
        distances = math.sqrt(moved.x_distance_squared), math.sqrt(moved.y_distance_squared)
        weight = updated_weight(self.weight, *distances, self._settings.weight_smoothing)
        beta = self.iterations / 2 if self._settings.momentum else 1.0  # an epoch's largest
        return max(weight, least_weight(self._metric.norms, beta))

    def _block_length(self, epoch: restart.Epoch) -> int:
        settings = self._settings
        wanted = min(_BLOCK_SHARE * self.iterations, _BLOCK_WORK / self._backend.iteration_cost)
        count = settings.check_interval * max(1, int(wanted / settings.check_interval))
        if self._halpern and self._working_set:  # a check still costs what the whole problem does
            count *= min(max(int(0.8 / self._backend.moving_share), 1), _MOST_STRETCH)
        if settings.restart == "fixed":
            count = min(count, settings.restart_period - epoch.length)
        return min(count, settings.max_iter - self.iterations)
