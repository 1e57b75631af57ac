"""Active-set steps: guess which constraints are tight, solve with those as equations, guess again.

These are semismooth Newton steps of full length (Hintermüller, Ito and Kunisch, 2002). Near a
solution one or two give it exactly, zeros included. Elsewhere they may cycle, so they get few.
"""

import math
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Flag, Flags, Floats, Longs, Size, larger

from ..kkt.constraints import REGULARISATION, Constraints
from ..linalg.arrays import Vector, largest
from ..model import Point
from ..prepare.scaled import ScaledModel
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
        model, (m, n) = scaled.model, scaled.A.shape
        of_rows, of_bounds = active[:m], active[m:]
        held = C.bounded[of_bounds]
        x[held] = C.bounds[of_bounds]
        if not C.is_factorised_for(active):
            diagonal = np.concatenate((C.curvature, np.where(of_rows, 0.0, -np.inf)))
            diagonal[held] = np.inf
            floors = REGULARISATION * self._weight, REGULARISATION / self._weight
            C.factorise_regularised(diagonal, *floors, active)
        y = self._y[:m] * of_rows
        gradient = scaled.Q.times(x) + model.c + scaled.A.transposed_times(y)
        step = C.factor.solve(np.concatenate((-gradient, model.b - scaled.A.times(x))))
        step += C.factor.solve(C.regularisation() * step)
        self._x, y = x + step[:n], y + step[n:]

        slope = scaled.Q.times(self._x) + model.c
        gradient = slope + scaled.A.transposed_times(y)
        self._y, missed = np.concatenate((y, np.zeros(C.bounded.size))), C.times(self._x) - C.limits
        error, changes = self._guess_again(slope, gradient, missed)
        self._steps += 1
        is_closing_in = 0 < changes < self._changes or error < self._error / (2 if changes else 10)
        self.is_finished = self._steps == _MOST_STEPS or not is_closing_in
        self._changes, self._error = changes or 2, error
        residuals = C.residuals(self._x, slope, missed, gradient)
        return Progress(residuals, self._weight, error <= _CONVERGED)

    def _guess_again(self, slope: Floats, gradient: Floats, excess: Floats) -> tuple[Any, Any]:
        """Returns the point's relative error, and how many constraints change sides.

        The held bounds take their multipliers out of the gradient. Only what counts of the excess
        is left.
        """
        C, scaled = self._C, self._scaled
        x: Floats = self._x
        y: Floats = self._y
        c: Floats = scaled.model.c
        d: Floats = scaled.scaling.columns
        scale: Floats = C.scale
        signs: Floats = C.signs
        curvature: Floats = C.curvature
        bounded: Longs = C.bounded
        active: Flags = self._active.view(np.uint8)
        equalities: Size = C.equalities
        weight: float = self._weight
        m: Size = y.shape[0] - bounded.shape[0]
        changes: Size = 0
        missed, wrong, x_size, y_size = 0.0, 0.0, 0.0, 0.0
        with cython.nogil:
            for i in range(y.shape[0]):
                if i >= m and active[i]:
                    j = bounded[i - m]
                    y[i], gradient[j] = -signs[i - m] * gradient[j], 0.0
                dual = y[i] / scale[i]
                pressure = dual + weight * (excess[i] * scale[i])
                if not active[i] and excess[i] <= 0:
                    excess[i] = 0.0
                missed = larger(missed, fabs(excess[i] * scale[i]))
                if i >= equalities:
                    is_active: Flag = pressure >= 0 if active[i] else pressure > 0
                    changes += is_active != active[i]
                    active[i], wrong = is_active, larger(wrong, -dual)
            for j in range(x.shape[0]):
                gradient[j] = gradient[j] if curvature[j] < INFINITY else 0.0
                wrong = larger(wrong, fabs(d[j] * gradient[j]))
                x_size = max(x_size, fabs(x[j] / d[j]))
                y_size = max(y_size, d[j] * (fabs(c[j]) + fabs(slope[j])))
        size = max(x_size, scaled.length) or 1.0
        return larger(missed / size, wrong / (y_size + _LEAST_SIZE * weight * size)), changes

    def variables(self) -> Vector:
        return self._x.copy()

    def point(self) -> Point:
        return self._C.point(self._x, self._C.clipped(self._y.copy()))
