"""The dual active-set method, for small and strictly convex problems.

It is Goldfarb and Idnani's (1983), in the form of Arnström, Bemporad and Axehill's DAQP (2022).
From the unconstrained minimum, each pivot takes in the most violated constraint or drops one whose
multiplier has reached zero. It proves no conflict; the interior-point method is left to do that.
"""

from ...kkt.least_distance import LeastDistance
from ...linalg.arrays import largest
from ...prepare.scaled import ScaledModel
from ...problem import Point
from ...verify.residuals import Residuals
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
        model, working = self._scaled.model, WorkingSet(self._form, self._scaled.model)
        is_solved = working.solve(self._point.y, self._point.z, _PIVOTS * (model.m + model.n))
        x, y, z, violation, objective = working.point()
        self.is_finished = True
        if is_solved:
            self._point = Point(x, y, z)
        # Stationarity and complementarity hold by construction.
        errors = violation, model.largest_limit, 0.0, largest(model.c)
        return Progress(Residuals(*errors, objective, objective), self._weight, is_solved)

    def point(self) -> Point:
        return self._point
