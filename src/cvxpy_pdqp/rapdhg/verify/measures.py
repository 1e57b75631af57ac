"""A point's residuals, and what each of them is allowed.

An allowance is the tolerance times the residual's own terms, clipped to a range that `DataSizes`
caps, plus the rounding of the data. So a point can tighten its test, but cannot loosen it.

The matrices are read by the back-end's products. The passes over the vectors run on the host.
"""

import math
from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.verify.sizes import DataSizes
from cython.cimports.libc.math import INFINITY, fabs, fmin
from cython.cimports.native import Flag, Floats, Size, larger

from ..backends.protocol import Entries
from ..prepare.loose import STANDS_FOR_INFINITY
from .residuals import worst

# What a few floating-point operations leave in a datum, relatively.
ROUNDING = 2e-15
# Where all the terms of a residual vanish, this share of the typical size stands in for them.
FLOOR = 1e-3

_ROUNDING = cython.declare(cython.double, ROUNDING)
_FLOOR = cython.declare(cython.double, FLOOR)
_LARGE = cython.declare(cython.double, STANDS_FOR_INFINITY)
# At a degenerate vertex, the rounding of a solve leaves tight rows this much slack.
_NO_SLACK = cython.declare(cython.double, 100 * ROUNDING)
_TINY = cython.declare(cython.double, math.ulp(0.0))


