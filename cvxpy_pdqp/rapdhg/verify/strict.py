"""The strict test: each row and each variable against the size of its own terms.

The point is first made exactly complementary: z is nonzero only on a bound, and y only on a row
that is tight to within its tolerance. It then passes if, entry by entry,

    violation of Ax ≤ b   ≤  ε·(|b| + |A||x| + floor)
    |Qx + c + A'y + z|    ≤  ε·(|c| + |Q||x| + |A|'|y| + floor)

Such a point is the exact solution of a problem whose data differ by ε, entry by entry (Oettli and
Prager). The floors let a row or a variable pass whose terms all vanish. They are a small share of
the equilibrated problem's typical size, and so they too change with the units.
"""

import math

import numpy as np

from ..backends.protocol import Entries
from ..linalg.arrays import Vector
from ..prepare.scaled import ScaledModel
from ..problem import Point

_FLOOR = 1e-3
# Rounding in the larger entries of x reaches the smaller ones; the floor must stay above that.
_ROUNDING_SHARE = 1e-5
# A limit this far below the typical x is a zero that rounding has touched.
_NOISE = 1e-12


class StrictTest:
    def __init__(self, scaled: ScaledModel, tolerance: float) -> None:
        self._scaled, self._tolerance = scaled, tolerance
        model, (d, r) = scaled.model, scaled.scaling
        cost, curvature = np.abs(model.c) * d, scaled.Q_diagonal * d * d
        self._curvature = float(curvature.max())
        self._least_cost = float(cost[cost > 0].min()) if cost.any() else 0.0

        # The sizes of x that the data suggest: limits, and the minimisers of single variables.
        curved = curvature > 0
        of_columns = np.concatenate((model.lb / d, model.ub / d, cost[curved] / curvature[curved]))
        self._stated = [
            (space, sizes[(sizes > 0) & (sizes < np.inf)])
            for space, sizes in ((model.rows, abs(model.b * r)), (model.columns, abs(of_columns)))
        ]

    def typical_sizes(self, x: Vector, y: Vector) -> tuple[float, float]:
        """The sizes of a variable and of a multiplier in the equilibrated problem; never zero.

        The point cannot set them alone: it may tend to zero, or wander far along a level ray.
        """
        model, (d, r) = self._scaled.model, self._scaled.scaling
        mean = model.columns.total(np.abs(x / d)) / x.size
        logs = [(space, np.log(sizes[sizes > _NOISE * mean])) for space, sizes in self._stated]
        least = usual = 1.0
        if count := sum(space.size(part) for space, part in logs):
            least = math.exp(min(space.least(part) for space, part in logs))
            usual = math.exp(sum(space.total(part) for space, part in logs) / count)
        primal = min(max(mean, least), usual) + _ROUNDING_SHARE * mean
        mean_y = model.rows.total(np.abs(y / r)) / max(model.rows.size(y), 1)
        return primal, max(mean_y, self._least_cost, self._curvature * primal) or 1.0

    def snap_and_judge(self, point: Point) -> tuple[Point, float]:
        """The complementary point nearby, and its largest error over the tolerance."""
        scaled = self._scaled
        model, A, Q, (d, r) = scaled.model, scaled.A, scaled.Q, scaled.scaling
        x, y, z = point
        if self._least_cost == self._curvature == 0:  # with no objective, multipliers are noise
            y, z = np.zeros_like(y), np.zeros_like(z)
        primal_size, dual_size = self.typical_sizes(x, y)

        # Of a bound's slack and its multiplier, the relatively smaller one is meant to be zero.
        reach = z * d * d * (primal_size / dual_size)
        x = np.where(x + reach >= model.ub, model.ub, np.where(x + reach <= model.lb, model.lb, x))

        x_size, excess = np.abs(x), A.times(x) - model.b
        row_terms = np.abs(model.b) + A.times(x_size, Entries.ABS) + _FLOOR * primal_size / r
        slack = excess < -self._tolerance * row_terms
        y = np.where(slack, 0.0, y)

        gradient = Q.times(x) + model.c + A.transposed_times(y)
        z = np.where(x == np.where(gradient > 0, model.lb, model.ub), 0.0 - gradient, 0.0)
        column_terms = np.abs(model.c) + Q.times(x_size, Entries.ABS) + _FLOOR * dual_size / d
        column_terms += A.transposed_times(np.abs(y), Entries.ABS)

        of_rows = model.rows.largest(model.violation(excess) / row_terms)
        of_columns = model.columns.largest((gradient + z) / column_terms)
        error = max(of_rows, of_columns) if math.isfinite(of_rows + of_columns) else math.inf
        return Point(x, y, z), error / self._tolerance
