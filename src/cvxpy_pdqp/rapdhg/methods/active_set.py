"""Active-set steps: guess which constraints are tight, solve with those as equations, guess again.

These are semismooth Newton steps of full length (Hintermüller, Ito and Kunisch, 2002). Near a
solution one or two give it exactly, zeros included. Elsewhere they may cycle, so they get few.
"""

import math

import numpy as np

from ..kkt.constraints import PIVOT_FLOOR, Constraints
from ..linalg.arrays import largest, least
from ..prepare.scaled import ScaledModel
from ..problem import Point
from .protocol import Progress

# It gets so many steps, and its point is a candidate at this error.
_MOST_STEPS, _CONVERGED = 12, 1e-10
# Where the gradient vanishes, as in an exact fit, this share of ω·x stands in for its size.
_LEAST_SIZE = 1e-2
# A constraint is touched if its slack is below this share of the largest variable.
_TOUCH = 1e-7


class ActiveSet:
    """`weight` is the size of a multiplier over that of a variable, equilibrated.

    It is finished when a step changes the guess no less than the one before, and gains little.
    """

    name = "active set"

    def __init__(
        self, scaled: ScaledModel, constraints: Constraints, start: Point, weight: float
    ) -> None:
        self._scaled, self._C, self._weight, self._steps = scaled, constraints, weight, 0
        self._x, self._y = start.x.copy(), constraints.multipliers(start)
        self._x[constraints.fixed] = scaled.model.lb[constraints.fixed]
        self._changes, self._error, self.is_finished = math.inf, math.inf, False
        excess = (constraints.times(self._x) - constraints.limits) * constraints.scale
        pressure = self._y / constraints.scale + weight * excess
        # A start without multipliers shows its active set by the constraints that it touches.
        size = 0.0 if np.count_nonzero(self._y) else largest(self._x / scaled.scaling.columns)
        self._active = pressure > -_TOUCH * weight * size
        self._active[: constraints.equalities] = True

    def step(self) -> Progress:
        scaled, C, active, x = self._scaled, self._C, self._active, self._x.copy()
        model, (d, _), (m, n) = scaled.model, scaled.scaling, scaled.model.A.shape
        of_rows, of_bounds = active[:m], active[m:]
        held = C.bounded[of_bounds]
        x[held] = C.bounds[of_bounds]
        if not C.is_factorised_for(active):
            diagonal = np.concatenate((C.curvature, np.where(of_rows, 0.0, -np.inf)))
            diagonal[held] = np.inf
            floors = PIVOT_FLOOR * self._weight, PIVOT_FLOOR / self._weight
            C.factorise_regularised(diagonal, *floors, active)
        y = self._y[:m] * of_rows
        gradient = scaled.Q.times(x) + model.c + scaled.A.transposed_times(y)
        step = C.factor.solve(np.concatenate((-gradient, model.b - scaled.A.times(x))))
        step += C.factor.solve(C.lifts() * step)
        x_move, y_move = step[:n], step[n:]
        x, y = x + x_move, y + y_move

        slope = scaled.Q.times(x) + model.c
        gradient = slope + scaled.A.transposed_times(y)
        self._x, self._y = x, np.concatenate((y, -C.signs * gradient[C.bounded] * of_bounds))
        gradient[held] = gradient[C.fixed] = 0.0
        excess, prices = (C.times(x) - C.limits) * C.scale, self._y / C.scale
        x_size = max(largest(x / d), scaled.length) or 1.0
        y_size = (
            largest(d * (np.abs(model.c) + np.abs(slope))) + _LEAST_SIZE * self._weight * x_size
        )
        missed = excess * (active | (excess > 0))
        wrong = max(largest(d * gradient), -least(prices[C.equalities :]))
        error = max(largest(missed) / x_size, wrong / y_size)

        pressure = prices + self._weight * excess
        self._active = np.where(active, pressure >= 0, pressure > 0)
        self._active[: C.equalities] = True
        changes = int(np.count_nonzero(self._active != active))
        self._steps += 1
        is_closing_in = 0 < changes < self._changes or error < self._error / (2 if changes else 10)
        self.is_finished = self._steps == _MOST_STEPS or not is_closing_in
        self._changes, self._error = changes or 2, error
        residuals = C.residuals(x, slope, missed / C.scale, gradient)
        return Progress(residuals, self._weight, error <= _CONVERGED)

    def point(self) -> Point:
        return self._C.point(self._x, self._C.clipped(self._y.copy()))
