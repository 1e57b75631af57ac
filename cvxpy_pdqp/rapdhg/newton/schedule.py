"""When Newton steps are taken, which, and for how long.

An attempt takes semismooth Newton steps on the active set. If that does not settle, it starts
again with smoothed steps, and returns to the active set from where those end.

The budget is counted in operations, so that runs repeat. An attempt that runs out of budget is
suspended, and goes on when the iteration has earned it more. The iteration is never touched.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..prepare.scaled import ScaledModel
from ..problem import Point
from ..verify.judge import Drift
from .choice import SystemChoice
from .constraints import Constraints, Round
from .interior import SmoothedNewton
from .semismooth import AugmentedLagrangian

# The iterations before the first attempt. The next waits until they have grown by this factor.
_FIRST_ATTEMPT, _ATTEMPT_GROWTH = 120, 1.3
# Work that any solve may spend, about 0.1 s. Within it the polish aims at full accuracy.
_FREE_WORK, _FULL_ACCURACY = 1e8, 1e-10
# Further work, as a multiple of the iteration's. Each failed attempt halves it, down to 1.
_FIRST_SHARE, _SHARE_AFTER_CONVERGENCE = 8.0, 0.2
# A point is worth verifying once its error is within this factor of the tolerance.
_WORTH_VERIFYING = 100
# A step costs this much in Python, and this much for each row and each variable.
_STEP_OVERHEAD, _VECTOR_WORK = 150_000, 60
# Semismooth steps must keep gaining this factor within the work of so many smoothed ones. Each
# failed attempt doubles that patience.
_GAIN, _FIRST_PATIENCE = 4, 3.0
# A stage ends after so many rounds that did not halve its error, or so many breakdowns.
_IDLE_ROUNDS, _BREAKDOWNS = 50, 5
# With an optimum in hand, it ends after this many.
_IDLE_ROUNDS_WHEN_OPTIMAL = 3
# Semismooth steps begin afresh once the iteration's error is this far below theirs.
_OVERTAKEN = 0.01
# After 2, 4, 8, ... idle rounds, the last moves are tried as rays, with so many products.
_RAY_PRODUCTS = 60


@dataclass
class _Stage:
    """One Newton method at work. It is given up when its work passes the deadline."""

    method: AugmentedLagrangian | SmoothedNewton
    patience: float = math.inf
    deadline: float = math.inf
    is_last: bool = False
    work: float = 0.0
    breakdowns: int = 0
    idle_rounds: int = 0
    last_halving: float = math.inf
    last_gain: float = math.inf
    best: Round | None = None

    @property
    def is_smoothed(self) -> bool:
        return isinstance(self.method, SmoothedNewton)

    @property
    def has_stalled(self) -> bool:
        broken = self.breakdowns >= _BREAKDOWNS
        return broken or self.idle_rounds >= _IDLE_ROUNDS or self.work > self.deadline

    def record(self, end: Round) -> None:
        self.idle_rounds += 1
        if end.error < self.last_halving / 2:
            self.last_halving, self.idle_rounds = end.error, 0
        if end.error < self.last_gain / _GAIN:
            self.last_gain, self.deadline = end.error, self.work + self.patience
        if self.best is None or end.error < self.best.error:
            self.best = end


class Schedule:
    """The Newton steps of one solve. They offer points and drifts, and `hear` how a point fared."""

    def __init__(
        self,
        scaled: ScaledModel,
        systems: SystemChoice,
        iteration_cost: float,
        tolerance: float,
        out_of_time: Callable[[], bool],
    ) -> None:
        self._scaled, self._systems, self._iteration_cost = scaled, systems, iteration_cost
        self._tolerance, self._out_of_time, model = tolerance, out_of_time, scaled.model
        self._step_cost = _STEP_OVERHEAD + 2 * model.nonzeros + _VECTOR_WORK * (model.n + model.m)
        self._stage: _Stage | None = None
        self._spent, self._patience, self._excess = 0.0, _FIRST_PATIENCE, math.inf
        self._budget, self._share, self._iterations = _FREE_WORK, _FIRST_SHARE, 0
        self._has_optimum = False
        self.newton_steps = 0

    def hear(self, is_optimal: bool, excess: float) -> None:
        """The verdict on the last point, whose error is `excess` times the tolerance."""
        self._has_optimum |= is_optimal
        self._excess = min(self._excess, excess)

    def attempt(
        self, start: Callable[[], Point], excess: float, weight: float, iterations: int
    ) -> Iterator[Point | Drift]:
        """Work if it is due, while the budget lasts. `excess` is that of the start."""
        if iterations < max(_FIRST_ATTEMPT, _ATTEMPT_GROWTH * self._iterations):
            return
        work = (iterations - self._iterations) * self._iteration_cost
        self._budget, self._iterations = self._budget + self._share * work, iterations
        stage = self._stage
        if stage is None or (not stage.is_smoothed and excess < _OVERTAKEN * self._excess):
            self._excess = excess
            self._begin(start, weight, self._budget, warm=False)
        yield from self._work(self._budget)

    def refine(self, start: Point, weight: float, iterations: int) -> Iterator[Point | Drift]:
        """A short attempt from a point that has converged."""
        work = iterations * self._iteration_cost
        return self.resume(start, weight, _SHARE_AFTER_CONVERGENCE * work)

    def resume(self, start: Point, weight: float, work: float) -> Iterator[Point | Drift]:
        """One attempt, with so much work, from a point whose active set should be nearly right."""
        budget, self._spent = _FREE_WORK + work, 0.0
        self._begin(lambda: start, weight, budget, warm=True)
        try:
            yield from self._work(budget)
        finally:
            self._stage, self._spent = None, 0.0

    @property
    def earned_work(self) -> float:
        return self._budget - _FREE_WORK

    def _begin(self, start: Callable[[], Point], weight: float, budget: float, warm: bool) -> None:
        self._stage, system = None, self._systems.affordable(budget - self._spent)
        if system is not None:
            self._constraints = Constraints(self._scaled, system)
            self._start, self._weight = start(), weight
            self._stage = self._semismooth_stage(self._start, warm, is_last=False)

    def _semismooth_stage(self, start: Point, warm: bool, is_last: bool) -> _Stage:
        system = self._constraints.system
        patience = self._patience * (system.full_cost + 2 * self._step_cost)
        method = AugmentedLagrangian(self._scaled, self._constraints, start, self._weight, warm)
        return _Stage(method, patience, system.first_cost + patience, is_last)

    def _next_stage(self, stage: _Stage) -> _Stage | None:
        if stage.is_smoothed and stage.best is not None:
            return self._semismooth_stage(stage.best.point, warm=True, is_last=True)
        if not stage.is_last:
            arguments = self._scaled, self._constraints, self._start, self._weight
            return _Stage(SmoothedNewton(*arguments))
        self._patience, self._share = 2 * self._patience, max(self._share / 2, 1.0)
        return None

    def _work(self, budget: float) -> Iterator[Point | Drift]:
        while (stage := self._stage) and self._spent < budget and not self._out_of_time():
            end, settled = self._step(stage), False
            if end is not None:
                stage.record(end)
                exact = end.error <= _FULL_ACCURACY
                close = end.error <= _WORTH_VERIFYING * self._tolerance
                if exact or (close and (stage.idle_rounds or self._spent > _FREE_WORK)):
                    self._spent += 2 * self._step_cost
                    yield end.point
                    is_idle = stage.idle_rounds >= _IDLE_ROUNDS_WHEN_OPTIMAL
                    settled = self._has_optimum and (exact or is_idle)
            over = settled or stage.has_stalled
            # An optimum from smoothed steps is still taken to the active set, if that is free.
            if self._has_optimum and (self._spent > _FREE_WORK or (over and not stage.is_smoothed)):
                return
            if end and _is_power_of_two(stage.idle_rounds):
                self._spent += self._step_cost
                yield Drift(end.point, end.x_move, end.y_move, _RAY_PRODUCTS)
            if over:
                self._stage = self._next_stage(stage)

    def _step(self, stage: _Stage) -> Round | None:
        """One Newton step, and the round that it ends, if any."""
        self.newton_steps += 1
        try:
            cost, ends_round = stage.method.newton_step()
        except np.linalg.LinAlgError:
            stage.breakdowns += 1
            stage.method.soften()
            cost, ends_round = self._constraints.system.step_cost, True
        self._spent += cost + self._step_cost
        stage.work += cost + self._step_cost
        return stage.method.finish_round() if ends_round else None


def _is_power_of_two(count: int) -> bool:
    return count > 1 and count & (count - 1) == 0
