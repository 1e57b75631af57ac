"""The complementary point near an iterate: no constraint has both a slack and a multiplier."""

import numpy as np

from ..linalg.arrays import Vector
from ..prepare.scaled import ScaledModel
from ..problem import Point
from ..verify.scales import COST, DUAL, LARGEST_LIMIT, PRIMAL, Scales

# An interior point's multiplier counts as zero if it is this small beside its slack.
_CLEARLY_INACTIVE = 1e-8


def complementary(scaled: ScaledModel, point: Point, scales: Scales) -> Point:
    """Of a slack and its multiplier, the one that is smaller beside its scale is set to zero."""
    model, d = scaled.model, scaled.scaling.columns
    (x, y, z), (of_variables, of_rows) = _without_noise(scaled, point, scales), _weights(scales)
    pushed = x + z * d * d / of_variables
    x = np.where(pushed >= model.ub, model.ub, np.where(pushed <= model.lb, model.lb, x))
    x = np.minimum(np.maximum(x, model.lb), model.ub)
    y = _without_inactive(scaled, x, y, of_rows)
    gradient = scaled.Q.times(x) + model.c + scaled.A.transposed_times(y)
    z = np.where(x == np.where(gradient > 0, model.lb, model.ub), 0.0 - gradient, 0.0)
    return Point(x, y, z)


def nearly_complementary(scaled: ScaledModel, point: Point, scales: Scales) -> Point:
    """An interior point without the multipliers of the clearly inactive constraints.

    In a degenerate problem some slacks and their multipliers both stay near √μ. To set either to
    zero would spoil the point.
    """
    model, d, (x, y, z) = scaled.model, scaled.scaling.columns, point
    of_variables, of_rows = (_CLEARLY_INACTIVE * each for each in _weights(scales))
    slack = np.where(z > 0, model.ub - x, x - model.lb)
    z = np.where(np.abs(z) * d * d < of_variables * slack, 0.0, z)
    return Point(x, _without_inactive(scaled, x, y, of_rows), z)


def _weights(scales: Scales) -> tuple[Vector, Vector]:
    """The size of a multiplier over that of a variable, for each variable and each row.

    It is infinite in a block that has no objective, whose multipliers are noise.
    """
    primal, dual = scales.table[PRIMAL], scales.table[DUAL]
    weights = np.where((dual > 0) & (primal > 0), dual / primal, np.where(dual > 0, 1.0, np.inf))
    blocks = scales.blocks
    if blocks.size == 1:
        return weights, weights
    return weights[blocks.of_variables], weights[blocks.of_rows]


def _without_inactive(scaled: ScaledModel, x: Vector, y: Vector, weights: Vector) -> Vector:
    model, r = scaled.model, scaled.scaling.rows
    is_slack = y + weights * r * r * (scaled.A.times(x) - model.b) < 0
    is_slack[: model.num_equalities] = False
    return np.where(is_slack | (weights == np.inf), 0.0, y)


def _without_noise(scaled: ScaledModel, point: Point, scales: Scales) -> Point:
    """Where all active limits of a block are zero, x = 0 is as good, and x has no scale.

    If that block has no costs either, neither has y.
    """
    has_no_scale, blocks = scales.table[LARGEST_LIMIT] == 0, scales.blocks
    if not np.count_nonzero(has_no_scale):
        return point
    x = np.where(has_no_scale[blocks.of_variables], 0.0 - scaled.origin, point.x)
    y = np.where((has_no_scale & (scales.table[COST] == 0))[blocks.of_rows], 0.0, point.y)
    return Point(x, y, point.z)
