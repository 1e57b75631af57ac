"""Iterative refinement of the whole problem: the model as seen from a point near its solution.

The residuals at that point become the new b and c. They are computed in twice the precision, so a
solve of the new model corrects the point by digits that the first solve could not see.
"""

import numpy as np

from ..linalg.arrays import Mask, Vector
from ..linalg.compensated import affine, quadratic
from ..linalg.operators import Entries
from .scaled import ScaledModel

# The correction is expected to be this share of the usual length, at least.
_CORRECTION = 1e-6
# A cost of this many times all lesser ones is prohibitive: its variable is not meant to be used.
_PROHIBITIVE = 1e6
# A variable is at its bound within this share of the usual length.
_NEAR = 1e-4


def recentred(scaled: ScaledModel, origin: Vector, length: float, force: float) -> ScaledModel:
    """The problem in x − origin.

    `length` and `force` are the sizes of a variable and a multiplier there, equilibrated.
    """
    model = scaled.model
    slope, b = affine(model.Q_rows, origin, model.c), affine(model.A_rows, -origin, model.b)[0]
    c, objective = slope[0], quadratic(slope, model.c, model.offset, origin)
    moved = model.replaced(c=c, b=b, lb=model.lb - origin, ub=model.ub - origin, offset=objective)
    return scaled.seen_from(origin, moved, _CORRECTION * length, length * force)


def prohibited(scaled: ScaledModel) -> Mask:
    """The variables with a prohibitive cost, for each unit of the rows that they serve."""
    entries = scaled.A.transposed_times(np.ones(scaled.model.m), Entries.MAX)
    cost = np.abs(scaled.model.c) / np.where(entries > 0, entries, np.inf)
    ladder = np.sort(cost[cost > 0])
    return cost >= ladder[1:][ladder[1:] > _PROHIBITIVE * ladder[:-1]].min(initial=np.inf)


def held_at_bounds(scaled: ScaledModel, candidates: Mask, length: float) -> ScaledModel:
    """A recentred model with those of the candidates fixed that their cost holds at a bound.

    The rounding of a prohibitive cost would drown all others. This is a guess, and proves nothing.
    """
    model, d = scaled.model, scaled.scaling.columns
    bound = np.where(model.c > 0, model.lb, model.ub)
    is_held = candidates & (np.abs(bound) <= _NEAR * length * d)
    lb, ub = (np.where(is_held, bound, each) for each in (model.lb, model.ub))
    return scaled.holding(model.replaced(c=np.where(is_held, 0.0, model.c), lb=lb, ub=ub))


def boxed(scaled: ScaledModel, radii: Vector) -> ScaledModel:
    """A recentred model with each block held within its radius of the origin, equilibrated.

    Otherwise the interior-point method drifts toward the middle of the limits, however far away.
    """
    model, blocks = scaled.model, scaled.blocks
    reach = radii[blocks.of_variables] * scaled.scaling.columns
    b = np.minimum(model.b, radii[blocks.of_rows] * scaled.units[0])
    for rows in (slice(model.num_equalities), slice(model.first_cone_row, None)):
        b[rows] = model.b[rows]
    lb, ub = np.maximum(model.lb, -reach), np.minimum(model.ub, reach)
    return scaled.with_vectors(model.replaced(b=b, lb=lb, ub=ub))
