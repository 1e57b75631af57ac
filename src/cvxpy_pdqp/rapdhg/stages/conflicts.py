"""Conflicts that presolve finds, so that no method needs to run."""

import numpy as np

from ..linalg.csr import row_lengths
from ..model import Model, Point
from ..prepare.presolve import Presolved
from ..prepare.structure import Structure
from ..verify.certificates import Conflict, conflict_of


def conflict_in(presolved: Presolved) -> Conflict | None:
    """A conflict that presolve has found, and if possible one that is more than slight."""
    ray, structure = presolved.conflict, presolved.structure
    found = [_impossible_row(presolved.original), _crossed_bounds(structure)]
    found.append(None if ray is None else conflict_of(presolved.original, ray))
    return min(filter(None, found), key=lambda conflict: conflict.is_slight, default=None)


def _impossible_row(model: Model) -> Conflict | None:
    """One that is empty, or whose limit is infinite on the wrong side."""
    excess = np.where(np.isinf(model.b) | (row_lengths(model.A_rows) == 0), -model.b, 0.0)
    excess[model.first_cone_row :] = 0.0
    violation = model.violation(excess)
    if not (most := model.rows.largest(violation)) > 0:
        return None
    rows, y = np.flatnonzero(violation == most)[:1], np.zeros(model.m)
    y[rows] = np.sign(excess[rows])
    causes = [f"row {row} cannot meet its right-hand side {model.b[row]}" for row in rows]
    cause = next(filter(None, model.rows.parts(causes)))[0]
    return conflict_of(model, Point(np.full(model.n, np.nan), y, np.zeros(model.n)), cause=cause)


def _crossed_bounds(bounds: Structure) -> Conflict | None:
    """The bounds that cross by the largest share of their size."""
    lb, ub, model = bounds.lb, bounds.ub, bounds.original
    if not model.columns.any(~(ub - lb >= 0)):
        return None
    shares = np.where(lb > ub, (lb - ub) / (np.abs(lb) + np.abs(ub)), 0.0)
    shares[(lb == np.inf) | (ub == -np.inf)] = np.inf
    # Of equal shares the widest gap is taken, since another may be residue around zero.
    column = int(np.lexsort((np.nan_to_num(lb - ub), shares))[-1])
    # The sum of x ≤ ub and −x ≤ −lb is 0 ≤ ub − lb < 0.
    push = np.zeros(model.n)
    push[column] = 1.0
    up, down = bounds.as_rows(push), bounds.as_rows(-push)
    cause = f"variable {column} must be at least {lb[column]} and at most {ub[column]}"
    ray = Point(np.full(model.n, np.nan), up.y + down.y, up.z + down.z)
    return conflict_of(model, ray, np.minimum(up.z, -down.z), cause)
