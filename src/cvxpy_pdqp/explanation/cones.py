"""A cone as one constraint, with one limit, one slack and one price.

Its limit gives way along the direction that `Cones.relaxations` names.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..rapdhg.cones.product import Cones
from ..rapdhg.linalg.arrays import Indices, Mask, Matrix, Vector
from ..rapdhg.model import Model

# Enough halvings to find a slack to the last digit of the cone's largest entry.
_HALVINGS = 54
# A slack below this share of that entry is zero.
_TIGHT = 1e-9


def margins(cones: Cones, slack: Vector, moves: Vector) -> Vector:
    """For each cone, the largest t with slack − t·moves in it, by bisection."""
    sizes = cones.largest(slack)
    low, width = np.zeros(cones.count), sizes
    for _ in range(_HALVINGS):
        low = low + width * cones.holding(slack - cones.by_row(low + width) * moves)
        width = width / 2
    return np.where(low > _TIGHT * sizes, low, 0.0)


def groups_of(model: Model) -> Indices:
    """For each row, the first row of its cone, or else itself."""
    first, cones = model.first_cone_row, model.cones
    return np.concatenate((np.arange(first), first + cones.by_row(cones.offsets[:-1])))


def summing(groups: Indices) -> Matrix:
    """The matrix that adds each row to the first of its group."""
    places = groups, np.arange(groups.size)
    return sp.csr_array((np.ones(groups.size), places), (groups.size, groups.size))


def with_helpers(model: Model, owners: Indices, is_helper: Mask) -> Indices:
    """`owners`, with the rows that define a constraint's helper variables given to it.

    Those rows matter in a conflict, since they hold its domain: log(x) ≥ 0 also says x > 0.
    """
    links = summing(groups_of(model)) @ abs(model.A[:, is_helper])
    count, labels = connected_components(sp.block_array([[None, links], [links.T, None]]))
    of_rows, of_helpers = labels[groups_of(model)], labels[model.m :]
    least, most = np.full(count, owners.max(initial=0)), np.full(count, -1)
    np.minimum.at(least, of_rows[owners >= 0], owners[owners >= 0])
    np.maximum.at(most, of_rows, owners)
    most[of_helpers[((model.c != 0) | (model.Q_diagonal != 0))[is_helper]]] = -1
    return np.where((owners < 0) & (least == most)[of_rows], most[of_rows], owners)
