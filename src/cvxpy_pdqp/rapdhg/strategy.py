"""The one loop of a solve, and the one place that decides which method takes the next step.

rAPDHG starts every cold solve. Where a factor is affordable, the interior-point method takes over
from its point, and active-set steps polish the end. Where none is, semismooth Newton steps by CG
get a share of the work. A method that fails leaves the iteration as it was. On an LP the simplex
method has a try before the interior-point method, and a crossover takes the place of polishing.

Every decision is a function of counted work, in sparse multiply-adds, so that runs repeat.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from weakref import proxy

import numpy as np

from .backends.protocol import BEST
from .candidates.pool import Candidates, Outcome
from .kkt.constraints import Constraints
from .kkt.system import FREE_WORK, NewtonSystem
from .methods.active_set import ActiveSet
from .methods.dual.method import DualActiveSet
from .methods.interior.method import Aim, InteriorPoint
from .methods.protocol import Method
from .methods.rapdhg.driver import PRELUDE, Driver
from .methods.rapdhg.method import Rapdhg
from .methods.semismooth import Semismooth
from .methods.vertex.method import Vertex
from .prepare.scaled import ScaledModel
from .prepare.setup import Setup
from .problem import Point
from .report.monitor import Monitor
from .result import Status
from .settings import Settings

Turns = Iterator[Method]

# The interior-point method usually takes so many steps, or so many without inequalities.
_USUAL_STEPS, _STEPS_WITHOUT_INEQUALITIES = 15, 2
# It may cost as much as so many iterations, which few solves undercut, and this multiple of those
# made so far. Few solves need the last number, so beyond it the method waits for as many.
_LEAST_ITERATIONS, _SHARE, _MANY_ITERATIONS = 600, 3.0, 10_000
# The analysis may turn out to be for nothing, so it gets this share of that.
_ANALYSIS_SHARE = 1 / 8
# A method that fits within `FREE_WORK` aims at this error.
_FULL_ACCURACY = 1e-10
# The dual active-set method costs about this share of n²(m + 2n). It goes first if that is less
# than the interior-point method costs even without its factor.
_PIVOT_SHARE = 0.4
# One of Gondzio's correctors is tried for each of these that the factor costs, beside the rest.
_CORRECTOR_RATIOS = (0.5, 1.5, 4.0)
# A crossover may cost what the solve has, and at least this, which networks of 1e5 nonzeros can
# need. It gets so many times that if there is no answer without it. From this share on, it
# must promise to finish.
_LEAST_FOR_VERTEX, _RESCUE, _LOOK_OF_A_CROSSOVER = 2e9, 3, 1 / 6
# Polishing is tried at this error, unless the active set is clearer than this: the interior steps
# are then about to finish, and degeneracy may spoil the guess.
_POLISHING_ERROR, _AMBIGUOUS = 1e-6, 5e-4
# On a real LP it takes up to so many. The simplex method goes first with that much work, and stops
# early if it does not promise to finish after this share of it, or the second if factors are dear.
_STEPS_OF_AN_LP, _SHORT_LOOK, _LONG_LOOK = 60, 1 / 60, 1 / 12
# At this share of the tolerance, exact zeros are no longer worth waiting for.
_WELL_WITHIN = 1e-3
# The origin is moved at most so often. After so many attempts, a point that is near will do.
_RECENTRINGS, _ATTEMPTS = 3, 2
# Steps by CG first come after so many iterations, and may cost so many more than those so far.
_FIRST_BY_CG, _LEAST_BY_CG = 80, 500


def run(strategy: "Strategy", candidates: Candidates, monitor: Monitor) -> Outcome:
    """Step the methods until there is a verdict, or a limit is reached."""
    try:
        return _steps(strategy, candidates, monitor)
    except TimeoutError:
        return strategy.at_limit(Status.TIME_LIMIT)


def _steps(strategy: "Strategy", candidates: Candidates, monitor: Monitor) -> Outcome:
    for method in strategy.turns():
        try:
            progress = method.step()
        except np.linalg.LinAlgError:
            method.is_finished = True
            continue
        is_newton = method is not strategy.iteration
        offset = strategy.frame.model.offset if is_newton else None
        limit = monitor.check(strategy.driver.iterations, progress, method.name, offset)
        if progress.is_candidate and isinstance(method, Vertex):
            candidates.check_vertex(method.point())
        elif progress.is_candidate and isinstance(method, ActiveSet | DualActiveSet):
            candidates.check_complementary(method.point())
        elif progress.is_candidate:
            candidates.check(method.point(), is_newton, strategy.has_factor_for(method))
        for rays in () if candidates.optimum else progress.rays:
            if certificate := candidates.certificate(rays, is_newton):
                return certificate
        if limit is not None:
            return candidates.optimum or strategy.at_limit(limit, method)
    return candidates.optimum or candidates.stalled() or strategy.at_limit(Status.NUMERICAL_ERROR)


class Strategy:
    """For one solve. `turns` yields a method for each step, and sees how the last one went."""

    def __init__(
        self,
        setup: Setup,
        system: NewtonSystem,
        driver: Driver,
        start: Point,
        warmth: str,
        settings: Settings,
        monitor: Monitor,
    ) -> None:
        """`warmth` says where the start is from: "last solution", "caller" or "nowhere"."""
        self._setup, self._system, self.driver, self._start = setup, system, driver, start
        self._warmth, self._settings, self._monitor = warmth, settings, monitor
        self._scaled, self._iteration_cost = setup.scaled, setup.backend.iteration_cost
        self._may_factorise = settings.polish and settings.linear_solver != "cg"
        self._may_use_cg = settings.polish and settings.linear_solver != "direct"
        model = setup.scaled.model
        self._seeks_vertex = self._may_factorise and not model.Q.data.size
        pivots_cost = _PIVOT_SHARE * model.n**2 * (model.m + 2 * model.n)
        is_small = pivots_cost <= FREE_WORK / 10 + _USUAL_STEPS * system.rest_cost
        self._dense_form = system.least_distance if self._may_factorise and is_small else None
        # A cycle of references would keep a dropped solver's memory until the next collection.
        self.candidates = Candidates(setup, settings, partial(Strategy._is_cheap, proxy(self)))
        self.frame = setup.scaled  # the model of the last Newton method, which may be recentred
        self.iteration: Rapdhg | None = None
        self._excesses: list[tuple[int, float]] = []
        self._attempts, self._next_attempt, self._next_by_cg = 0, 1.0, float(_FIRST_BY_CG)
        self._next_simplex, self._interior_steps = 1, 0
        self._simplex: Vertex | None = None
        self._last_constraints: Constraints | None = None
        self._by_cg: Semismooth | None = None
        self._share_of_cg, self._is_set_aside = 1.0, False

    def turns(self) -> Turns:
        yield from self._search()
        optimum = self.candidates.optimum
        if self._seeks_vertex and optimum and not optimum.is_vertex:
            start = self._setup.presolved.reduce(optimum.point)
            yield from self._crossover(start, self.driver.weight, self._worth_of_vertex)

    def _search(self) -> Turns:
        setup, candidates = self._setup, self.candidates
        if self._settings.max_iter:
            yield from self._warm_turns()
        if candidates.optimum:
            return
        setup.backend.load(self._scaled.model, setup.exact_diagonal, *self._scaled.scaling)
        # Where Newton steps follow the first block, it is not worth the estimate of the norms.
        prelude = setup.norm_bounds() if self._dense_form or self._is_affordable(PRELUDE) else None
        self.iteration = iteration = Rapdhg(setup.backend, self.driver, self._start, prelude)
        while not (candidates.optimum or iteration.is_finished or self._has_given_up(iteration)):
            yield iteration
            self._excesses.append((self.driver.iterations, iteration.check.excess))
            if candidates.optimum:
                if not self._seeks_vertex:
                    yield from self._final_polish(iteration)
            elif self._dense_form is not None and self.driver.iterations:
                yield from self._pivots(iteration.point().on_host())
                if not candidates.optimum and self._is_factor_due():
                    yield from self._attempt(iteration)
            elif self._is_factor_due():
                yield from self._attempt(iteration)
            elif self._seeks_vertex and self.driver.iterations >= self._next_simplex:
                work = (_LEAST_ITERATIONS + self.driver.iterations) * self._iteration_cost
                yield from self._simplex_steps(iteration.point().on_host(), work)
            elif self._is_cg_due():
                yield from self._steps_by_cg(iteration)

    def has_factor_for(self, method: Method) -> bool:
        """Whether its point can be held to the standard of steps with a factor."""
        if isinstance(method, InteriorPoint | ActiveSet | DualActiveSet | Vertex):
            return True
        return self._is_affordable(self.driver.iterations)

    def at_limit(self, limit: Status, method: Method | None = None) -> Outcome:
        if method is not None and method is not self.iteration:
            self.candidates.check(method.point(), True, self.has_factor_for(method))
        if self._is_set_aside:
            self._setup.backend.take_up()
        best = self._setup.backend.point(BEST) if self.iteration else self._start
        return self.candidates.best_effort(limit, best, has_factor=self._system.has_factor)

    def _warm_turns(self) -> Turns:
        """The last solution's active set should be nearly right. A caller's start may show it."""
        if self._warmth == "nowhere" or not self._may_factorise:
            return
        is_last = self._warmth == "last solution"
        if self._dense_form is not None:
            yield from self._pivots(self._start)
            if self.candidates.optimum:
                return
        if self._seeks_vertex:
            if self._is_affordable(0):
                work = FREE_WORK + self._attempt_cost
                yield from self._crossover(self._start, self.driver.weight, work)
        elif (is_last and self._system.has_factor) or self._is_affordable(0):
            if is_last or self._is_cheap():
                yield from self._polish(self._scaled, self._start, self.driver.weight)
            if is_last and not self.candidates.optimum:
                yield from self._interior(self._scaled, self._start, self.driver.weight)

    def _pivots(self, start: Point) -> Turns:
        """Only once, since the start makes no difference to its answer."""
        assert self._dense_form is not None
        yield DualActiveSet(self._scaled, self._dense_form, start, self.driver.weight)
        self._dense_form = None

    def _attempt(self, iteration: Rapdhg) -> Turns:
        """From the iteration's point and then, while that fails, around the best point found."""
        candidates, steps = self.candidates, self._monitor.newton_steps
        start = iteration.point().on_host()
        self._setup.backend.set_aside()
        self._is_set_aside = True
        if self._seeks_vertex:
            yield from self._simplex_steps(start, _STEPS_OF_AN_LP * self._step_cost)
        elif not self._has_inequalities:  # then the active set is known
            yield from self._polish(self._scaled, start, self.driver.weight)
        if not candidates.optimum:
            yield from self._interior(self._scaled, start, self.driver.weight)
        for _ in range(_RECENTRINGS):
            if candidates.optimum or not (recentred := candidates.recentre()):
                break
            yield from self._interior(*recentred)
        candidates.end_attempt()
        if not candidates.optimum:
            self._setup.backend.take_up()
            self._is_set_aside = False
        # The next waits for twice the iterations, and for as much work of theirs as this one took.
        work = (self._monitor.newton_steps - steps) * self._step_cost
        self._next_attempt = 2 * self.driver.iterations + work / self._iteration_cost
        self._attempts += 1

    def _interior(self, scaled: ScaledModel, start: Point, weight: float) -> Turns:
        candidates, system, is_cheap = self.candidates, self._system, self._is_cheap()
        tolerance, is_strict = self._settings.tolerance, self._settings.criterion == "strict"
        wanted = min(tolerance, _FULL_ACCURACY) if is_cheap else tolerance
        ambiguity = tolerance if is_strict and not is_cheap else math.inf
        aim = Aim(tolerance, wanted, candidates.least_objective, ambiguity)
        correctors = sum(system.factor_cost > each * system.rest_cost for each in _CORRECTOR_RATIOS)
        method = InteriorPoint(scaled, self._constraints(scaled), start, weight, aim, correctors)
        has_polished = False
        while not (candidates.optimum or candidates.has_new_conflict):
            yield method
            self._interior_steps += 1
            if method.is_finished or candidates.optimum:
                break
            if method.error <= _POLISHING_ERROR and not has_polished:
                has_polished = True
                is_unclear = (
                    is_strict and not self._seeks_vertex and method.ambiguity() > _AMBIGUOUS
                )
                if is_cheap or is_unclear:
                    yield from self._polish(scaled, method.point(), method.weight)
                    if candidates.optimum:
                        return
            if method.error <= tolerance * _WELL_WITHIN and not (is_cheap or candidates.optimum):
                candidates.check_interior(method.point())
        if candidates.has_new_conflict:
            candidates.check(method.point(), True, True)
        elif not candidates.optimum or (
            is_cheap and not self._seeks_vertex and method.ambiguity() > 10 * _FULL_ACCURACY
        ):
            yield from self._polish(scaled, method.point(), method.weight)
            if not candidates.optimum:
                candidates.check_interior(method.point())

    def _polish(self, scaled: ScaledModel, start: Point, weight: float) -> Turns:
        if self._seeks_vertex and scaled is self._scaled:
            yield from self._crossover(start, weight, _RESCUE * self._worth_of_vertex)
            return
        method = ActiveSet(scaled, self._constraints(scaled), start, weight)
        before = self.candidates.optimum
        while not method.is_finished and self.candidates.optimum is before:
            yield method

    def _crossover(self, start: Point, weight: float, work: float) -> Turns:
        sizes = self.candidates.typical_sizes(start)
        method = Vertex(self._scaled, start, weight, sizes, work, self._monitor.out_of_time)
        yield from self._while_promising(method, _LOOK_OF_A_CROSSOVER * work)

    def _simplex_steps(self, start: Point, work: float) -> Turns:
        """They go on from where they were, and may always cost what the iteration has."""
        self._next_simplex, system = 2 * self.driver.iterations, self._system
        if self._simplex is None:
            sizes = self.candidates.typical_sizes(start)
            self._simplex = Vertex(
                self._scaled, None, self.driver.weight, sizes, work, self._monitor.out_of_time
            )
        share = _LONG_LOOK if system.factor_cost > system.rest_cost else _SHORT_LOOK
        self._simplex.allowance = work
        look = max(share * work, self.driver.iterations * self._iteration_cost)
        yield from self._while_promising(self._simplex, look)

    def _while_promising(self, method: Vertex, first_look: float) -> Turns:
        self.frame = self._scaled
        while not method.is_finished and method.work < method.allowance:
            if method.work > first_look and method.forecast > method.allowance:
                break
            yield method

    def _final_polish(self, iteration: Rapdhg) -> Turns:
        """The iteration has converged. Exact zeros are worth a fifth more work."""
        work = FREE_WORK + self.driver.iterations * self._iteration_cost / 5
        if self._may_factorise:
            self._system.analyse(work, self._monitor.out_of_time)
        if _STEPS_WITHOUT_INEQUALITIES * self._step_cost <= work:
            yield from self._polish(self._scaled, iteration.point().on_host(), self.driver.weight)

    def _steps_by_cg(self, iteration: Rapdhg) -> Turns:
        """On grids and chains they are no faster than the iteration, so a share that gains little
        is halved. One that gains goes on from where it was."""
        self.frame = self._scaled
        self._next_by_cg, weight = 2 * self.driver.iterations, self.driver.weight
        method = self._by_cg or Semismooth(
            self._scaled.resident,
            iteration.point(),
            weight,
            self._settings.tolerance,
            self._monitor.out_of_time,
        )
        method.allow(self._allowance_of_cg * self._iteration_cost, self._iteration_cost)
        while not (method.is_finished or self.candidates.optimum):
            yield method
        self._by_cg = method if method.has_gained else None
        if not method.is_too_dear:
            self._share_of_cg = 1.0 if method.has_gained else max(self._share_of_cg / 2, 1 / 8)

    def _constraints(self, scaled: ScaledModel) -> Constraints:
        if self._last_constraints is None or self._last_constraints.scaled is not scaled:
            self._last_constraints = Constraints(scaled, self._system, self._monitor.out_of_time)
        self.frame = scaled
        return self._last_constraints

    def _has_given_up(self, iteration: Rapdhg) -> bool:
        if not self._excesses:
            return False
        has_stalled = iteration.has_stalled
        if self._may_factorise and self._system.may_factorise:
            is_near = has_stalled or self.candidates.is_nearest_polished
            has_stalled = self._attempts >= _ATTEMPTS and is_near
        return has_stalled and self.candidates.stalled() is not None

    @cached_property
    def _has_inequalities(self) -> bool:
        model = self._scaled.model
        is_bounded = (model.lb < model.ub) & ((model.lb > -np.inf) | (model.ub < np.inf))
        return model.m > model.num_equalities or bool(is_bounded.any())

    @property
    def _step_cost(self) -> float:
        return self._system.factor_cost + self._system.rest_cost

    @property
    def _worth_of_vertex(self) -> float:
        of_steps = self._interior_steps * self._step_cost if self._interior_steps else 0.0
        return max(self.driver.iterations * self._iteration_cost + of_steps, _LEAST_FOR_VERTEX)

    @property
    def _attempt_cost(self) -> float:
        steps = _USUAL_STEPS if self._has_inequalities else _STEPS_WITHOUT_INEQUALITIES
        return steps * self._step_cost

    @property
    def _allowance_of_cg(self) -> float:
        """In iterations."""
        return self._share_of_cg * (_LEAST_BY_CG + self.driver.iterations)

    def _is_cheap(self) -> bool:
        if self._dense_form is not None:
            return True
        work = _LEAST_ITERATIONS * self._iteration_cost
        return (self._attempt_cost if self._may_factorise else work) <= FREE_WORK

    def _is_affordable(self, iterations: float, *, analyses: bool = True) -> bool:
        """Whether the interior-point method is, after so many iterations."""
        if not self._may_factorise:
            return False
        earned = (_LEAST_ITERATIONS + _SHARE * iterations) * self._iteration_cost
        if analyses:
            self._system.analyse(FREE_WORK + _ANALYSIS_SHARE * earned, self._monitor.out_of_time)
        most = max(_MANY_ITERATIONS, iterations) * self._iteration_cost
        return self._attempt_cost <= FREE_WORK + min(earned, most)

    def _is_factor_due(self) -> bool:
        """Not while the iteration's own rate promises to finish sooner."""
        iterations = self.driver.iterations
        if iterations < self._next_attempt or not self._is_affordable(iterations):
            return False
        return self._attempt_cost <= FREE_WORK + self._iterations_left() * self._iteration_cost

    def _is_cg_due(self) -> bool:
        """Not if the same work, spent on the iteration, would make a factor affordable."""
        iterations = self.driver.iterations
        if not self._may_use_cg or iterations < self._next_by_cg:
            return False
        # After the first turn it must cost less than the forecast, which is low by about half.
        left = self._scaled.model.columns.parts(self._iterations_left())[0]
        if self._next_by_cg > _FIRST_BY_CG and 2 * left <= _LEAST_BY_CG + iterations:
            return False
        later = iterations + self._allowance_of_cg
        return not (self._is_affordable(iterations) or self._is_affordable(later, analyses=False))

    def _iterations_left(self) -> float:
        """Until the tolerance, at the rate of the later half of those so far."""
        iterations, excess = self._excesses[-1]
        then, before = next(each for each in self._excesses[::-1] if 2 * each[0] <= iterations)
        if not (then and 1 < excess < before):
            return math.inf
        return (iterations - then) * math.log(excess) / math.log(before / excess)
