"""Limits that stand for "no limit". They are left out until an answer shows that they matter.

Left in, they draw an interior point to the middle of a huge box, where the other data are lost in
its rounding. Only a limit that x = 0 meets can be loose: any other forces x to be as large.
"""

import math
from dataclasses import replace

import numpy as np

from ..linalg.arrays import Mask, Vector
from ..problem import Model

# People write numbers beyond these for "nothing" and for "no limit", whatever their units.
STANDS_FOR_ZERO, STANDS_FOR_INFINITY = 1e-6, 999_999.0
# A limit is loose only if it is also this many times the median of those that are meant.
_FAR_BEYOND = 1e3


def is_meant(limits: Vector) -> Mask:
    """Of right-hand sides of inequalities, those that stand for neither."""
    return (np.abs(limits) > STANDS_FOR_ZERO) & (limits < STANDS_FOR_INFINITY)


def limits_of(model: Model) -> Vector:
    """b, ub and −lb. An equality counts as its half that x = 0 breaks."""
    b, k = model.b, model.num_equalities
    return np.concatenate((-np.abs(b[:k]), b[k:], model.ub, -model.lb))


def loose_limits(model: Model) -> Mask:
    """In the order of `limits_of`."""
    if model.largest_limit < STANDS_FOR_INFINITY:
        return np.zeros(model.m + 2 * model.n, dtype=bool)
    limits, rows = limits_of(model), model.rows
    is_large = (limits >= STANDS_FOR_INFINITY) & (limits < np.inf)
    typical = rows.median(np.abs(limits[is_meant(limits)]))
    if typical == math.inf:  # then the objective's own minimum may set the scale
        typical = 0.0 if model.Q.data.size else rows.least(np.abs(limits[limits != 0]))
    return is_large & (limits >= _FAR_BEYOND * typical)


def without(model: Model, loose: Mask) -> Model:
    if not model.rows.any(loose):
        return model
    of_rows, upper, lower = np.split(loose, (model.m, model.m + model.n))
    b, ub = np.where(of_rows, np.inf, model.b), np.where(upper, np.inf, model.ub)
    return replace(model, b=b, lb=np.where(lower, -np.inf, model.lb), ub=ub)


def broken_by(model: Model, loose: Mask, x: Vector, ray: Vector | None) -> Mask:
    """The loose limits that x breaks, and those that the ray from it meets among the first."""
    slacks = limits_of(model) - np.concatenate((model.A @ x, x, -x))
    if ray is None:
        return loose & (slacks < 0)
    level = np.finfo(float).eps ** 0.75 * (abs(model.A) @ np.abs(ray))
    rates = np.concatenate((model.A @ ray - level, ray, -ray))
    is_met = loose & (rates > 0) & (slacks > 0)
    distances = slacks[is_met] / rates[is_met]
    is_met[is_met] = distances <= _FAR_BEYOND * model.rows.least(distances)
    return is_met | (loose & np.where(rates > 0, slacks <= 0, slacks < 0))
