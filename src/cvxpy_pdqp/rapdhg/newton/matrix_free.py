"""When semismooth Newton steps are taken by CG, and for how long.

They need only products, and so run wherever the iteration does. Their cost is not known beforehand,
and on grids and chains they are no faster than it. So they get a share of the work, which shrinks
while they gain little.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..linalg.arrays import Vector
from ..prepare.scaled import ScaledModel
from ..problem import Point
from .constraints import Constraints
from .forecast import Forecast
from .products import ConjugateGradients
from .schur import SchurFactor, core_of
from .semismooth import AugmentedLagrangian, Penalties

# CG slows with √σ, so σ starts low. Bounds cost it nothing, since they only hold their variables.
_PENALTIES = Penalties(first=1e2, most=1e6, damping=1e-6, of_bounds=1e3, setbacks=8)
# A row's weight is negligible at this many times the damping, as where its slack is free.
_NEGLIGIBLE = 10.0
# The first attempt comes after so many iterations, and each other after this many times the last.
_FIRST, _GROWTH = 80, 2.0
# An attempt may cost as much as the iterations so far, and so many more, times the share.
_LEAST_ITERATIONS, _LEAST_SHARE = 500, 1 / 8
# Besides CG, a step costs about so many iterations, and so many array operations.
_STEP_ITERATIONS, _STEP_CALLS = 7, 250
# CG may take this part of an attempt's work in one step; an attempt of fewer steps cannot succeed.
_ONE_STEP = 1 / 12
# An attempt has gained if its error fell by this factor. So must the error between two offers.
_GAIN = 4.0
# After the first, an attempt must cost less than the iteration's forecast, which is about this low.
_OPTIMISM = 2.0


@dataclass
class _System:
    factor: SchurFactor
    label: object = None
    shifts: Vector | None = None
    has_broken_down: bool = False


def constraints_by_products(
    scaled: ScaledModel, negligible: float, must_stop: Callable[[], bool]
) -> tuple[Constraints, ConjugateGradients]:
    """With the solver that stands in for their factor."""
    solver = ConjugateGradients(scaled, core_of(scaled), negligible)
    return Constraints(scaled, _System(SchurFactor(scaled, solver)), must_stop), solver


class MatrixFreeSchedule:
    """The steps of one solve. Its points are on the back-end's arrays."""

    def __init__(
        self,
        scaled: ScaledModel,
        iteration_cost: float,
        tolerance: float,
        out_of_time: Callable[[], bool],
    ) -> None:
        self._scaled, self._iteration_cost, self._out_of_time = scaled, iteration_cost, out_of_time
        self._tolerance, self._next_attempt = tolerance, float(_FIRST)
        self._run: _Run | None = None
        self._share, self.newton_steps, self._forecast = 1.0, 0, Forecast()

    def is_due(self, excess: float, iterations: int) -> bool:
        """The iteration's error is `excess` times the tolerance."""
        self._forecast.note(iterations, excess)
        if iterations < self._next_attempt:
            return False
        left = self._scaled.model.columns.parts(self._forecast.iterations_left())[0]
        return not self.newton_steps or _OPTIMISM * left > _LEAST_ITERATIONS + iterations

    def allowance(self, iterations: int) -> float:
        """What an attempt after so many iterations may cost, in iterations."""
        return self._share * (_LEAST_ITERATIONS + iterations)

    def attempt(self, start: Point, weight: float, iterations: int) -> Iterator[Point]:
        """It goes on with the last one if that was gaining, and otherwise begins at `start`."""
        self._next_attempt = max(_GROWTH * iterations, _FIRST)
        run = self._run or _Run(self._scaled.resident, start, weight, self._out_of_time)
        self._run, before = None, run.least_error
        work = self.allowance(iterations) * self._iteration_cost
        left, wanted = work, self._tolerance
        overhead = self._scaled.resident.model.rows.cost(_STEP_CALLS, 0)
        while left > 0 and not self._out_of_time():
            self.newton_steps += 1
            try:
                error, cost = run.step(_ONE_STEP * work)
            except TimeoutError:
                return
            left -= cost + overhead + _STEP_ITERATIONS * self._iteration_cost
            if error <= wanted:
                wanted = error / _GAIN
                yield run.method.point()
            if cost >= _ONE_STEP * work:
                return
        if run.least_error < min(before, run.first_error) / _GAIN:
            self._run, self._share = run, 1.0
        else:
            self._share = max(self._share / 2, _LEAST_SHARE)


class _Run:
    """The method from one start, and the errors of its rounds."""

    def __init__(
        self, scaled: ScaledModel, start: Point, weight: float, must_stop: Callable[[], bool]
    ) -> None:
        negligible = _NEGLIGIBLE * _PENALTIES.damping * weight
        constraints, self._solver = constraints_by_products(scaled, negligible, must_stop)
        self.method = AugmentedLagrangian(scaled, constraints, start, weight, _PENALTIES)
        self.first_error = self.least_error = math.inf

    def step(self, most_work: float) -> tuple[float, float]:
        """The error, which is infinite within a round, and the work of CG."""
        solver, before, error = self._solver, self._solver.work, math.inf
        solver.most_work = before + most_work
        try:
            if end := self.method.step():
                error = end.error
        except np.linalg.LinAlgError:
            self.method.soften()
        self.first_error = error if self.first_error == math.inf else self.first_error
        self.least_error = min(self.least_error, error)
        return error, solver.work - before
