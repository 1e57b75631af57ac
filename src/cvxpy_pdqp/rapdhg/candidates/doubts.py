"""Reasons to go on from a point that has passed the test.

On a small problem residuals go at little cost, so one that stays is a warning. These measures only
ever ask for more than the test does, and so may use the point's own terms.
"""

import numpy as np

from ..backends.protocol import Entries
from ..linalg.arrays import Vector
from ..settings import Settings
from ..verify.measures import FLOOR, ROUNDING, Measures
from ..verify.optimality import Verdict

# From an origin 1e9 away, a conflict and a descent of one unit are ten times these of their terms.
_NEARLY_ROUNDING = 1e-12, 1e-13


def inexactness(verdict: Verdict, has_factor: bool, settings: Settings) -> float:
    """Above 1, a residual may be a conflict or a descent that a far origin makes look slight."""
    measures = verdict.measures
    # From an origin at x, the costs would be the slope. Neither grows with y, or along a ray.
    columns, (_, slope, residual) = measures.scaled.model.columns, measures.sums
    of_slope, of_costs = (_with_mean(measures, each) for each in (slope, measures.scaled.model.c))
    allowed = settings.tolerance * (FLOOR if has_factor else 1.0) * of_slope
    allowed += _NEARLY_ROUNDING[1] * (of_costs + measures.column_rounding / ROUNDING)
    # The iteration is held to the rows only where no slack tells how far the origin is.
    is_unknown = measures.room == np.inf and verdict.residuals.primal > settings.tolerance
    of_rows = primal_inexactness(measures) if has_factor or is_unknown else 0.0
    return max(of_rows, columns.largest(residual / allowed))


def _with_mean(measures: Measures, forces: Vector) -> Vector:
    model, d = measures.scaled.model, measures.scaled.scaling.columns
    return np.abs(forces) + model.columns.dot(np.abs(forces), d) / model.n / d


def primal_inexactness(measures: Measures) -> float:
    model = measures.scaled.model
    # The point's own terms excuse only their rounding, since it may have wandered.
    own = measures.scaled.A.times(np.abs(measures.point.x), Entries.ABS)
    allowed = _NEARLY_ROUNDING[0] / ROUNDING * measures.row_rounding + ROUNDING * own
    return model.rows.largest(model.violation(measures.sums.excess) / allowed)
