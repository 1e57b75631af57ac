"""Which constraints hold a solution in place.

The method that finished has left exact zeros, or zeros that rounding has touched. So a slack or a
multiplier counts as zero only if it is within the error that the point really has.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Mask
from ..linalg.operators import Entries
from ..model import Point
from ..prepare.scaled import ScaledModel
from ..verify.measures import Measures
from ..verify.scales import ROUNDING
from ..verify.sums import sums_of
from .constraints import Constraints

# The relative error that an exact method may leave in a zero. Its pivots have this tolerance.
EXACT_ZERO = 1e-11
# A point's error is taken to be this many times its residuals.
_ERROR_PER_RESIDUAL = 100


class Activity(NamedTuple):
    """A tight constraint without a multiplier is weak. It does not count as active.

    Attributes:
        rows, bounds: The active ones, the latter in the order of `Constraints`.
    """

    rows: Mask
    bounds: Mask
    weak_rows: Mask
    has_weak: bool


def activity_at(scaled: ScaledModel, C: Constraints, point: Point, tolerance: float) -> Activity:
    """The active set. Of a slack and its multiplier, the smaller beside its terms counts as 0."""
    m, (count, of_variables, of_rows) = scaled.model.m, scaled.blocks
    row_terms, bound_terms, column_terms = Measures(scaled, sums_of(scaled, point)).residual_sizes()
    terms, shares = np.concatenate((row_terms, bound_terms[C.bounded])), 1 / column_terms
    shares = np.concatenate((scaled.A.times(shares, Entries.MAX), shares[C.bounded]))
    y, slacks = C.multipliers(point), C.limits - C.times(point.x)
    slacks[np.abs(slacks) <= ROUNDING * np.abs(C.limits)] = 0.0
    slacks, duals = slacks / terms, y * shares
    duals[: C.equalities] = np.inf

    residuals, blocks = np.zeros(count), np.concatenate((of_rows, of_variables[C.bounded]))
    gradient = C.gradient(scaled.Q.times(point.x) + scaled.model.c, y)
    np.maximum.at(residuals, of_variables, np.abs(gradient) / column_terms)
    np.maximum.at(residuals, blocks, np.abs(np.minimum(slacks, duals)))
    errors = np.clip(_ERROR_PER_RESIDUAL * residuals, EXACT_ZERO, max(tolerance, EXACT_ZERO))

    is_weak = np.maximum(slacks, duals) <= errors[blocks]
    is_active = (duals > slacks) & ~is_weak
    return Activity(is_active[:m], is_active[m:], is_weak[:m], bool(is_weak.any()))
