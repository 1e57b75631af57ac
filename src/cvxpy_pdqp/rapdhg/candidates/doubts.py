"""Reasons to go on from a point that has passed the test.

On a small problem residuals go at little cost, so one that stays is a warning. These measures only
ever ask for more than the test does, and so may use the point's own terms.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.verify.measures import Measures
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Floats, larger

from ..backends.protocol import Entries
from ..verify.measures import FLOOR, ROUNDING

_ROUNDING = cython.declare(cython.double, ROUNDING)
# From an origin 1e9 away, a conflict and a descent of one unit are ten times these of their terms.
_OF_A_CONFLICT = cython.declare(cython.double, 1e-12)
_OF_A_DESCENT = cython.declare(cython.double, 1e-13)


def inexactness(verdict: Any, has_factor: bool, tolerance: float) -> float:
    """Above 1, a residual may be a conflict or a descent that a far origin makes look slight."""
    measures: Measures = verdict.measures
    # The iteration is held to the rows only where no slack tells how far the origin is.
    is_unknown = measures.room == INFINITY and verdict.residuals.primal > tolerance
    of_rows = _of_rows(measures) if has_factor or is_unknown else 0.0
    return max(of_rows, _of_columns(measures, tolerance * (FLOOR if has_factor else 1.0)))


def _of_columns(measures: Measures, tolerance: float) -> float:
    """From an origin at x, the costs would be the slope. Neither grows with y, or along a ray."""
    sizes, mean_slope, mean_cost, most = measures.sizes, 0.0, 0.0, 0.0
    with cython.nogil:
        for j in range(sizes.n):
            mean_slope += fabs(measures.slope[j]) * sizes.d[j] / sizes.n
            mean_cost += fabs(sizes.c[j]) * sizes.d[j] / sizes.n
        for j in range(sizes.n):
            slope = fabs(measures.slope[j]) + mean_slope / sizes.d[j]
            cost = fabs(sizes.c[j]) + mean_cost / sizes.d[j]
            terms = cost + measures.column_rounding(j) / _ROUNDING
            allowed = tolerance * slope + _OF_A_DESCENT * terms
            most = larger(most, fabs(measures.stationarity[j]) / allowed)
    return sizes.model.columns.parts(most)[0]


def _of_rows(measures: Measures) -> float:
    """The point's own terms excuse only their rounding, since it may have wandered."""
    own: Floats = measures.scaled.A.times(np.abs(measures.point.x), Entries.ABS)
    most = 0.0
    with cython.nogil:
        for i in range(own.shape[0]):
            allowed = _OF_A_CONFLICT / _ROUNDING * measures.row_rounding(i) + _ROUNDING * own[i]
            most = larger(most, measures.violation(i) / allowed)
    return max(measures.sizes.model.rows.parts(most))
