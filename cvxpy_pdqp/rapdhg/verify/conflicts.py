"""Conflicts that need no iteration, and those that need a search."""

import numpy as np
import scipy.sparse as sp

from ..linalg.arrays import largest
from ..linalg.csr import from_parts
from ..prepare.bound_rows import BoundsFromRows
from ..prepare.reduction import compact
from ..prepare.scaled import ScaledModel
from ..problem import Model, Point
from .dust import DUST
from .measures import FAR, REACH, ROUNDING


def plain_conflict(bounds: BoundsFromRows, tolerance: float) -> tuple[Point, str] | None:
    """A Farkas ray of the user's model, and its cause."""
    return _impossible_row(bounds) or _crossed_bounds(bounds, tolerance)


def least_violation(scaled: ScaledModel) -> Model:
    """Minimise the squares of what the rows miss by. If that is not 0, y is a Farkas vector."""
    model, (n, m) = scaled.model, scaled.model.A.shape[::-1]
    A = compact(sp.hstack((model.A, sp.diags_array(-1 / scaled.scaling.rows))))
    Q = from_parts(np.ones(m), np.arange(n, n + m), np.arange(-n, m + 1).clip(0), n + m)
    lb, ub = np.append(model.lb, np.full(m, -np.inf)), np.append(model.ub, np.full(m, np.inf))
    return Model(Q, np.zeros(n + m), A, model.b, lb, ub, model.num_equalities)


def _impossible_row(bounds: BoundsFromRows) -> tuple[Point, str] | None:
    model, empty = bounds.original, bounds.plan.empty
    if not model.rows.any(empty.size > 0 or largest(model.b) == np.inf):
        return None
    excess = np.where(np.isinf(model.b), -model.b, 0.0)
    excess[empty] = -model.b[empty]
    rows = np.flatnonzero(model.violation(excess) > DUST)
    found = model.rows.parts(
        f"row {rows[0]} cannot meet its right-hand side {model.b[rows[0]]}" if rows.size else ""
    )
    if not any(found):
        return None
    y = np.zeros(model.m)
    y[rows[:1]] = np.sign(excess[rows[:1]])
    return Point(np.full(model.n, np.nan), y, np.zeros(model.n)), next(filter(None, found))


def _crossed_bounds(bounds: BoundsFromRows, tolerance: float) -> tuple[Point, str] | None:
    """They may cross within the tolerance, of their size or of the reach of the other bounds."""
    lb, ub, model = bounds.lb, bounds.ub, bounds.original
    if not model.columns.any(~(ub - lb >= 0)):
        return None
    length = model.columns.lower_quartile((ub - lb)[ub > lb])
    reach = np.where(np.abs(lb) > FAR * length, REACH * length, np.inf)
    crossed = lb - ub > tolerance / 2 * np.minimum(np.abs(lb), reach) + ROUNDING * np.abs(lb)
    crossed &= ~((lb >= 0) & (lb <= DUST) & (ub >= -DUST) & (ub <= 0))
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
