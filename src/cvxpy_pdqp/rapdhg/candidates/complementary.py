"""The exactly complementary point near an iterate."""

import numpy as np

from ..prepare.scaled import ScaledModel
from ..problem import Point


def complementary(scaled: ScaledModel, point: Point, weight: float) -> Point:
    """Of a slack and its multiplier, the relatively smaller one is set to zero.

    `weight` is the size of a multiplier over that of a variable, equilibrated.
    """
    model, (d, r), (x, y, z) = scaled.model, scaled.scaling, point
    pushed = x + z * d * d / weight
    x = np.where(pushed >= model.ub, model.ub, np.where(pushed <= model.lb, model.lb, x))
    x = np.minimum(np.maximum(x, model.lb), model.ub)
    is_slack = y + weight * r * r * (scaled.A.times(x) - model.b) < 0
    is_slack[: model.num_equalities] = False
    y = np.where(is_slack, 0.0, y)
    gradient = scaled.Q.times(x) + model.c + scaled.A.transposed_times(y)
    z = np.where(x == np.where(gradient > 0, model.lb, model.ub), 0.0 - gradient, 0.0)
    return Point(x, y, z)
