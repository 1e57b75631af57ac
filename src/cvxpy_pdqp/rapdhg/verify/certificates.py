"""The tests of a Farkas vector and of a ray of descent.

A feasible problem with a huge solution has near-certificates, so the tolerance plays no part. Each
equation must hold to rounding, and the strict inequality by more than those errors could explain.
"""

from typing import NamedTuple

import numpy as np

from ..linalg import compensated
from ..linalg.arrange import rows_at
from ..linalg.arrays import Vector, dot
from ..linalg.operators import Entries
from ..linalg.spaces import Space
from ..model import Model, Point
from .residuals import pressed_bounds
from .scales import ROUNDING

# What an equation of a certificate may miss by, relative to its terms.
EXACT = 1e-12
# The inequality must hold by this many times that error, which the solution's terms multiply.
_SAFETY = 10
# The last place of a number in single precision, relatively.
_SINGLE_PRECISION = 2.0**-23
# Costs that were computed with cancellation may be off by this share: in double precision, and in
# single.
_CANCELLED, _CANCELLED_SINGLE = 1e-7, 1e-4
# A number with no more significant bits has been written down exactly: in double precision, and in
# single.
_SHORT, _SHORT_SINGLE = 44, 20
# A certificate is in a cone if a change of its entries by this share could bring it there.
_BOUNDARY = 1e-14
_LAST_BITS = 2 * np.finfo(float).eps


class Conflict(NamedTuple):
    """A Farkas certificate that has passed its test.

    Attributes:
        margin: How far b'y + ub'z⁺ − lb'z⁻ is below zero.
        share: The margin over the sizes of those terms.
        is_slight: Whether data in single precision could explain it.
        bound_weights: |z|, in which the two bounds of one variable do not cancel.
    """

    ray: Point
    margin: float
    share: float
    is_slight: bool
    bound_weights: Vector
    cause: str


def conflict_of(
    model: Model, ray: Point, both_bounds: Vector | float = 0.0, cause: str = ""
) -> Conflict | None:
    """The conflict if y ≥ 0 on inequalities, A'y + z = 0 and b'y + ub'z⁺ − lb'z⁻ < 0, or None.

    In the rows of a cone, y must lie in the dual cone.
    `both_bounds` is a further multiplier on both bounds of each variable, for bounds that cross.
    """
    (_, y, z), rows, columns = ray, model.rows, model.columns
    used = np.flatnonzero(y)
    A, y = rows_at(model.A_rows, used), y[used]
    parts = [part for each in rows.parts(compensated.transposed_product(A, y)) for part in each]
    terms = rows.summed(A.transposed_times(np.abs(y), Entries.ABS))
    error = _relative_error(columns, compensated.total(z, *parts)[0], terms)
    upper, lower = np.maximum(z, 0.0) + both_bounds, np.maximum(-z, 0.0) + both_bounds
    weights = np.array((upper, lower))
    of_rows, of_bounds = model.b[used] * y, weights * np.where(weights, (model.ub, -model.lb), 0.0)
    in_cones = ray.y[model.first_cone_row :]
    of_inequalities = ray.y[model.num_equalities : model.first_cone_row]
    if not (rows.all(of_inequalities >= 0) and rows.all(_is_firmly_in(model, in_cones, True))):
        return None
    if rows.any(of_rows == -np.inf) or columns.any(of_bounds == -np.inf):
        return Conflict(ray, np.inf, 1.0, False, upper + lower, cause)
    margin = -rows.total(of_rows) - columns.total(of_bounds)
    size = rows.total(np.abs(of_rows)) + columns.total(np.abs(of_bounds))
    if not _is_negative(-margin, size, error):
        return None
    # A multiplier whose terms are as small as their neighbours' rounding may be owed to that alone.
    shares = np.abs(y) * A.times(1 / np.where(terms > 0, terms, np.inf), Entries.MAX)
    is_firm = (shares > _SINGLE_PRECISION) | (shares == 0)
    firm = -rows.total(of_rows[is_firm])
    firm -= columns.total(of_bounds[:, upper + lower > _SINGLE_PRECISION * terms])
    limits = np.concatenate((model.b[used], np.array((model.ub, model.lb))[weights > 0]))
    is_slight = min(margin, firm) <= _SINGLE_PRECISION * size
    is_slight = is_slight and not _are_exact(rows, limits, A.data)
    # The terms of a cone cancel by their nature, so a conflict that a cone is part of stands.
    is_slight &= not rows.any(shares[used >= model.first_cone_row] > _SINGLE_PRECISION)
    return Conflict(ray, margin, margin / size, is_slight, upper + lower, cause)


