"""The dual active-set method, for small and strictly convex problems.

It is Goldfarb and Idnani's (1983), in the form of Arnström, Bemporad and Axehill's DAQP (2022).
From the unconstrained minimum, each pivot takes in the most violated constraint or drops one whose
multiplier has reached zero. If the multipliers can grow for ever, their move is a Farkas vector.
"""

from ...kkt.least_distance import LeastDistance
from ...linalg.arrays import Vector
from ...linalg.costs import UNINTERRUPTED
from ...model import Point
from ...prepare.scaled import ScaledModel
from ..protocol import Progress, Rays
from .kernels import WorkingSet

# The pivots allowed for each row and variable. More mean that rounding makes the method cycle.
_PIVOTS = 5


class DualActiveSet:
    """The start's multipliers give the first working set."""

    name = "dual active set"

    def __init__(
        self,
        scaled: ScaledModel,
        form: LeastDistance,
        start: Point | None,
        weight: float,
        shows_each_pivot: bool,
    ) -> None:
        self._model = model = scaled.model
        self._point, self._weight = start, weight
        self._working, rows = WorkingSet(form, model, start), model.m + model.n
        self._pivots_left = _PIVOTS * rows
        self._in_a_step = 1 if shows_each_pivot else 1 + int(UNINTERRUPTED / (rows * model.n))
        self.is_finished = False

    def step(self) -> Progress:
        working = self._working
        made, is_solved, is_infeasible = working.pivot(min(self._in_a_step, self._pivots_left))
        self._pivots_left -= made
        self.is_finished = is_solved or is_infeasible or not self._pivots_left
        self._point, residuals = working.point()
        rays = [Rays(None, working.farkas_vector())] if is_infeasible else []
        return Progress(residuals, self._weight, is_solved, rays, steps=made)

    def point(self) -> Point:
        return self._point or self._model.origin()

    def variables(self) -> Vector:
        return self.point().x.copy()
