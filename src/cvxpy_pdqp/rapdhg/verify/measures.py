"""A point's residuals, and what each of them is allowed.

An allowance is the tolerance times the residual's own terms, clipped to a range that `DataSizes`
caps, plus the rounding of the data. So a point can tighten its test, but cannot loosen it.
"""

import math
from functools import cached_property

import numpy as np

from ..backends.protocol import Entries
from ..linalg.arrays import Vector
from ..prepare.scaled import ScaledModel
from ..problem import Point
from .residuals import Sums, pressed_bounds, worst
from .sizes import DataSizes

# What a few floating-point operations leave in a datum, relatively.
ROUNDING = 2e-15
# At a degenerate vertex, the rounding of a solve leaves tight rows this much slack.
_NO_SLACK = 100 * ROUNDING
# Where all the terms of a residual vanish, this share of the typical size stands in for them.
FLOOR = 1e-3


def sums_of(scaled: ScaledModel, point: Point) -> Sums:
    """In working precision, by the back-end's products."""
    (x, y, z), model = point, scaled.model
    slope = scaled.Q.times(x) + model.c
    return Sums(scaled.A.times(x) - model.b, slope, slope + scaled.A.transposed_times(y) + z)


class Measures:
    """All sizes are in equilibrated units.

    Attributes:
        room: The median slack of a nonzero limit. Unlike |x| it does not depend on the origin.
        extent: The mean size of a variable, within the range of the data.
        length: The lesser of those two.
    """

    def __init__(self, sizes: DataSizes, point: Point, sums: Sums) -> None:
        self.sizes, self.scaled, self.point, self.sums = sizes, sizes.scaled.resident, point, sums
        self._model, self._d = self.scaled.model, self.scaled.scaling.columns
        self._magnitude = np.abs(point.x)
        mean = self._model.columns.total(self._magnitude / self._d) / self._model.n
        self.extent = min(max(mean, sizes.least_length), sizes.length)
        self.room = self._median_slack()
        self.length = min(self.extent, self.room)

    def entrywise_excess(self, tolerance: float, *, exactly: bool = False) -> float:
        """The largest residual over its allowance."""
        dual = self._model.columns.largest(self.sums.stationarity / self.allowed_force(tolerance))
        return worst((self.primal_excess(tolerance, exactly=exactly), dual))

    def primal_excess(self, tolerance: float, *, exactly: bool = False) -> float:
        """A constraint that has a multiplier is tight, unless its slack times that is negligible.

        `exactly` leaves out that exception, and so asks for more than the test does.
        """
        (x, y, z), model, excess = self.point, self._model, self.sums.excess
        negligible = 0.0 if exactly else tolerance * self.length * self.force
        is_tight = np.abs(y) * np.where(y != 0, np.abs(excess), 0.0) > negligible
        missed = np.where(is_tight, np.abs(excess), model.violation(excess))
        outside = np.maximum(np.maximum(model.lb - x, x - model.ub), 0.0)
        slack = np.abs(x - pressed_bounds(model, z))
        outside = np.where(np.abs(z) * slack > negligible, slack, outside)
        return worst(
            (
                model.rows.largest(missed / self.allowed_violation(tolerance)),
                model.columns.largest(outside / self.allowed_outside(tolerance)),
                0.0 if model.rows.all(y[model.num_equalities :] >= 0) else math.inf,
            )
        )

    def allowed_violation(self, tolerance: float) -> Vector:
        return tolerance * self.row_terms + self.row_rounding

    def allowed_outside(self, tolerance: float) -> Vector:
        """A bound is a row with one entry."""
        x, model = self.point.x, self._model
        nearest = np.abs(np.where(x - model.lb < model.ub - x, model.lb, model.ub))
        rounding = ROUNDING * (np.where(nearest < np.inf, nearest, 0.0) + self.extent * self._d)
        return tolerance * self.variable_terms + rounding

    def allowed_force(self, tolerance: float) -> Vector:
        return tolerance * self.column_terms + self.column_rounding

    @cached_property
    def variable_terms(self) -> Vector:
        return _clipped(self._magnitude, self.length * self._d)

    @cached_property
    def row_terms(self) -> Vector:
        terms = self.scaled.A.times(self._magnitude, Entries.ABS)
        return _clipped(terms, self.length * self.sizes.row_units)

    @cached_property
    def row_rounding(self) -> Vector:
        limits = np.where(np.abs(self._model.b) < np.inf, np.abs(self._model.b), 0.0)
        return ROUNDING * (limits + self.extent * self.sizes.row_units) + math.ulp(0.0)

    @cached_property
    def forces(self) -> Vector:
        """The terms of stationarity. Q's are those of a move by `length`, whatever the origin."""
        of_rows = self.scaled.A.transposed_times(np.abs(self.point.y), Entries.ABS)
        of_Q = self.length * self.scaled.Q.times(self._d, Entries.ABS)
        return np.abs(self.sums.slope) + of_rows + of_Q

    @cached_property
    def _mean_force(self) -> float:
        return self._model.columns.dot(self.forces, self._d) / self._model.n

    @cached_property
    def force(self) -> float:
        """The mean size of a multiplier, within that of the costs."""
        return min(self._mean_force, self.sizes.force)

    @cached_property
    def column_terms(self) -> Vector:
        """Their cap keeps a ray of descent in sight, so a variable that is on none needs none."""
        terms, model = _clipped(self.forces, self.force / self._d), self._model
        is_on_no_ray = (self.scaled.lone_curvature > 0) | (not model.columns.any(model.c != 0))
        return np.where(is_on_no_ray, np.maximum(terms, self.forces), terms)

    @cached_property
    def column_rounding(self) -> Vector:
        sizes = self.sizes
        force = min(self._mean_force, max(sizes.force, sizes.curvature * sizes.length))
        return ROUNDING * (np.abs(self._model.c) + force / self._d) + math.ulp(0.0)

    @cached_property
    def distances(self) -> Vector:
        """An estimate of |x − x*|. Far from the origin, |x| says nothing about it."""
        return np.minimum(self._magnitude, self.room / FLOOR * self._d) + self.length * self._d

    def objective_error(self) -> float:
        """With v the violation, r the stationarity and (x*, y*) a solution, convexity gives

            −y*'v  ≤  f(x) − f(x*)  ≤  y'(b − Ax) + z'(bound − x) + r'(x − x*)

        This puts |y| for y*, and `distances` for |x − x*| where no proof does better.
        """
        (x, y, z), model, (excess, _, residual) = self.point, self._model, self.sums
        of_rows = model.rows.dot(np.abs(y), np.where(y != 0, np.abs(excess), 0.0))
        of_bounds = model.columns.dot(np.abs(z), np.abs(x - pressed_bounds(model, z)))
        force = np.maximum(np.abs(residual) - ROUNDING * np.abs(model.c), 0.0)
        # x* lies within the bounds, and a lone parabola falls no further than to its minimum.
        to_bound = np.abs(np.where(residual > 0, x - model.lb, model.ub - x))
        to_minimum = force / (2 * self.scaled.lone_curvature)
        distances = np.fmin(np.minimum(self.distances, to_bound), to_minimum)
        return of_rows + of_bounds + model.columns.dot(force, distances)

    def allowed_objective_error(self, objective: float, tolerance: float) -> float:
        """Relative to the objective, unless a constant is most of that."""
        slopes = np.abs(self.sums.slope) + np.abs(self._model.c)
        terms = self._model.columns.dot(slopes, self.distances)
        return tolerance * min(abs(objective), terms) + self.objective_floor(tolerance)

    def objective_floor(self, tolerance: float) -> float:
        """What counts as zero: a share of one typical term, and the rounding of all of them."""
        n = self._model.n
        lengths = tolerance * FLOOR * (1 + FLOOR * n) * self.length + ROUNDING * n * self.extent
        return lengths * self.force + math.ulp(0.0)

    def _median_slack(self) -> float:
        """Of the limits without a multiplier, but for zeros and those that stand for infinity."""
        (x, y, z), (rows, upper, lower, limits, units, farthest) = self.point, self.sizes.nonzero
        slacks = np.concatenate((-self.sums.excess[rows], -x[upper], x[lower]))
        slacks[rows.size :] += limits[rows.size :]
        counts = np.concatenate((y[rows] == 0, z[upper] <= 0, z[lower] >= 0)) & (slacks < farthest)
        counts &= slacks > _NO_SLACK * (np.abs(limits) + self.extent * units)
        return self._model.rows.median((slacks / units)[counts])


def _clipped(terms: Vector, typical: Vector) -> Vector:
    return np.minimum(np.maximum(terms, FLOOR * typical), typical)
