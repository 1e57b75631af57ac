"""A point's residuals, and the sizes that they are held against.

No size may depend on the units or on the origin. |x| is a size only as far as it is within the
problem's reach: a multiple of the lengths that a change of origin leaves alone. Beyond that it
counts only for its rounding.
"""

import math
from functools import cached_property

import numpy as np

from ..backends.protocol import Entries
from ..linalg.arrays import Vector
from ..linalg.spaces import Space
from ..prepare.scaled import ScaledModel
from ..problem import Point

# What rounding may leave of a sum, beside the size of its terms.
ROUNDING = 2e-15
# Where all the terms of a row or a variable vanish, this share of the typical size stands in.
FLOOR = 1e-3
# Rounding in the larger entries of x reaches the smaller ones; the floor must stay above that.
_ROUNDING_SHARE = 1e-5
# A length this far below the typical x is a zero that rounding has touched.
_NOISE = 1e-12
# The origin is far if x is so many times the problem's own lengths. The reach is then so many.
FAR, REACH = 300.0, 10.0
# A constraint whose multiplier is this far below the least slope is not active.
_IDLE = 1e-3


class DataSizes:
    """What the data alone suggest, in the equilibrated problem."""

    def __init__(self, scaled: ScaledModel) -> None:
        model, (d, r) = scaled.model, scaled.scaling
        cost, curvature = np.abs(model.c) * d, scaled.Q_diagonal * d * d
        self.curvature = float(curvature.max())
        self.least_cost = float(cost[cost > 0].min()) if cost.any() else 0.0
        # Limits, and the minimisers of single variables.
        curved = curvature > 0
        of_columns = np.concatenate((model.lb / d, model.ub / d, cost[curved] / curvature[curved]))
        self._stated = [
            (space, sizes[(sizes > 0) & (sizes < np.inf)])
            for space, sizes in ((model.rows, abs(model.b * r)), (model.columns, abs(of_columns)))
        ]
        self._columns, self._d = model.columns, d
        self.largest = max(space.largest(sizes) for space, sizes in self._stated) or math.inf

    def mean_of(self, magnitude: Vector) -> float:
        """Equilibrated. However far x has run along a level ray, it must not drown the data."""
        mean = self._columns.total(magnitude / self._d) / magnitude.size
        return min(mean, self.largest / _ROUNDING_SHARE)

    def of_x(self, mean: float) -> tuple[float, float]:
        """The size of a variable whose mean is that, and the lower quartile of the rows' limits.

        The mean cannot set the size alone: x may tend to zero, or wander far along a level ray.
        """
        stated = [(space, sizes[sizes > _NOISE * mean]) for space, sizes in self._stated]
        least = usual = 1.0
        if count := sum(space.size(part) for space, part in stated):
            least = min(space.least(part) for space, part in stated)
            usual = math.exp(sum(space.total(np.log(part)) for space, part in stated) / count)
        return min(max(mean, least), usual), stated[0][0].lower_quartile(stated[0][1])