class Measures:
    """The scalars are in equilibrated units.

    Attributes:
        room: The median slack of a nonzero limit. Unlike |x| it does not depend on the origin.
        extent: The mean size of a variable, within the range of the data.
        length: The lesser of those two.
        force: The mean size of a multiplier, within that of the costs.
        row_terms: |A||x|, clipped.
        forces: The terms of stationarity. Q's are those of a move by `length`, whatever the origin.
    """

    def __init__(self, sizes: DataSizes, point: Any, sums: Any) -> None:
        self.sizes, self.scaled, self.point, self.sums = sizes, sizes.scaled, point, sums
        self.x, self.y, self.z = point
        self.excess, self.slope, self.stationarity = sums
        A, columns, total = sizes.scaled.A, sizes.model.columns, 0.0
        for j in range(sizes.n):
            total += fabs(self.x[j]) / sizes.d[j]
        mean: float = columns.parts(total)[0] / sizes.n
        self.extent = min(max(mean, sizes.least_length), sizes.length)
        self.room = self.median_slack()
        self.length = min(self.extent, self.room)

        self.row_terms = A.times(np.abs(point.x), Entries.ABS)
        self.forces = A.transposed_times(np.abs(point.y), Entries.ABS)
        self.of_rows, self.of_columns, total = self.row_terms, self.forces, 0.0
        with cython.nogil:
            for i in range(sizes.m):
                self.of_rows[i] = _clipped(self.of_rows[i], self.length * sizes.w[i])
            for j in range(sizes.n):
                self.of_columns[j] += fabs(self.slope[j]) + self.length * sizes.Q_units[j]
                total += self.of_columns[j] * sizes.d[j]
        mean = columns.parts(total)[0] / sizes.n
        self.force = min(mean, sizes.force)
        self.rounded_force = min(mean, max(sizes.force, sizes.curvature * sizes.length))

    def entrywise_excess(self, tolerance: float, exactly: Flag = False) -> float:
        """The largest residual over its allowance."""
        most = 0.0
        with cython.nogil:
            for j in range(self.sizes.n):
                allowed = tolerance * self.column_term(j) + self.column_rounding(j)
                most = larger(most, fabs(self.stationarity[j]) / allowed)
        of_columns = self.sizes.model.columns.parts(most)[0]
        return worst((self.primal_excess(tolerance, exactly), of_columns))

    def primal_excess(self, tolerance: float, exactly: Flag = False) -> float:
        """A constraint that has a multiplier is tight, unless its slack times that is negligible.

        `exactly` leaves out that exception, and so asks for more than the test does.
        """
        sizes, most = self.sizes, 0.0
        is_tight: Flag
        negligible = 0.0 if exactly else tolerance * self.length * self.force
        with cython.nogil:
            for i in range(sizes.m):
                is_tight = self.y[i] != 0 and fabs(self.y[i] * self.excess[i]) > negligible
                missed = fabs(self.excess[i]) if is_tight else self.violation(i)
                most = larger(most, missed / (tolerance * self.of_rows[i] + self.row_rounding(i)))
                if i >= sizes.k and not self.y[i] >= 0:
                    most = INFINITY
            for j in range(sizes.n):  # a bound is a row with one entry
                x, lb, ub, slack = self.x[j], sizes.lb[j], sizes.ub[j], self.bound_slack(j)
                is_tight = fabs(self.z[j]) * slack > negligible
                missed = slack if is_tight else larger(larger(lb - x, x - ub), 0.0)
                if missed != 0:
                    nearest = _finite_size(lb if x - lb < ub - x else ub)
                    rounding = _ROUNDING * (nearest + self.extent * sizes.d[j])
                    most = larger(most, missed / (tolerance * self.variable_term(j) + rounding))
        return worst(sizes.model.rows.parts(most))

    def infeasibility(self, tolerance: float) -> float:
        """The largest violation of a row over its allowance."""
        most = 0.0
        for i in range(self.sizes.m):
            allowed = tolerance * self.of_rows[i] + self.row_rounding(i)
            most = larger(most, self.violation(i) / allowed)
        return worst(self.sizes.model.rows.parts(most))

    def largest_roundings(self) -> tuple[float, float]:
        """Of a row and of a variable."""
        of_rows, of_columns, model = 0.0, 0.0, self.sizes.model
        for i in range(self.sizes.m):
            of_rows = max(of_rows, self.row_rounding(i))
        for j in range(self.sizes.n):
            of_columns = max(of_columns, self.column_rounding(j))
        return max(model.rows.parts(of_rows)), model.columns.parts(of_columns)[0]

    def terms_of_variables(self) -> Any:
        """For each, those of its bounds and those of its stationarity."""
        terms = np.empty((2, self.sizes.n))
        of_bounds: Floats = terms[0]
        of_stationarity: Floats = terms[1]
        for j in range(self.sizes.n):
            of_bounds[j], of_stationarity[j] = self.variable_term(j), self.column_term(j)
        return terms

    def objective_error(self) -> float:
        """With v the violation, r the stationarity and (x*, y*) a solution, convexity gives

            −y*'v  ≤  f(x) − f(x*)  ≤  y'(b − Ax) + z'(bound − x) + r'(x − x*)

        This puts |y| for y*, and `distance` for |x − x*| where no proof does better.
        """
        sizes, of_rows, of_columns = self.sizes, 0.0, 0.0
        with cython.nogil:
            for i in range(sizes.m):
                of_rows += fabs(self.y[i] * self.excess[i]) if self.y[i] != 0 else 0.0
            for j in range(sizes.n):
                x, residual = self.x[j], self.stationarity[j]
                force = larger(fabs(residual) - _ROUNDING * fabs(sizes.c[j]), 0.0)
                # x* lies within the bounds, and a lone parabola falls no further than its minimum.
                to_bound = fabs(x - sizes.lb[j] if residual > 0 else sizes.ub[j] - x)
                to_minimum = force / (2 * sizes.lone_curvature[j])
                distance = fmin(min(self.distance(j), to_bound), to_minimum)
                of_columns += fabs(self.z[j]) * self.bound_slack(j) + force * distance
        return sum(sizes.model.rows.parts(of_rows)) + sizes.model.columns.parts(of_columns)[0]

    def allowed_objective_error(self, objective: float, tolerance: float) -> float:
        """Relative to the objective, unless a constant is most of that.

        What counts as zero is a share of one typical term, and the rounding of all of them.
        """
        n, terms = self.sizes.n, 0.0
        with cython.nogil:
            for j in range(n):
                terms += (fabs(self.slope[j]) + fabs(self.sizes.c[j])) * self.distance(j)
        relative = min(fabs(objective), self.sizes.model.columns.parts(terms)[0])
        lengths = tolerance * _FLOOR * (1 + _FLOOR * n) * self.length + _ROUNDING * n * self.extent
        return tolerance * relative + lengths * self.force + _TINY

    def median_slack(self) -> float:
        """Of the limits without a multiplier, but for zeros and those that stand for infinity."""
        sizes, found = self.sizes, np.empty(self.sizes.m + 2 * self.sizes.n)
        slacks: Floats = found
        count: Size = 0
        with cython.nogil:
            for place in range(sizes.k, slacks.shape[0]):
                limit, unit, j = sizes.limit(place), sizes.unit(place), sizes.variable(place)
                if not (0 < fabs(limit) < INFINITY and unit > 0):
                    continue
                side = 1.0 if place < sizes.m + sizes.n else -1.0
                slack = -self.excess[place] if j < 0 else limit - side * self.x[j]
                is_free: Flag = self.y[place] == 0 if j < 0 else side * self.z[j] <= 0
                farthest = INFINITY if fabs(limit) < _LARGE else fabs(limit) / 2
                if is_free and _NO_SLACK * (fabs(limit) + self.extent * unit) < slack < farthest:
                    slacks[count] = slack / unit
                    count += 1
        return sizes.model.rows.median(found[:count])

    def violation(self, i: Size) -> float:
        return fabs(self.excess[i]) if i < self.sizes.k else larger(self.excess[i], 0.0)

    def bound_slack(self, j: Size) -> float:
        """From the bound that the multiplier belongs to, if there is one."""
        bound = self.sizes.ub[j] if self.z[j] > 0 else self.sizes.lb[j]
        return fabs(self.x[j] - bound) if self.z[j] != 0 else 0.0

    def variable_term(self, j: Size) -> float:
        return _clipped(fabs(self.x[j]), self.length * self.sizes.d[j])

    def column_term(self, j: Size) -> float:
        """Its cap keeps a ray of descent in sight, so a variable that is on none needs none."""
        term = _clipped(self.of_columns[j], self.force / self.sizes.d[j])
        is_on_no_ray: Flag = self.sizes.lone_curvature[j] > 0 or not self.sizes.has_costs
        return max(term, self.of_columns[j]) if is_on_no_ray else term

    def row_rounding(self, i: Size) -> float:
        return _ROUNDING * (_finite_size(self.sizes.b[i]) + self.extent * self.sizes.w[i]) + _TINY

    def column_rounding(self, j: Size) -> float:
        return _ROUNDING * (fabs(self.sizes.c[j]) + self.rounded_force / self.sizes.d[j]) + _TINY

    def distance(self, j: Size) -> float:
        """An estimate of |x − x*|. Far from the origin, |x| says nothing about it."""
        d = self.sizes.d[j]
        return min(fabs(self.x[j]), self.room / _FLOOR * d) + self.length * d


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _clipped(term: float, typical: float) -> float:
    return min(max(term, _FLOOR * typical), typical)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _finite_size(limit: float) -> float:
    return fabs(limit) if fabs(limit) < INFINITY else 0.0