def _is_firmly_in(model: Model, vector: Vector, is_dual: bool) -> bool:
    return not model.cones or model.cones.hold(vector, is_dual, _BOUNDARY, True)


def _are_exact(space: Space, limits: Vector, entries: Vector) -> bool:
    """Whether the numbers of a conflict were written down exactly, so that none has been rounded.

    Whole numbers were, if single precision has room for fractions beside them. So were those that
    are too long for single precision, and yet short: a decimal fraction, or the result of a
    division, fills all 53 bits. Cancellation can empty the last bits of a computed limit, but not
    those of the entries that it was computed from.
    """
    numbers = np.concatenate((limits, entries))
    if space.all((numbers % 1 == 0) & (np.abs(numbers) < 2.0**24)):
        return True
    return are_short(space, numbers) and space.any(np.frexp(limits)[0] * 2.0**24 % 1 != 0)


def are_short(space: Space, numbers: Vector, bits: int = _SHORT) -> bool:
    """Whether each has no more significant bits."""
    return space.all(np.frexp(numbers)[0] * 2.0**bits % 1 == 0)


def is_farkas_ray(model: Model, ray: Point) -> bool:
    return conflict_of(model, ray) is not None


def is_descent_ray(model: Model, ray: Vector) -> bool:
    """c'd < 0, Qd = 0, and d leads out of no row, cone or bound."""
    size, columns = np.abs(ray), model.columns
    A_ray = compensated.affine(model.A_rows, ray, np.zeros(model.m))[0]
    Q_ray = compensated.affine(model.Q_rows, ray, np.zeros(model.n))[0]
    terms, first = model.A_rows.times(size, Entries.ABS), model.first_cone_row
    violation = np.where(np.isfinite(model.b), model.violation(A_ray), 0.0)
    in_cones = np.where(np.abs(A_ray) <= EXACT * terms, 0.0, -A_ray)[first:]
    violation[first:] = in_cones + A_ray[first:]
    error = max(
        _relative_error(model.rows, violation, terms),
        _relative_error(columns, Q_ray, model.Q_rows.times(size, Entries.ABS)),
    )
    return (
        _is_negative(columns.dot(model.c, ray), columns.dot(np.abs(model.c), size), error)
        and columns.all(np.isinf(pressed_bounds(model, ray)[ray != 0]))
        and model.rows.all(_is_firmly_in(model, in_cones, False))
        and columns.all(_is_flat(model, ray))
    )


def is_slight_descent(model: Model, ray: Vector) -> bool:
    """Whether the ray meets rounded numbers, and their rounding could explain its fall."""
    share, moves = descent_share(model, ray, np.zeros(model.n)), ray != 0
    if share > _CANCELLED_SINGLE:
        return False
    of_Q, of_A = (each.data[moves[each.indices]] for each in (model.Q_rows, model.A_rows))
    numbers = np.concatenate((model.c[moves], of_Q, of_A))
    if are_short(model.rows, numbers, 24) and not are_short(model.rows, of_Q, _SHORT_SINGLE):
        return True
    return share <= _CANCELLED and not are_short(model.rows, numbers)


def descent_share(model: Model, ray: Vector, x: Vector) -> float:
    """The fall along the ray, over the terms of (Qx + c)'d."""
    terms = np.abs(model.c) + model.Q_rows.times(np.abs(x), Entries.ABS)
    return -model.columns.dot(model.c, ray) / model.columns.dot(terms, np.abs(ray))


def _relative_error(space: Space, residual: Vector, terms: Vector) -> float:
    return space.largest(residual / (terms + np.finfo(float).smallest_subnormal))


def _is_negative(value: float, size: float, error: float) -> bool:
    return error <= EXACT and value < -(ROUNDING + _SAFETY * error) * size


def _is_flat(model: Model, ray: Vector) -> bool:
    """Whether d'Qd is no more than the last bits of Q's entries would make it, at random.

    A stiff Q can be positive definite in its thirteenth digit.
    """
    Q, squares = model.Q_rows, np.abs(model.Q_diagonal) * ray * ray
    noise = _LAST_BITS * dot(squares, Q.times(squares, Entries.ONE)) ** 0.5
    zeros = np.zeros(model.n)
    return 2 * compensated.quadratic(compensated.affine(Q, ray, zeros), zeros, 0.0, ray) <= noise
