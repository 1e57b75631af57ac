"""The attempts on one model, and what they say about the cost of each method."""

import math
from collections.abc import Sequence

from ..settings import Settings
from .costs import CostModel
from .records import BEGINNINGS, Attempt, End, Finding, Method


def allows_factor(settings: Settings) -> bool:
    return settings.polish and settings.algorithm != "rapdhg" and settings.linear_solver != "cg"


class Task:
    """A view of the attempts, from the last one that began a task.

    Attributes:
        recent: The attempts since rAPDHG last ran.
        iterations: Those of rAPDHG on this model.
        forecast, error: Those of rAPDHG's last attempt on this model, or infinity.
        is_cheap: Whether a factor method costs so little that it should give all the digits it can.
    """

    def __init__(self, settings: Settings, attempts: Sequence[Attempt], costs: CostModel) -> None:
        self.settings, self.costs = settings, costs
        self.iterations = self.rebalancings = first = first_recent = 0
        self.forecast, self.error, self.has_objective = math.inf, math.inf, True
        methods = [attempt.stage.method for attempt in attempts]
        for place, method in enumerate(methods):
            if method in BEGINNINGS:
                first = first_recent = place
                self.iterations, self.forecast, self.error = 0, math.inf, math.inf
                self.has_objective &= method is not Method.DROP_OBJECTIVE
                self.rebalancings += method is Method.REBALANCE
            elif method is Method.RAPDHG:
                first_recent, self.forecast = place + 1, attempts[place].forecast
                self.iterations += attempts[place].steps
                self.error = attempts[place].error
        self.attempts, self.recent = attempts[first:], attempts[first_recent:]
        self._methods, self._recent_methods = methods[first:], methods[first_recent:]
        self.last = attempts[-1]
        self.counts, self.finding = self.last.counts, self.last.finding
        is_free = settings.polish and settings.algorithm != "rapdhg"
        self.may_factorise = allows_factor(settings)
        self.may_use_cg = is_free and settings.linear_solver != "direct"
        self.may_use_cg &= not self.counts.has_cones
        self.is_cheap = self.may_factorise and self._has_cheap_factor()
        self.goal = Finding.ACCURATE if self.is_cheap else Finding.PASSED

    def of(self, method: Method) -> list[Attempt]:
        if method not in self._methods:
            return []
        return [attempt for attempt in self.attempts if attempt.stage.method is method]

    def lately(self, method: Method) -> int:
        """How often the method has run since rAPDHG last did."""
        return self._recent_methods.count(method)

    def iterations_at(self, method: Method) -> list[int]:
        """The iterations of rAPDHG that had been made at each attempt of the method."""
        found, iterations = [], 0
        for attempt in self.attempts if method in self._methods else ():
            iterations += attempt.steps * (attempt.stage.method is Method.RAPDHG)
            if attempt.stage.method is method:
                found.append(iterations)
        return found

    @property
    def iteration_work(self) -> float:
        return self.iterations * self.counts.iteration_cost

    @property
    def step_cost(self) -> float:
        return self.counts.factor_cost + self.counts.solve_cost

    @property
    def round_cost(self) -> float:
        """The cost of the usual number of interior-point steps."""
        costs = self.costs
        steps = costs.interior_steps if self.counts.has_inequalities else costs.equality_steps
        return steps * self.step_cost

    @property
    def is_small(self) -> bool:
        """Whether dense pivots cost less than interior-point steps would even without a factor."""
        costs, counts = self.costs, self.counts
        rival = costs.small_work + costs.interior_steps * counts.solve_cost
        work = costs.dense_pivot_work(counts.variables, counts.rows)
        return work <= rival and not counts.has_cones

    def _has_cheap_factor(self) -> bool:
        if self.counts.factor_cost == math.inf:
            return self.is_small
        return self.round_cost <= self.costs.free_work

    def factor_budget(self, iterations: float) -> float:
        """What that many iterations have earned for a factor method."""
        costs = self.costs
        earned = costs.least_iterations + costs.factor_per_iteration * iterations
        return earned * self.counts.iteration_cost

    def is_affordable(self, iterations: float) -> bool:
        """Whether the interior-point method is, after that many iterations."""
        budget = self.costs.free_work + self.factor_budget(iterations)
        return self.may_factorise and self.round_cost <= budget

    @property
    def is_round_due(self) -> bool:
        """Whether the factor methods should have a round now.

        After a round that failed, rAPDHG must double its iterations, and do that round's work. And
        no round is due while its rate promises to finish sooner.
        """
        counts, iterations = self.counts, self.iterations
        if earlier := self.iterations_at(Method.INTERIOR):
            attempts = zip(self.of(Method.INTERIOR), earlier, strict=True)
            steps = sum(attempt.steps for attempt, at in attempts if at == earlier[-1])
            if iterations < 2 * earlier[-1] + 1 + steps * self.step_cost / counts.iteration_cost:
                return False
        left = self.costs.free_work + self.forecast * counts.iteration_cost
        return self.is_affordable(iterations) and self.round_cost <= left

    @property
    def polish_budget(self) -> float:
        return self.costs.free_work + self.costs.polish_share * self.iteration_work

    @property
    def crossover_budget(self) -> float:
        steps = sum(attempt.steps for attempt in self.of(Method.INTERIOR))
        spent = self.iteration_work + (steps * self.step_cost if steps else 0.0)
        return max(spent, self.costs.crossover_least_work)

    @property
    def semismooth_iterations(self) -> float:
        """The budget of the next semismooth steps, in iterations."""
        costs, share = self.costs, 1.0
        for attempt in self.of(Method.SEMISMOOTH):
            if attempt.end is End.PAUSED:
                share = 1.0
            elif attempt.end is End.FINISHED:
                share = max(share / 2, costs.semismooth_least_share)
        return share * (costs.semismooth_iterations + self.iterations)
