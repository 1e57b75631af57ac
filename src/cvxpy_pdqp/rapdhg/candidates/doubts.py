"""Reasons to go on with Newton steps from a point that has passed the test.

They remove residuals at little cost, so one that they leave is a warning. These measures only ever
ask for more than the test does, and so may use the point's own terms.
"""

import numpy as np

from ..backends.protocol import Entries
from ..linalg.arrays import Vector
from ..settings import Settings
from ..verify.measures import FLOOR, ROUNDING, Measures
from ..verify.optimality import Verdict

# In an ill-conditioned problem y* and x − x* may be so many times the estimates of them.
_DISTRUST = 1e4
# From an origin 1e9 away, a conflict and a descent of one unit are ten times these of their terms.
_NEARLY_ROUNDING = 1e-12, 1e-13


def hidden_error(verdict: Verdict, tolerance: float) -> float:
    """The objective's excess, if the residuals beyond rounding count `_DISTRUST` times."""
    measures = verdict.measures
    scaled, (x, y, _), (excess, _, residual) = measures.scaled, measures.point, measures.sums
    model, units = scaled.model, measures.sizes.row_units
    violation = np.maximum(model.violation(excess) - ROUNDING * _row_terms(measures), 0.0)
    prices = np.abs(y) + FLOOR * measures.force / np.where(units > 0, units, np.inf)
    force = np.maximum(np.abs(residual) - ROUNDING * _column_terms(measures), 0.0)
    to_bound = np.where(residual > 0, x - model.lb, model.ub - x)
    distances = np.minimum(_DISTRUST * measures.distances, to_bound)
    distances = np.fmin(distances, force / (2 * scaled.lone_curvature))
    error = _DISTRUST * model.rows.dot(prices, violation) + model.columns.dot(force, distances)
    return error / measures.allowed_objective_error(verdict.objective, tolerance)


def inexactness(verdict: Verdict, has_factor: bool, settings: Settings) -> float:
    """Above 1, a residual may be a conflict or a descent that a far origin makes look slight."""
    measures = verdict.measures
    if not has_factor:  # the iteration goes on only where no slack tells how far the origin is
        is_unknown = measures.room == np.inf and verdict.residuals.primal > settings.tolerance
        return primal_inexactness(measures) if is_unknown else 0.0
    # From an origin at x, the costs would be the slope. Neither grows with y, or along a ray.
    columns, (_, slope, residual) = measures.scaled.model.columns, measures.sums
    of_slope, of_costs = (_with_mean(measures, each) for each in (slope, measures.scaled.model.c))
    allowed = settings.tolerance * FLOOR * of_slope + _NEARLY_ROUNDING[1] * of_costs
    allowed += _NEARLY_ROUNDING[1] / ROUNDING * measures.column_rounding
    return max(primal_inexactness(measures), columns.largest(residual / allowed))


def _with_mean(measures: Measures, forces: Vector) -> Vector:
    model, d = measures.scaled.model, measures.scaled.scaling.columns
    return np.abs(forces) + model.columns.dot(np.abs(forces), d) / model.n / d


def primal_inexactness(measures: Measures) -> float:
    model = measures.scaled.model
    violation = model.violation(measures.sums.excess)
    return model.rows.largest(violation / _row_terms(measures)) / _NEARLY_ROUNDING[0]


def _row_terms(measures: Measures) -> Vector:
    own = measures.scaled.A.times(np.abs(measures.point.x), Entries.ABS)
    return own + measures.row_rounding / ROUNDING


def _column_terms(measures: Measures) -> Vector:
    scaled, d = measures.scaled, measures.scaled.scaling.columns
    own = measures.forces + scaled.Q.times(np.abs(measures.point.x), Entries.ABS)
    mean = scaled.model.columns.dot(own, d) / scaled.model.n
    return own + mean / d + measures.column_rounding / ROUNDING
