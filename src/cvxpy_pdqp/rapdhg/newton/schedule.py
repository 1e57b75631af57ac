"""When Newton steps are taken, which, and for how long.

A cold attempt takes interior-point steps and, near the end, guesses the active set. A warm one
begins with that guess, and so does a small one that is strictly convex. Where either stalls,
semismooth steps with a line search take over. Everything is decided by counted work, so that runs
repeat. The iteration is never touched.
"""

import math
from collections.abc import Callable, Generator, Iterator

import numpy as np

from ..candidates.pool import Drift
from ..prepare.scaled import ScaledModel
from ..problem import Point
from ..settings import Settings
from .active_set import ActiveSet
from .constraints import Constraints
from .crossover import Crossover
from .forecast import Forecast
from .interior import InteriorPoint
from .semismooth import AugmentedLagrangian
from .system import USUAL_STEPS, NewtonSystem

Offers = Iterator[Point | Drift]

# Without inequalities an attempt takes this many steps.
_STEPS_WITHOUT_INEQUALITIES = 2
# It may cost as much as so many iterations, which few solves undercut, and this multiple of those
# made so far. Few solves need the last number, so beyond it an attempt waits for as many.
_LEAST_ITERATIONS, _SHARE, _MANY_ITERATIONS = 600, 3.0, 10_000
# Likewise for the analysis, which may turn out to be for nothing.
_ANALYSIS_ITERATIONS, _ANALYSIS_SHARE = 100, 0.3
# Any solve may spend this, about 20 ms. An attempt within it aims at full accuracy.
FREE_WORK, _FULL_ACCURACY = 2e7, 1e-10
# One of Gondzio's correctors is tried for each of these that the factor costs, beside the rest.
_CORRECTOR_RATIOS = (1.5, 4.0, 10.0)
# The strict test seldom passes while a constraint is this many tolerances from being settled.
_AMBIGUITY = 30
# Steps end after so many that did not halve the error. Long chains need that many interior ones.
_INTERIOR_PATIENCE, _SEMISMOOTH_PATIENCE, _PATIENCE_WHEN_STUCK, _BREAKDOWNS = 200, 30, 5, 5
# After 2, 4, 8, ... such steps, the last moves are offered as rays, with so many products.
_RAY_PRODUCTS = 60
# Steps also end when so many points were refused whose error, by their own measure, is spent.
_REFUSALS, _SPENT = 4, 1e-14
# A guess at the active set gets so many steps; one from a cold start gets more, and setbacks.
_GUESSES, _FIRST_GUESSES, _SETBACKS = 5, 12, 2
# Iterations for the price of so many steps save about eight, on dense problems of 50 variables.
_STEPS_BEFORE_A_GUESS = 4
# One more step on a guess that holds costs less than a verdict, so the error first falls to this.
_ROUNDING = 1e-11
# Where interior steps have failed, semismooth ones get so many.
_RESCUE_STEPS = 60
# An attempt is recentred at most so often. After so many attempts, a point that is near will do.
_RECENTRINGS, _ATTEMPTS = 3, 2


