"""When the polish runs, for how long, and what is kept of it.

An attempt takes semismooth Newton steps on the active set. If that does not settle, it starts
again with smoothed steps, and returns to the active set from where those end.

The budget is counted in operations, so that runs repeat. An attempt that runs out of budget is
suspended, and goes on when the iteration has earned it more. The iteration is never touched.
"""

import math
import os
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

E = lambda k, v: float(os.environ.get(k, v))
DEBUG = E("DEBUG", 0)
# Work that any solve may spend, about 0.1 s. Within it the polish aims at full accuracy.
_FREE_WORK = E("FW", 1e8)
# Further work, as a multiple of the iteration's: before and after that has converged.
_SHARE, _SHARE_AFTER_CONVERGENCE = E("SH", 4), 0.2
_FULL_ACCURACY = 1e-10
# Beyond the free work, a point is verified once its error is within this factor of the tolerance.
_WORTH_VERIFYING = E("WV", 100)
# A step costs this much in Python, and this much for each row and each variable.
_STEP_OVERHEAD, _VECTOR_WORK = 150_000, 60
# The active set may take as much work to settle as this many smoothed steps would.
_PATIENCE = E("PA", 12)
# A stage ends after so many rounds that did not halve its error, or so many breakdowns.
_IDLE_ROUNDS, _BREAKDOWNS = E("IR", 50), 4
# An attempt is dropped once the iteration's error is this far below its own.
_OVERTAKEN = E("OV", 0.01)
# After this many idle rounds, its moves are tried as rays, with so many products.
_IDLE_BEFORE_RAYS, _RAY_PRODUCTS = 2, 60


@dataclass
class _Stage:
    """One Newton method at work. `deadline` is the total of work at which it is given up."""

    method: AugmentedLagrangian | SmoothedNewton
    deadline: float
    is_last: bool = False
    least_error: float = math.inf
    idle_rounds: int = 0
    breakdowns: int = 0
    best: Round | None = None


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
        self._spent, self._patience, self._excess = 0.0, _PATIENCE, math.inf
        self.newton_steps = 0
        self.best: Verdict | None = None

    def polish(
        self, start: Callable[[], Point], excess: float, weight: float, iterations: int
    ) -> Outcome | None:
        """Work while the budget lasts. `excess` is the start's error over the tolerance."""
        budget = _FREE_WORK + _SHARE * iterations * self._workspace.backend.iteration_cost
        if self._stage is None or excess < _OVERTAKEN * self._excess:
            self._excess = excess
            self._begin(start, weight, budget, warm=False)
        return self._work(budget)

    def refine(self, start: Point, weight: float, iterations: int) -> Outcome | None:
        """A short attempt from a point that should be close: a converged one, or a warm start."""
        work = iterations * self._workspace.backend.iteration_cost
        budget, self._spent = _FREE_WORK + _SHARE_AFTER_CONVERGENCE * work, 0.0
        self._begin(lambda: start, weight, budget, warm=True)
        outcome = self._work(budget)
        self._stage, self._spent = None, 0.0
        return outcome if outcome and outcome.status == Status.OPTIMAL else None

    def _begin(self, start: Callable[[], Point], weight: float, budget: float, warm: bool) -> None:
        self._stage, system = None, self._systems.affordable(budget - self._spent)
        if system is not None:
            if DEBUG:
                print("attempt", budget, type(system).__name__, system.step_cost, system.full_cost, weight)
            self._constraints = Constraints(self._workspace, system)
            self._start, self._weight = start(), weight
            self._stage = self._active_set_stage(self._start, warm)

    def _active_set_stage(self, start: Point, warm: bool) -> _Stage:
        system = self._constraints.system
        allowed = system.first_cost + self._patience * (system.full_cost + 2 * self._step_cost)
        method = AugmentedLagrangian(self._workspace, self._constraints, start, self._weight, warm)
        return _Stage(method, self._spent + allowed)

    def _next_stage(self, stage: _Stage) -> _Stage | None:
        if stage.is_last or stage.best is None and isinstance(stage.method, SmoothedNewton):
            self._patience *= 2
            return None
        if isinstance(stage.method, AugmentedLagrangian):
            method = SmoothedNewton(self._workspace, self._constraints, self._start, self._weight)
            return _Stage(method, math.inf)
        assert stage.best is not None
        last = self._active_set_stage(stage.best.point, warm=True)
        last.is_last = True
        return last

    def _work(self, budget: float) -> Outcome | None:
        while (stage := self._stage) and self._spent < budget and not self._out_of_time():
            end = self._step(stage)
            settled = end is not None and self._judge(stage, end)
            stalled = stage.idle_rounds >= _IDLE_ROUNDS or stage.breakdowns >= _BREAKDOWNS
            over = settled or stalled or self._spent > stage.deadline
            # An optimum from smoothed steps is still taken to the active set, if that is free.
            smoothed = isinstance(stage.method, SmoothedNewton)
            if (self._spent > _FREE_WORK or (over and not smoothed)) and self._optimum():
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
        except np.linalg.LinAlgError as e:
            if DEBUG:
                print("  breakdown", e)
            stage.breakdowns += 1
            stage.method.soften()
            cost, ends_round = 0.0, True
        self._spent += cost + self._step_cost
        return stage.method.finish_round() if ends_round else None

    def _judge(self, stage: _Stage, end: Round) -> bool:
        """Record a round, verify it if it is promising, and say whether the stage has done."""
        if DEBUG:
            print(f"  {type(stage.method).__name__[:3]} step {self.newton_steps} err {end.error:.1e} spent {self._spent:.1e}", getattr(stage.method, "dbg", ""))
        stage.idle_rounds = 0 if end.error < stage.least_error / 2 else stage.idle_rounds + 1
        if stage.idle_rounds == 0:
            stage.least_error = end.error
        if stage.best is None or end.error < stage.best.error:
            stage.best = end
        exact = end.error <= _FULL_ACCURACY
        close = end.error <= _WORTH_VERIFYING * self._verifier.tolerance
        if not (exact or (close and (stage.idle_rounds or self._spent > _FREE_WORK))):
            return False
        self._spent += 2 * self._step_cost
        verdict = self._verifier.verify(end.point, polished=True)
        if DEBUG:
            print("     verdict", verdict.paper_excess, verdict.strict_excess)
        self._excess = min(self._excess, verdict.paper_excess)
        if self.best is None or verdict.excess < self.best.excess:
            self.best = verdict
        return self.best.optimal and (exact or stage.idle_rounds > 2)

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
