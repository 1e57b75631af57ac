"""When the polish runs, for how long, and what is kept of it.

An attempt takes semismooth Newton steps on the active set. If that does not settle, it starts
again with smoothed steps, and returns to the active set from where those end.

The budget is counted in operations, so that runs repeat. An attempt that runs out of budget is
suspended, and goes on when the iteration has earned it more. The iteration is never touched.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..certificates import prove_infeasible, prove_unbounded
from ..problem import Point
from ..result import Outcome, Status
from ..verification import Verdict, Verifier
from ..workspace import Workspace
from .choice import SystemChoice
from .constraints import Constraints, Round
from .lagrangian import AugmentedLagrangian
from .smoothed import SmoothedNewton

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


class Polisher:
    """The polish of one solve.

    Attributes:
        best: The verified point with the least error so far.
    """

    def __init__(
        self,
        workspace: Workspace,
        systems: SystemChoice,
        verifier: Verifier,
        out_of_time: Callable[[], bool],
    ) -> None:
        self._workspace, self._systems, self._verifier = workspace, systems, verifier
        self._out_of_time = out_of_time
        model = workspace.model
        self._step_cost = _STEP_OVERHEAD + 2 * model.nonzeros + _VECTOR_WORK * (model.n + model.m)
        self._stage: _Stage | None = None
        self._spent, self._patience, self._excess = 0.0, _FIRST_PATIENCE, math.inf
        self._budget, self._share, self._iterations = _FREE_WORK, _FIRST_SHARE, 0
        self.newton_steps = 0
        self.best: Verdict | None = None

    def polish(
        self, start: Callable[[], Point], excess: float, weight: float, iterations: int
    ) -> Outcome | None:
        """Work while the budget lasts. `excess` is the start's error over the tolerance."""
        work = (iterations - self._iterations) * self._workspace.backend.iteration_cost
        self._budget, self._iterations = self._budget + self._share * work, iterations
        stage = self._stage
        if stage is None or (not stage.is_smoothed and excess < _OVERTAKEN * self._excess):
            self._excess = excess
            self._begin(start, weight, self._budget, warm=False)
        return self._work(self._budget)

    def refine(self, start: Point, weight: float, iterations: int) -> Outcome | None:
        """A short attempt from a point that has converged."""
        work = iterations * self._workspace.backend.iteration_cost
        return self.resume(start, weight, _SHARE_AFTER_CONVERGENCE * work)

    def resume(self, start: Point, weight: float, work: float) -> Outcome | None:
        """One attempt, with so much work, from a point whose active set should be nearly right."""
        budget, self._spent = _FREE_WORK + work, 0.0
        self._begin(lambda: start, weight, budget, warm=True)
        outcome = self._work(budget)
        self._stage, self._spent = None, 0.0
        return outcome if outcome and outcome.status == Status.OPTIMAL else None

    @property
    def earned_work(self) -> float:
        return self._budget - _FREE_WORK

    def _begin(self, start: Callable[[], Point], weight: float, budget: float, warm: bool) -> None:
        self._stage, system = None, self._systems.affordable(budget - self._spent)
        if system is not None:
            self._constraints = Constraints(self._workspace, system)
            self._start, self._weight = start(), weight
            self._stage = self._semismooth_stage(self._start, warm, is_last=False)

    def _semismooth_stage(self, start: Point, warm: bool, is_last: bool) -> _Stage:
        system = self._constraints.system
        patience = self._patience * (system.full_cost + 2 * self._step_cost)
        method = AugmentedLagrangian(self._workspace, self._constraints, start, self._weight, warm)
        return _Stage(method, patience, system.first_cost + patience, is_last)

    def _next_stage(self, stage: _Stage) -> _Stage | None:
        if stage.is_smoothed and stage.best is not None:
            return self._semismooth_stage(stage.best.point, warm=True, is_last=True)
        if not stage.is_last:
            arguments = self._workspace, self._constraints, self._start, self._weight
            return _Stage(SmoothedNewton(*arguments))
        self._patience, self._share = 2 * self._patience, max(self._share / 2, 1.0)
        return None

    def _work(self, budget: float) -> Outcome | None:
        while (stage := self._stage) and self._spent < budget and not self._out_of_time():
            end = self._step(stage)
            over = (end is not None and self._settles(stage, end)) or stage.has_stalled
            # An optimum from smoothed steps is still taken to the active set, if that is free.
            if (self._spent > _FREE_WORK or (over and not stage.is_smoothed)) and self._optimum():
                break
            if end and _is_power_of_two(stage.idle_rounds) and (proof := self._try_rays(end)):
                return proof
            if over:
                self._stage = self._next_stage(stage)
        return self._optimum()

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

    def _settles(self, stage: _Stage, end: Round) -> bool:
        """Record a round, verify it if it is promising, and say whether the stage has done."""
        stage.record(end)
        exact = end.error <= _FULL_ACCURACY
        close = end.error <= _WORTH_VERIFYING * self._verifier.tolerance
        may_be_last = stage.idle_rounds or self._spent > _FREE_WORK
        if not (exact or (close and may_be_last)):
            return False
        self._spent += 2 * self._step_cost
        verdict = self._verifier.verify(end.point, polished=True)
        self._excess = min(self._excess, verdict.paper_excess)
        if self.best is None or verdict.excess < self.best.excess:
            self.best = verdict
        return self.best.optimal and (exact or stage.idle_rounds >= _IDLE_ROUNDS_WHEN_OPTIMAL)

    def _optimum(self) -> Outcome | None:
        if self.best is None or not self.best.optimal:
            return None
        return Outcome(Status.OPTIMAL, self.best.point, self.best.residuals, polished=True)

    def _try_rays(self, end: Round) -> Outcome | None:
        self._spent += self._step_cost
        if farkas := prove_infeasible(self._workspace, end.point.x, end.y_move, _RAY_PRODUCTS):
            return Outcome(Status.INFEASIBLE, farkas, polished=True)
        ray = prove_unbounded(self._workspace, end.x_move, _RAY_PRODUCTS)
        return None if ray is None else Outcome(Status.UNBOUNDED, end.point, ray=ray, polished=True)


def _is_power_of_two(count: int) -> bool:
    return count > 1 and count & (count - 1) == 0