class Schedule:
    """The Newton steps of one solve. They offer points and drifts, and `hear` how a point fared."""

    def __init__(
        self,
        scaled: ScaledModel,
        system: NewtonSystem,
        iteration_cost: float,
        settings: Settings,
        out_of_time: Callable[[], bool],
    ) -> None:
        self._scaled, self._system, self._iteration_cost = scaled, system, iteration_cost
        self._settings, self._out_of_time, model = settings, out_of_time, scaled.model
        is_bounded = ((model.lb < model.ub) & ((model.lb > -np.inf) | (model.ub < np.inf))).any()
        has_inequalities = is_bounded or model.m > model.num_equalities
        self._usual_steps = USUAL_STEPS if has_inequalities else _STEPS_WITHOUT_INEQUALITIES
        self._forecast = Forecast()
        self._has_passed = self._has_optimum = self._has_guessed = False
        self._next_attempt = 1.0
        self.newton_steps = self._attempts = self._recentrings = 0

    def hear(self, is_optimal: bool) -> None:
        self._has_passed, self._has_optimum = is_optimal, self._has_optimum or is_optimal

    def is_affordable(self, iterations: int) -> bool:
        """Whether a cold attempt is, after so many. This goes on with the analysis."""
        effort = (_ANALYSIS_ITERATIONS + _ANALYSIS_SHARE * iterations) * self._iteration_cost
        self._system.analyse(FREE_WORK + effort, self._out_of_time)
        return self.is_known_affordable(iterations)

    def is_known_affordable(self, iterations: float) -> bool:
        """Likewise, by the analysis so far."""
        share = min(_LEAST_ITERATIONS + _SHARE * iterations, max(_MANY_ITERATIONS, iterations))
        return self._attempt_cost <= FREE_WORK + share * self._iteration_cost

    def wait_for_a_guess(self) -> None:
        """With true norms, the iteration finds the active set for less than the steps would."""
        if self._may_guess(self._scaled):
            self._next_attempt = _STEPS_BEFORE_A_GUESS * self._step_cost / self._iteration_cost

    def is_due(self, excess: float, iterations: int) -> bool:
        """Whether a cold attempt is. The iteration's error is `excess` times the tolerance."""
        self._forecast.note(iterations, excess)
        if iterations < self._next_attempt or not self.is_affordable(iterations):
            return False
        left = self._forecast.iterations_left()
        return self._attempt_cost <= FREE_WORK + left * self._iteration_cost

    def attempt(self, start: Point, weight: float) -> Offers:
        self._attempts, self._recentrings = self._attempts + 1, 0
        self._next_attempt = 2 * self._forecast.iterations
        return self._cold(self._scaled, start, weight)

    @property
    def may_recentre(self) -> bool:
        return self._recentrings < _RECENTRINGS and not self._out_of_time()

    def attempt_recentred(self, scaled: ScaledModel, weight: float) -> Offers:
        """From its origin. The multipliers begin anew, since they may have run away."""
        self._recentrings += 1
        model = scaled.model
        start = Point(np.clip(0.0, model.lb, model.ub), np.zeros(model.m), np.zeros(model.n))
        return self._cold(scaled, start, weight)

    @property
    def has_failed(self) -> bool:
        return self._attempts >= _ATTEMPTS

    def refine(self, start: Point, weight: float, iterations: int) -> Offers:
        """From a point that has converged, as many steps as cost a fifth of the iteration."""
        work = FREE_WORK + iterations * self._iteration_cost / 5
        self._system.analyse(work, self._out_of_time)
        return self._semismooth(start, weight, min(work / self._step_cost, USUAL_STEPS))

    def resume(self, start: Point, weight: float) -> Offers:
        """From the last solution, whose active set should be nearly right."""
        is_worthwhile = self._system.has_factor or self.is_affordable(0)
        return self._semismooth(start, weight, USUAL_STEPS if is_worthwhile else 0)

    def follow(self, start: Point, weight: float) -> Offers:
        """From the caller's start, which may show the active set. Only where steps are free."""
        if self._settings.max_iter and self.is_affordable(0) and self.is_free:
            constraints = self._constraints(self._scaled)
            yield from self._guess(ActiveSet(self._scaled, constraints, start, weight))

    @property
    def _step_cost(self) -> float:
        return self._system.factor_cost + self._system.rest_cost

    @property
    def _attempt_cost(self) -> float:
        return self._usual_steps * self._step_cost

    @property
    def is_free(self) -> bool:
        return self._attempt_cost <= FREE_WORK

    def _may_guess(self, scaled: ScaledModel) -> bool:
        return self.is_free and not self._has_guessed and scaled.Q_diagonal.min() > 0

    def _cold(self, scaled: ScaledModel, start: Point, weight: float) -> Offers:
        system, before, constraints = self._system, self.newton_steps, self._constraints(scaled)
        if self._may_guess(scaled):
            self._has_guessed = True
            guess = ActiveSet(scaled, constraints, start, weight, _SETBACKS)
            if (yield from self._guess(guess, _FIRST_GUESSES)):
                return
        correctors = sum(
            system.factor_cost > ratio * system.rest_cost for ratio in _CORRECTOR_RATIOS
        )
        interior = InteriorPoint(scaled, constraints, start, weight, correctors)
        best, is_exact = yield from self._take(interior, math.inf)
        if self._has_optimum and self.is_free and not is_exact:
            yield from self._guess(interior.active_set())
        del interior
        if best is not None and not self._has_optimum:
            method = AugmentedLagrangian(scaled, constraints, best(), weight)
            yield from self._take(method, _RESCUE_STEPS)
        # If it has failed, the next waits for as much work of the iteration, and twice as long.
        self._next_attempt += (self.newton_steps - before) * self._step_cost / self._iteration_cost

    def _constraints(self, scaled: ScaledModel) -> Constraints:
        return Constraints(scaled, self._system, self._out_of_time)

    def _semismooth(self, start: Point, weight: float, steps: float) -> Offers:
        if steps < _STEPS_WITHOUT_INEQUALITIES:
            return
        problem, before = (self._scaled, self._constraints(self._scaled)), self.newton_steps
        if not (yield from self._guess(ActiveSet(*problem, start, weight), min(steps, _GUESSES))):
            method = AugmentedLagrangian(*problem, start, weight)
            yield from self._take(method, steps + before - self.newton_steps)

    def _guess(
        self, method: ActiveSet, most_steps: float = _GUESSES
    ) -> Generator[Point, None, bool]:
        """Active-set steps for as long as they close in. Returns whether they found an optimum."""
        for left in range(int(most_steps), 0, -1):
            if method.is_stuck or self._out_of_time():
                break
            self.newton_steps += 1
            try:
                error = method.step().error
            except (TimeoutError, np.linalg.LinAlgError):
                break
            if error <= (_ROUNDING if left > 1 and not method.is_stuck else _FULL_ACCURACY):
                yield method.point()
                if self._has_passed:
                    return True
        return False

    def _take(
        self, method: InteriorPoint | AugmentedLagrangian, most_steps: float
    ) -> Generator[Point | Drift, None, tuple[Callable[[], Point] | None, bool]]:
        """Steps until an optimum or a stall. Returns the best point, and whether it is exact."""
        tolerance, is_interior = self._settings.tolerance, isinstance(method, InteriorPoint)
        wanted = min(tolerance, _FULL_ACCURACY) if self.is_free else tolerance
        patience = _INTERIOR_PATIENCE if is_interior else _SEMISMOOTH_PATIENCE
        best, least, last_halving, idle, breakdowns, steps = None, math.inf, math.inf, 0, 0, 0
        refusals, crossover = 0, Crossover(self.is_free, self._settings.criterion == "strict")
        while steps < most_steps and idle < patience and breakdowns < _BREAKDOWNS:
            try:
                if self._out_of_time():
                    break
                steps, self.newton_steps = steps + 1, self.newton_steps + 1
                end = method.step()
            except TimeoutError:
                break
            except np.linalg.LinAlgError:
                breakdowns += 1
                method.soften()
                continue
            if end is None:
                continue
            idle += 1
            if end.error < last_halving / 2:
                last_halving, idle = end.error, 0
            if end.error < least:
                best, least = method.snapshot(), end.error
            if end.error <= (tolerance if idle else wanted):
                ambiguity = method.ambiguity()
                is_ripe = self._settings.criterion == "paper" or ambiguity <= _AMBIGUITY * tolerance
                if is_ripe or idle or end.error <= _FULL_ACCURACY:
                    yield method.point()
                    if self._has_optimum and (end.error <= wanted or idle > 1):
                        return best, max(end.error, ambiguity / 10) <= _FULL_ACCURACY
                    refusals += end.error <= _SPENT
                    if refusals > _REFUSALS:
                        break
            guess = isinstance(method, InteriorPoint) and crossover.guess(method, end.error)
            if guess and (yield from self._guess(guess)):
                return best, True
            if idle > 1 and idle & (idle - 1) == 0 and not self._has_optimum:
                yield Drift(method.point(), end.x_move, end.y_move, _RAY_PRODUCTS)
            if method.is_stuck and idle >= _PATIENCE_WHEN_STUCK:
                break
        if best is not None:
            yield best()  # at a limit, it may be the best point there is
        return best, False
