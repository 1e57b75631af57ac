"""Outcomes that come of rounding dust in the data, such as 0.1 + 0.2 − 0.3 written for 0.

Each is exact for the numbers as stored, but not what was meant. Each function returns the model
with zeros in the place of that dust, or None if the outcome has another cause.
"""

from dataclasses import replace

import numpy as np

from ..linalg.arrays import Vector
from ..prepare.scaling import DUST_SHARE, without_dust
from ..problem import Model, Point
from .residuals import pressed_bounds

# Zero has no size to compare with: this much beside an empty row or a bound of 0 is rounding.
DUST = 1e-13
# From this size on, the last digit of a variable can show in a result at the default tolerance.
_RUNAWAY = 1e9


def without_dusty_conflict(model: Model, farkas: Point) -> Model | None:
    """For a conflict whose right-hand sides are all zero or dust."""
    used = np.flatnonzero(farkas.y)
    b, entries = np.abs(model.b[used]), abs(model.A[used])
    is_small = model.rows.all(b <= DUST_SHARE * (entries @ np.ones(model.n)))
    if not is_small or model.columns.any(pressed_bounds(model, farkas.z) != 0):
        return None
    has_zero = model.rows.any(b == 0) or model.columns.any(farkas.z != 0)
    if not (has_zero and model.rows.any(b > 0)):
        return None
    return replace(model, b=np.where(farkas.y != 0, 0.0, model.b))


def without_dusty_descent(model: Model, ray: Vector) -> Model | None:
    """For a ray whose costs are all zero or dust."""
    columns, cost = model.columns, np.abs(model.c)
    size = max(columns.largest(cost), columns.largest(model.Q_diagonal))
    is_dust = cost <= min(DUST, DUST_SHARE * size)
    if not columns.all(is_dust[ray != 0]):
        return None
    return replace(model, c=np.where(is_dust, 0.0, model.c))


def without_dusty_entries(model: Model, x: Vector) -> Model | None:
    """For an optimum far out, where the scaling sends a variable that only dust ties."""
    if not model.columns.largest(x) > _RUNAWAY:
        return None
    cleaned = without_dust(model)
    return None if cleaned is None else replace(model, A=cleaned)
