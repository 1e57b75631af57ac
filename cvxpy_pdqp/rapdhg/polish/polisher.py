"""When the polish runs, for how long, and what is kept of it.

Its budget is counted in operations, so that runs repeat. An attempt that runs out of budget is
suspended, and goes on when the iteration has earned it more. The iteration is never touched.
"""

import math
import os
from collections.abc import Callable

import numpy as np

from ..certificates import prove_infeasible, prove_unbounded
from ..problem import Point
from ..result import Outcome, Status
from ..verification import Verdict, Verifier
from ..workspace import Workspace
from .choice import SystemChoice
from .lagrangian import AugmentedLagrangian, Round

E = lambda k, v: float(os.environ.get(k, v))
DEBUG = E("DEBUG", 0)
# Work that any solve may spend, about 0.1 s. Within it the polish aims at full accuracy.
_FREE_WORK = E("FW", 1e8)
# Further work, as a multiple of the iteration's: before and after that has converged.
_SHARE, _SHARE_AFTER_CONVERGENCE = E("SH", 4), 0.2
_FULL_ACCURACY = 1e-10
# A step costs this much in Python, and this much for each row and each variable.
_STEP_OVERHEAD, _VECTOR_WORK = 150_000, 60
# An attempt ends after so many rounds that did not halve its error, or so many breakdowns.
_IDLE_ROUNDS, _BREAKDOWNS = E("IR", 15), 4
# It is also dropped once the iteration's error is this far below its own.
_OVERTAKEN = E("OV", 0.01)
# After this many idle rounds, its moves are tried as rays, with so many products.
_IDLE_BEFORE_RAYS, _RAY_PRODUCTS = 2, 60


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
        self._attempt: AugmentedLagrangian | None = None
        self._spent = 0.0
        self.newton_steps = 0
        self.best: Verdict | None = None

    def polish(
        self, start: Callable[[], Point], excess: float, weight: float, iterations: int
    ) -> Outcome | None:
        """Work while the budget lasts. `excess` is the start's error over the tolerance."""
        if self._attempt is not None and excess < _OVERTAKEN * self._excess:
            self._attempt = None
        budget = _FREE_WORK + _SHARE * iterations * self._workspace.backend.iteration_cost
        return self._work(start, excess, weight, budget, warm=False)

    def refine(self, start: Point, weight: float, iterations: int) -> Outcome | None:
        """A short attempt from a point that should be close: a converged one, or a warm start."""
        work = iterations * self._workspace.backend.iteration_cost
        self._attempt, self._spent = None, 0.0
        budget = _FREE_WORK + _SHARE_AFTER_CONVERGENCE * work
        outcome = self._work(lambda: start, math.inf, weight, budget, warm=True)
        self._attempt, self._spent = None, 0.0
        return outcome if outcome and outcome.status == Status.OPTIMAL else None

    def _work(
        self, start: Callable[[], Point], excess: float, weight: float, budget: float, warm: bool
    ) -> Outcome | None:
        if self._attempt is None:
            system = self._systems.affordable(budget - self._spent)
            if system is None:
                return None
            self._attempt = AugmentedLagrangian(self._workspace, system, start(), weight, warm)
            self._excess, self._least_error, self._idle, self._breakdowns = excess, math.inf, 0, 0
            if DEBUG:
                print(
                    "attempt",
                    budget,
                    type(system).__name__,
                    system.step_cost,
                    "excess",
                    excess,
                    "w",
                    weight,
                )
        outcome = None
        while outcome is None and self._attempt and self._spent < budget:
            if self._out_of_time():
                break
            outcome = self._step(self._attempt)
        return outcome or self._optimum()

    def _step(self, attempt: AugmentedLagrangian) -> Outcome | None:
        self.newton_steps += 1
        self._spent += self._step_cost
        try:
            cost, minimised = attempt.newton_step()
        except np.linalg.LinAlgError as e:
            if DEBUG:
                print("  breakdown", e)
            self._breakdowns += 1
            attempt.soften()
            cost, minimised = 0.0, True
        self._spent += cost
        return self._judge(attempt.finish_round()) if minimised else None

    def _judge(self, end: Round) -> Outcome | None:
        if DEBUG:
            a = self._attempt
            print(
                f"  step {self.newton_steps} err {end.error:.1e} p {a._last_residual.max(initial=0):.1e} d {a._last_dual:.1e} sig {(a._sigma / a._scale**2 / a._weight).max(initial=0):.0e} reach {a._reach:.0e} ex {self._excess:.1e} spent {self._spent:.1e}"
            )
        self._idle = 0 if end.error < self._least_error / 2 else self._idle + 1
        if self._idle == 0:
            self._least_error = end.error
        if self._idle >= _IDLE_ROUNDS or self._breakdowns >= _BREAKDOWNS:
            self._attempt = None
        if end.error <= _FULL_ACCURACY or self._idle or self._spent > _FREE_WORK:
            self._spent += 2 * self._step_cost
            verdict = self._verifier.verify(end.point, polished=True)
            self._excess = min(self._excess, verdict.paper_excess)
            if self.best is None or verdict.excess < self.best.excess:
                self.best = verdict
            refining = end.error > _FULL_ACCURACY and self._idle < 3 and self._spent <= _FREE_WORK
            if not refining and (outcome := self._optimum()):
                return outcome
        return self._try_rays(end) if self._idle >= _IDLE_BEFORE_RAYS else None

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
