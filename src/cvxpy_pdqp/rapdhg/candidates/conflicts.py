"""Conflicts that need no iteration."""

import numpy as np

from ..linalg.arrays import Vector, dot, largest
from ..linalg.csr import row_lengths
from ..prepare.bound_rows import BoundsFromRows
from ..prepare.loose import STANDS_FOR_ZERO
from ..prepare.presolve import Presolved
from ..problem import Model, Point
from ..verify.certificates import is_farkas_ray
from ..verify.measures import ROUNDING
from ..verify.residuals import pressed_bounds
from .rays import Conflict


def plain_conflict(bounds: BoundsFromRows, d: Vector) -> Conflict | None:
    """An impossible row, or the bounds that cross the most in units of the user's variables d."""
    return _impossible_row(bounds) or _crossed_bounds(bounds, d)


def found_by_presolve(presolved: Presolved, d: Vector) -> Conflict | None:
    model, ray = presolved.original, presolved.conflict
    if ray is None or not is_farkas_ray(model, ray):
        return None
    margin = -dot(model.b[ray.y != 0], ray.y[ray.y != 0]) - dot(pressed_bounds(model, ray.z), ray.z)
    return Conflict(ray, margin, np.abs(ray.z), error=dot(np.abs(ray.y @ model.A + ray.z), d))


def is_beyond_rounding(model: Model, conflict: Conflict, share: float) -> bool:
    """Whether no change of the data by this share, nor a zero for a tiny limit, could undo it.

    That is so if neither its margin, nor any term that it needs, is left over from larger ones.
    """
    (_, y, z), used = conflict.ray, conflict.ray.y.nonzero()[0]
    if model.rows.is_split or not used.size:
        return False
    limits = np.abs(np.concatenate((model.b[used], pressed_bounds(model, z))))
    doubt = np.where(limits > STANDS_FOR_ZERO, share, 1.0) * limits
    if conflict.margin <= dot(doubt, np.abs(np.concatenate((y[used], z)))):
        return False
    A = model.A[used]
    terms = np.abs(np.concatenate((A.data * y[used].repeat(row_lengths(A)), z[z != 0])))
    columns = np.concatenate((A.indices, z.nonzero()[0]))
    return bool((terms > share * np.bincount(columns, terms)[columns]).all())


def _impossible_row(bounds: BoundsFromRows) -> Conflict | None:
    model, empty = bounds.original, bounds.plan.empty
    if not model.rows.any(empty.size > 0 or largest(model.b) == np.inf):
        return None
    excess = np.where(np.isinf(model.b), -model.b, 0.0)
    excess[empty] = -model.b[empty]
    violation = model.violation(excess)
    if not (most := model.rows.largest(violation)) > 0:
        return None
    rows, y = np.flatnonzero(violation == most)[:1], np.zeros(model.m)
    y[rows] = np.sign(excess[rows])
    causes = [f"row {row} cannot meet its right-hand side {model.b[row]}" for row in rows]
    cause = next(filter(None, model.rows.parts(causes)))[0]
    ray = Point(np.full(model.n, np.nan), y, np.zeros(model.n))
    return Conflict(ray, np.inf, np.zeros(model.n), cause)


def _crossed_bounds(bounds: BoundsFromRows, d: Vector) -> Conflict | None:
    lb, ub, model = bounds.lb, bounds.ub, bounds.original
    if not model.columns.any(~(ub - lb >= 0)):
        return None
    margins = np.where(lb - ub > ROUNDING * (np.abs(lb) + np.abs(ub)), lb - ub, 0.0)
    margins[(lb == np.inf) | (ub == -np.inf)] = np.inf
    if not model.columns.any(margins > 0):
        return None
    column = int((margins / d).argmax())
    # The sum of x ≤ ub and −x ≤ −lb is 0 ≤ ub − lb < 0.
    push = np.zeros(model.n)
    push[column] = 1.0
    no_rows, no_x = np.zeros(bounds.reduced.m), np.full(model.n, np.nan)
    up, down = (bounds.restore(Point(no_x, no_rows, side * push)) for side in (1, -1))
    cause = f"variable {column} must be at least {lb[column]} and at most {ub[column]}"
    ray = Point(no_x, up.y + down.y, up.z + down.z)
    return Conflict(ray, margins[column], np.abs(up.z) + np.abs(down.z), cause)