class Measures:
    """Those of a point of `scaled`, which may be recentred.

    Attributes:
        point: The point, within its bounds.
        excess, slope: Ax − b and Qx + c.
        magnitude: |x|, from the user's origin.
        primal_size, dual_size: Of a variable and of a multiplier, equilibrated; never zero.
        least_slope: A size of the gradient that does not vanish with it, likewise.
        x_size: |x|, but within the reach.
        is_far: Whether x is mostly far beyond that.
    """

    def __init__(
        self, scaled: ScaledModel, data: DataSizes, point: Point, far: float = FAR
    ) -> None:
        model, (d, r), (x, y, z) = scaled.model, scaled.scaling, point
        self.has_objective = data.least_cost > 0 or data.curvature > 0
        if not self.has_objective:  # the multipliers are noise
            y, z = np.zeros_like(y), np.zeros_like(z)
        x = np.minimum(np.maximum(x, model.lb), model.ub)
        self.scaled, self.point = scaled, Point(x, y, z)
        self.excess, self.slope = scaled.A.times(x) - model.b, scaled.Q.times(x) + model.c
        self.magnitude = np.abs(scaled.origin + x)
        mean = data.mean_of(self.magnitude)
        (primal, stated), self.largest_stated = data.of_x(mean), data.largest

        # The slack and the multiplier of each row, and of each variable's nearer bound.
        slacks, prices = -self.excess * r, np.abs(y) / r
        slacks[: model.num_equalities] = 0.0
        nearer = np.minimum(x - model.lb, model.ub - x) / d
        pairs = [(model.rows, slacks, prices), (model.columns, nearer, np.abs(z) * d)]
        pull = _pull(pairs, data.curvature, _NOISE * mean)
        mean_y = model.rows.total(prices) / max(model.rows.size(y), 1)
        least_cost = min(data.least_cost, model.columns.largest(self.slope * d))
        least_primal = _ROUNDING_SHARE * mean
        of_Q = data.curvature * ((REACH * pull if mean > FAR * pull else primal) + least_primal)
        self.least_slope = max(least_cost, of_Q)
        self.dual_size = max(mean_y, self.least_slope) or 1.0

        slacks, prices = (np.concatenate([pair[part] for pair in pairs]) for part in (1, 2))
        is_open = (slacks > _NOISE * mean) & (slacks < np.inf)
        slacks, is_idle = slacks[is_open], prices[is_open] <= _IDLE * self.least_slope
        violation = model.rows.largest(model.violation(self.excess) * r)
        room = model.rows.lower_quartile(slacks[is_idle & (slacks > violation)])
        if count := model.rows.size(slacks):  # before any constraint is idle
            room = min(room, model.rows.total(slacks) / count)
        length = min(stated, pull, room)
        self.is_far = mean > far * length
        reach = REACH * length if self.is_far else math.inf
        self.primal_size = min(primal, reach) + least_primal or 1.0
        self.x_size = np.minimum(self.magnitude, reach * d) if self.is_far else self.magnitude

    @cached_property
    def row_rounding(self) -> Vector:
        """It excuses nothing that is of the size of the data themselves."""
        unit = 1 / self.scaled.scaling.rows
        terms = self.scaled.A.times(self.magnitude, Entries.ABS) + self.primal_size * unit
        return np.minimum(ROUNDING * terms, FLOOR * self.largest_stated * unit)

    @cached_property
    def column_rounding(self) -> Vector:
        of_Q = self.scaled.Q.times(self.magnitude, Entries.ABS)
        return ROUNDING * (of_Q + self.forces)

    @cached_property
    def row_terms(self) -> Vector:
        floor = FLOOR * self.primal_size / self.scaled.scaling.rows
        return 2 * self.scaled.A.times(self.x_size, Entries.ABS) + floor

    @cached_property
    def forces(self) -> Vector:
        """|Qx + c| + |A|'|y|, and the floor."""
        of_rows = self.scaled.A.transposed_times(np.abs(self.point.y), Entries.ABS)
        return np.abs(self.slope) + of_rows + FLOOR * self.dual_size / self.scaled.scaling.columns

    def holds_to_rounding(self) -> bool:
        model = self.scaled.model
        return model.rows.all(model.violation(self.excess) <= self.row_rounding)

    def allowed_violation(self, tolerance: float) -> Vector:
        """The test of feasibility."""
        return tolerance * self.row_terms + self.row_rounding


def _pull(pairs: list[tuple[Space, Vector, Vector]], curvature: float, noise: float) -> float:
    """How far the active constraints hold x from the objective's own minimum, at least."""
    active = [(space, y[y > curvature * (abs(slack) + noise)]) for space, slack, y in pairs]
    count = sum(space.size(prices) for space, prices in active)
    total = sum(space.total(prices) for space, prices in active)
    return total / count / curvature if count and curvature > 0 else math.inf
