"""Active-set steps: guess which constraints are tight, solve with those as equations, guess again.

These are semismooth Newton steps of full length (Hintermüller, Ito and Kunisch, 2002). Near a
solution one or two give it exactly, zeros included. Elsewhere they may cycle, so they get few.
"""

import math

import numpy as np

from ..linalg.arrays import Mask, largest
from ..prepare.scaled import ScaledModel
from ..problem import Point
from .constraints import Constraints, Round

# The floor of the pivots in the equilibrated problem. A step with the same guess undoes its effect.
_FLOOR = 1e-9
# A multiplier or a slack this small beside the largest does not change the guess.
_TIE = 1e-13


class ActiveSet:
    """`weight` is the size of a multiplier over that of a variable, equilibrated."""

    def __init__(
        self, scaled: ScaledModel, constraints: Constraints, start: Point, weight: float
    ) -> None:
        self._scaled, self._C, self._weight = scaled, constraints, weight
        self._x, self._y = start.x.copy(), constraints.multipliers(start)
        self._x[constraints.fixed] = scaled.model.lb[constraints.fixed]
        self._excess = constraints.times(self._x) - constraints.limits
        self._changes, self._error, self.is_stuck = math.inf, math.inf, False
        self._active = self._guess(np.zeros(self._y.size, dtype=bool), 0.0)

    def step(self) -> Round:
        scaled, C, active, x = self._scaled, self._C, self._active, self._x.copy()
        model, (d, _), m = scaled.model, scaled.scaling, scaled.model.m
        held = C.bounded[active[m:]]
        x[held] = (C.signs * C.limits[m:])[active[m:]]
        if not C.is_factorised_for(active):
            diagonal = np.concatenate((C.curvature, np.where(active[:m], 0.0, -np.inf)))
            diagonal[held] = np.inf
            C.factorise(diagonal, _FLOOR * self._weight, _FLOOR / self._weight, active)
        y = self._y[:m] * active[:m]
        gradient = scaled.Q.times(x) + model.c + scaled.A.transposed_times(y)
        step = C.factor.solve(np.concatenate((-gradient, model.b - scaled.A.times(x))))
        x_move, y_move = step[: model.n], step[model.n :]
        x, y = x + x_move, y + y_move

        slope = scaled.Q.times(x) + model.c
        gradient = slope + scaled.A.transposed_times(y)
        self._x, self._excess = x, C.times(x) - C.limits
        self._y = np.concatenate((y, -C.signs * gradient[C.bounded] * active[m:]))
        gradient[held] = gradient[C.fixed] = 0.0
        x_size = max(largest(x / d), scaled.length) or 1.0
        y_size = largest(d * (np.abs(model.c) + np.abs(slope))) or self._weight * x_size
        missed = np.where(active, self._excess, np.maximum(self._excess, 0.0)) * C.scale
        wrong = np.minimum(self._y / C.scale, 0.0)[C.equalities :]
        error = max(largest(missed) / x_size, max(largest(d * gradient), largest(wrong)) / y_size)

        self._active = self._guess(active, _TIE * max(y_size, self._weight * x_size))
        changes = int(np.count_nonzero(self._active != active))
        has_progress = changes < self._changes if changes else error < self._error / 10
        self._changes, self._error, self.is_stuck = changes or 2, error, not has_progress
        return Round(error, x_move, y_move)

    def point(self) -> Point:
        y = self._y.copy()
        y[self._C.equalities :].clip(min=0.0, out=y[self._C.equalities :])
        return self._C.point(self._x, y)

    def ambiguity(self) -> float:
        """Each constraint is either active or not."""
        return 0.0

    def soften(self) -> None:
        self.is_stuck = True

    def _guess(self, before: Mask, tie: float) -> Mask:
        scale = self._C.scale
        pressure = self._y / scale + self._weight * scale * self._excess
        active = np.where(np.abs(pressure) <= tie, before, pressure > 0)
        active[: self._C.equalities] = True
        return active
