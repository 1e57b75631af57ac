"""Conflicts that need no iteration: a row that is impossible by itself, or crossed bounds."""

import numpy as np

from ..prepare.bound_rows import BoundsFromRows
from ..problem import Point
from .certificates import MARGIN

# Zero has no size to compare with: this much beside an empty row or a bound of 0 is rounding.
_DUST = 1e-13


def plain_conflict(bounds: BoundsFromRows) -> tuple[Point, str] | None:
    """A Farkas ray of the user's model, and its cause."""
    return _impossible_row(bounds) or _crossed_bounds(bounds)


def _impossible_row(bounds: BoundsFromRows) -> tuple[Point, str] | None:
    model, empty = bounds.original, bounds.plan.empty
    excess = np.where(np.isinf(model.b), -model.b, 0.0)
    excess[empty] = -model.b[empty]
    rows = np.flatnonzero(model.violation(excess) > _DUST)
    found = model.rows.parts(
        f"row {rows[0]} cannot meet its right-hand side {model.b[rows[0]]}" if rows.size else ""
    )
    if not any(found):
        return None
    y = np.zeros(model.m)
    y[rows[:1]] = np.sign(excess[rows[:1]])
    return Point(np.full(model.n, np.nan), y, np.zeros(model.n)), next(filter(None, found))


def _crossed_bounds(bounds: BoundsFromRows) -> tuple[Point, str] | None:
    """They may cross by rounding, as 3x ≤ 1 and x ≥ 1/3 do, or by digits that the user lost."""
    lb, ub, model = bounds.lb, bounds.ub, bounds.original
    crossed = lb * (1 - MARGIN * np.sign(lb)) > ub
    crossed &= ~((lb >= 0) & (lb <= _DUST) & (ub >= -_DUST) & (ub <= 0))
    crossed |= (lb == np.inf) | (ub == -np.inf)
    if not model.columns.any(crossed):
        return None
    column = int(crossed.argmax())
    # The sum of x ≤ ub and −x ≤ −lb is 0 ≤ ub − lb < 0.
    push = np.zeros(model.n)
    push[column] = 1.0
    no_rows, no_x = np.zeros(bounds.reduced.m), np.full(model.n, np.nan)
    up, down = (bounds.restore(Point(no_x, no_rows, side * push)) for side in (1, -1))
    cause = f"variable {column} must be at least {lb[column]} and at most {ub[column]}"
    return Point(no_x, up.y + down.y, up.z + down.z), cause
