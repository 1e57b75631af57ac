"""The dual active-set method, for small and strictly convex problems.

It is Goldfarb and Idnani's (1983), in the form of Arnström, Bemporad and Axehill's DAQP (2022).
From the unconstrained minimum, each pivot takes in the most violated constraint or drops one whose
multiplier has reached zero. It proves no conflict; the interior-point method is left to do that.
"""

import numpy as np

from ...kkt.least_distance import LeastDistance
from ...linalg.arrays import dot, largest
from ...prepare.scaled import ScaledModel
from ...problem import Point
from ...verify.residuals import Residuals, pressed_bounds
from ..protocol import Progress
from .kernels import WorkingSet

# It gets so many pivots for each row and variable. More mean that rounding makes it cycle.
_PIVOTS = 5


class DualActiveSet:
    """One step makes all its pivots. The start's multipliers give the first working set."""

    name = "dual active set"

    def __init__(
        self, scaled: ScaledModel, form: LeastDistance, start: Point, weight: float
    ) -> None:
        self._scaled, self._form, self._point, self._weight = scaled, form, start, weight
        self.is_finished = False

    def step(self) -> Progress:
        model, (_, y, z) = self._scaled.model, self._point
        upper, lower = np.concatenate((model.b, model.ub)), np.concatenate((model.b, model.lb))
        lower[model.num_equalities : model.m] = -np.inf
        working = WorkingSet(*self._form, model.c, lower, upper)
        is_solved = working.solve(np.concatenate((y, z)), _PIVOTS * upper.size)
        x, multipliers, violation = working.point()
        self.is_finished = True
        if is_solved:
            y, z = multipliers[: model.m], multipliers[model.m :]
            self._point = Point(np.where(z == 0, x, pressed_bounds(model, z)), y, z)
        # Stationarity and complementarity hold by construction.
        objective = dot(x, self._scaled.Q.times(x) / 2 + model.c)
        errors = violation, model.largest_limit, 0.0, largest(model.c)
        return Progress(Residuals(*errors, objective, objective), self._weight, is_solved)

    def point(self) -> Point:
        return self._point
