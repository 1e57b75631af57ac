"""The objective's value, and how far it may lie from the optimum's.

With v the violation of the rows, g = Qx + c + A'y, and (x*, y*) a solution, convexity gives

    −y*'v  ≤  f(x) − f(x*)  ≤  y'(b − Ax) + g'(x − x*)

The estimate puts |y| for y*, and for |x − x*| the size of x or the distance to the bound that g
presses on. In an ill-conditioned problem those can be far too small. Newton steps bring residuals
down to rounding at little cost, so whatever they leave above it is weighed many times over.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Vector
from ..linalg.compensated import quadratic
from ..linalg.csr import row_lengths
from ..problem import Model
from .measures import FAR, FLOOR, ROUNDING, Measures

# What Newton steps leave above rounding counts so many times.
_DISTRUST = 1e4
# Rounding excuses no error above this share of the objective or, near zero, of its terms.
_MOST_EXCUSED, _OF_TERMS = 1e-4, 1e-8
# An objective is zero if it is below this share of what Q's last digits could change.
_NEAR_ZERO = 1e-6
_UNIT = np.finfo(float).epsneg
# The objective is evaluated in twice the precision if rounding could reach this share of it.
_PLAIN_ACCURACY = 1e-10


class Objective(NamedTuple):
    """With what the last digits could change: those of x and c, and those of Q."""

    value: float
    rounding: float
    rounding_of_Q: float


def objective_of(model: Model, x: Vector, Qx: Vector) -> Objective:
    columns, magnitude = model.columns, np.abs(x)
    value = columns.dot(x, Qx / 2 + model.c) + model.offset
    terms = columns.dot(magnitude, np.abs(Qx) + np.abs(model.c)) + abs(model.offset)
    # At least |x|'|Q||x|, for a semidefinite Q.
    terms_of_Q = columns.dot(x * x, model.Q_diagonal * row_lengths(model.Q))
    if ROUNDING * (terms + terms_of_Q) > _PLAIN_ACCURACY * abs(value) and terms < 1e290:
        value = columns.parts(quadratic(model.Q, model.c, model.offset, x))[0]
    return Objective(value, ROUNDING * terms, ROUNDING * terms_of_Q)


def estimated_error(measures: Measures, *, has_factor: bool) -> float:
    if not measures.has_objective:
        return 0.0
    scaled, (x, y, _) = measures.scaled, measures.point
    model, (d, r) = scaled.model, scaled.scaling
    violation, price = model.violation(measures.excess), np.abs(y)
    least_price = FLOOR * measures.dual_size * r
    of_rows = price * np.abs(measures.excess) + least_price * violation

    gradient = measures.slope + scaled.A.transposed_times(y)
    force, size = np.abs(gradient), measures.x_size + measures.primal_size * d
    of_columns = force * size
    # An x far beyond all the data comes of nearly dependent columns, and x* may be farther still.
    beyond = measures.magnitude > FAR * measures.largest_stated * d
    if has_factor:
        unexplained = np.maximum(violation - measures.row_rounding, 0.0)
        of_rows += _DISTRUST * (price + least_price) * unexplained
        unexplained = np.maximum(force - measures.column_rounding, 0.0)
        distance = _DISTRUST * np.where(beyond, measures.magnitude, size)
        of_columns += np.maximum(distance, measures.magnitude) * unexplained
    # These two are proofs. The second is the fall to the minimum of a lone parabola.
    of_columns = np.fmin(of_columns, force * np.where(gradient > 0, x - model.lb, model.ub - x))
    of_columns = np.fmin(of_columns, force * force / (2 * scaled.lone_curvature))

    # Huge multipliers round the costs away.
    of_columns += size * np.maximum(_UNIT * measures.forces - force, 0.0)
    of_columns += 2 * _UNIT * measures.forces * measures.magnitude * beyond  # what rounding hides
    noise = price * measures.row_rounding * (_UNIT / ROUNDING)  # of x itself, row by row at random
    rows, columns = model.rows, model.columns
    return rows.total(of_rows) + columns.total(of_columns) + rows.dot(noise, noise) ** 0.5


def allowed_error(
    measures: Measures, objective: Objective, tolerance: float, *, may_recentre: bool
) -> float:
    """The tolerance or, within limits that no multiplier can stretch, the data's rounding.

    That of a far origin is excused only once recentring has removed what it can.
    """
    model, size = measures.scaled.model, abs(objective.value)
    least = model.n * measures.primal_size * measures.least_slope
    of_rows = model.rows.dot(np.abs(measures.point.y), measures.row_rounding)
    slope, curvature = np.abs(measures.slope), measures.scaled.Q_diagonal
    to_minimum = np.minimum(np.where(curvature > 0, slope / curvature, 0.0), measures.magnitude)
    terms = model.columns.dot(slope, np.maximum(measures.x_size, to_minimum)) + least
    size_in_full, size = size, min(size, terms)  # a constant must not loosen the test
    if may_recentre and measures.is_far and not measures.scaled.length:
        return tolerance * size
    rounding = objective.rounding + of_rows + ROUNDING * least
    # Q's would excuse too much of a stiff problem, so it counts only for a value of zero.
    rounding += objective.rounding_of_Q * (size_in_full <= _NEAR_ZERO * objective.rounding_of_Q)
    return max(tolerance * size, min(rounding, max(_MOST_EXCUSED * size, _OF_TERMS * terms)))
