"""The QP that has the same derivatives as a model with cones, at a solution.

A cone without a multiplier is left out, and one without a slack becomes equations. In any other
the slack may move along the cone's face. That gives new variables t, with the equations
Ax + directions·t = b and the cost of the face's curvature.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..cones.face import Face
from ..linalg.arrays import Indices, Vector
from ..linalg.inputs import as_matrix
from ..model import Model, Point
from ..prepare.setup import scaled_as_it_is
from ..verify.scales import DUAL, PRIMAL, Scales
from ..verify.sums import sums_of

# A slack or a multiplier below this share of its scale is zero, and so is such a change of one.
# Where both should vanish, only their product falls to rounding, so each stays near its root.
_ZERO = 1e-7


class OnFaces(NamedTuple):
    """The QP on the cones' faces. Its variables begin with the model's.

    Attributes:
        rows: The model's row that each of its rows is, or −1.
        is_weak: Whether a cone is tight in some direction that has no multiplier.
    """

    model: Model
    point: Point
    rows: Indices
    is_weak: bool


def on_faces(model: Model, solution: Point) -> OnFaces:
    cones, first, (x, y, z) = model.cones, model.first_cone_row, solution
    slack, prices, has_slack, has_price = _complementary_pair(model, solution)
    is_weak = not cones.hold(slack * cones.by_row(~has_price), False, -_ZERO)
    is_weak |= not cones.hold(prices * cones.by_row(~has_slack), True, -_ZERO)
    faces = [
        cones.face(k, slack, prices) if has_slack[k] else Face(np.zeros((size, 0)), np.zeros(0))
        for k, size in zip(np.flatnonzero(has_price), cones.sizes[has_price], strict=True)
    ]
    is_weak |= not (has_slack | has_price).all() or any(face.is_weak for face in faces)
    moves = _diagonal([face.directions for face in faces])
    ties = _diagonal(
        [np.zeros((0, f.curvatures.size)) if f.ties is None else f.ties for f in faces]
    )
    curvatures = np.concatenate([[], *(face.curvatures for face in faces)])

    held = first + np.flatnonzero(cones.by_row(has_price))
    linear, count = np.flatnonzero(np.isfinite(model.b[:first])), curvatures.size
    A = sp.block_array([[model.A[held], moves], [None, ties], [model.A[linear], None]])
    Q = sp.block_diag((model.Q, sp.diags_array(curvatures, shape=(count, count))))
    none, free, n = np.zeros(ties.shape[0]), np.full(count, np.inf), model.n + count
    b = np.concatenate((model.A[held] @ x, none, model.b[linear]))
    c = np.append(model.c, -(moves.T @ y[held]))
    bounds = np.append(model.lb, -free), np.append(model.ub, free)
    equalities = held.size + none.size
    equalities += model.num_equalities
    qp = Model(as_matrix("Q", Q, n), c, as_matrix("A", A, n), b, *bounds, equalities)
    point = Point(
        np.pad(x, (0, count)), np.concatenate((y[held], none, y[linear])), np.pad(z, (0, count))
    )
    return OnFaces(qp, point, np.concatenate((held, np.full(none.size, -1), linear)), bool(is_weak))


def _complementary_pair(model: Model, solution: Point) -> tuple[Vector, Vector, Any, Any]:
    """The cones' slacks and multipliers, and for each cone whether either is more than zero."""
    scaled, cones, first = scaled_as_it_is(model), model.cones, model.first_cone_row
    table = Scales(scaled, sums_of(scaled, solution)).table[:, scaled.blocks.of_rows[first:]]
    slack, prices = model.b[first:] - model.A[first:] @ solution.x, solution.y[first:]
    units = np.where(scaled.units[0][first:] > 0, scaled.units[0][first:], 1.0)
    of_slack, of_price = table[PRIMAL] * units, table[DUAL] / units
    of_slack, of_price = (np.where(each > 0, each, 1.0) for each in (of_slack, of_price))
    slack, prices = cones.split(slack / of_slack - prices / of_price)
    has_slack, has_price = (cones.largest(each) > _ZERO for each in (slack, prices))
    return slack * of_slack, prices * of_price, has_slack, has_price


def _diagonal(blocks: list[Any]) -> Any:
    return sp.block_diag([sp.coo_array((0, 0)), *blocks], "csr")
