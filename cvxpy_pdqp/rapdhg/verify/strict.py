"""The strict test: each row and each variable against the size of its own terms.

The point is first made exactly complementary: z is nonzero only on a bound, and y only on a row
that is tight to within its tolerance. With x̂ the part of |x| that is within the problem's reach,
it then passes if, entry by entry,

    violation of Ax ≤ b   ≤  ε·(2|A|x̂ + floor)                      + rounding
    |Qx + c + A'y + z|    ≤  ε·(|Qx + c| + |Q|x̂ + |A|'|y| + floor)  + rounding

Such a point is the exact solution of a problem whose data differ by about ε, entry by entry (Oettli
and Prager). That says little of the objective, which `objective` judges.
"""

import math

import numpy as np

from ..backends.protocol import Entries
from ..problem import Point
from .measures import Measures


class Snapped:
    """The complementary point near a measured one.

    Attributes:
        rise: What the objective has gained by the move.
    """

    def __init__(self, measures: Measures, tolerance: float) -> None:
        self._measures, self._tolerance, scaled = measures, tolerance, measures.scaled
        model, d, (given, y, z) = scaled.model, scaled.scaling.columns, measures.point
        # Of a bound's slack and its multiplier, the relatively smaller one is meant to be zero.
        pushed = given + z * d * d * (measures.primal_size / measures.dual_size)
        x = np.where(pushed >= model.ub, model.ub, np.where(pushed <= model.lb, model.lb, given))
        self._excess, slope, self.rise = measures.excess, measures.slope, 0.0
        if model.columns.any(x != given):
            self._excess, slope = scaled.A.times(x) - model.b, scaled.Q.times(x) + model.c
            self.rise = model.columns.dot(x - given, slope + measures.slope) / 2

        self._allowed = measures.allowed_violation(tolerance)
        y = np.where(self._excess < -self._allowed, 0.0, y)
        gradient = slope + scaled.A.transposed_times(y)
        z = np.where(x == np.where(gradient > 0, model.lb, model.ub), 0.0 - gradient, 0.0)
        self.point, self._residual = Point(x, y, z), gradient + z

    def excess(self) -> float:
        """The largest error over what is allowed."""
        measures, scaled = self._measures, self._measures.scaled
        terms = measures.forces + scaled.Q.times(measures.x_size, Entries.ABS)
        allowed = self._tolerance * terms + measures.column_rounding
        of_rows = scaled.model.rows.largest(scaled.model.violation(self._excess) / self._allowed)
        of_columns = scaled.model.columns.largest(self._residual / allowed)
        return max(of_rows, of_columns) if math.isfinite(of_rows + of_columns) else math.inf
