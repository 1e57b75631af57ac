"""A point's residuals, and what each of them is allowed.

A residual is allowed the tolerance times its size, plus rounding. Its size is the sum of its own
terms, held between its block's scale and a thousandth of that. An error is a residual over its
allowance, so 1 is the limit.

The matrices are read by the back-end's products. The passes over the vectors run on the host.
"""

import math
from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.verify.scales import Scales
from cython.cimports.libc.float import DBL_EPSILON
from cython.cimports.libc.math import INFINITY, fabs, fmin
from cython.cimports.native import Flag, Floats, Size, larger

from ..backends.protocol import Entries
from .residuals import worst
from .scales import ROUNDING

# Where all the terms of a residual vanish, this share of the block's scale stands in for them.
FLOOR = 1e-3

_ROUNDING = cython.declare(cython.double, ROUNDING)
_FLOOR = cython.declare(cython.double, FLOOR)
# The rounding of a residual's terms is excused while they are at most this many times the scale.
_CANCELLATION = cython.declare(cython.double, 1e8)
_TINY = cython.declare(cython.double, math.ulp(0.0))


class Measures:
    """Constraints are numbered as the places of `Scales`."""

    def __init__(self, scaled: Any, point: Any, sums: Any) -> None:
        self.scaled, self.point, self.scales = scaled, point, Scales(scaled, point, sums)
        self.row_terms = scaled.A.times(np.abs(point.x), Entries.ABS)
        self.stationarity = sums.stationarity
        self.is_coupled = scaled.model.is_coupled.view(np.uint8)

    def entrywise_error(self, tolerance: float) -> float:
        """The largest of any constraint, and of any entry of Qx + c + A'y + z."""
        most = 0.0
        with cython.nogil:
            for j in range(self.scales.n):
                allowed = tolerance * self.column_size(j) + self.column_rounding(j)
                most = larger(most, fabs(self.stationarity[j]) / allowed)
        of_columns = self.scaled.model.columns.parts(most)[0]
        return worst((self.primal_error(tolerance, True), of_columns))

    def primal_error(self, tolerance: float, with_multipliers: Flag = False) -> float:
        """The largest of any constraint.

        `with_multipliers`, a constraint must also be tight if its multiplier times its slack is not
        negligible, and no inequality may have a negative multiplier.
        """
        at, most = self.scales, 0.0
        with cython.nogil:
            for place in range(at.m + 2 * at.n):
                slack, k = at.slack(place), at.block(place)
                multiplier = at.multiplier(place) if with_multipliers else 0.0
                if place >= at.equalities and not multiplier >= 0:
                    most = INFINITY
                if not slack >= 0 or multiplier * slack > tolerance * at.primal[k] * at.dual[k]:
                    allowed = tolerance * self.size(place) + self.rounding(place)
                    most = larger(most, fabs(slack) / allowed)
        return worst(at.model.rows.parts(most))

    def relative_violation(self) -> float:
        """The largest violation of a constraint over its terms and its block's extent."""
        at, most = self.scales, 0.0
        for place in range(at.m + 2 * at.n):
            if not (slack := at.slack(place)) >= (
                -fabs(at.limit(place)) if at.is_residue(place) else 0
            ):
                least = at.extent[at.block(place)] * at.unit(place) + _TINY
                most = larger(most, -slack / (self.terms(place) + least))
        return worst(at.model.rows.parts(most))

    def allowed_conflict(self, y: Floats, bound_weights: Floats, tolerance: float) -> float:
        """The most by which a sum of the constraints, with these weights, may be violated."""
        at, of_rows, of_bounds = self.scales, 0.0, 0.0
        for i in range(at.m):
            of_rows += fabs(y[i]) * (tolerance * self.size(i) + self.rounding(i))
        for j in range(at.n):
            terms = self.terms(at.m + j) + at.extent[at.of_variables[j]] * at.d[j]
            of_bounds += bound_weights[j] * (tolerance * self.size(at.m + j) + _ROUNDING * terms)
        return sum(at.model.rows.parts(of_rows)) + at.model.columns.parts(of_bounds)[0]

    def largest_roundings(self) -> tuple[float, float]:
        """Of a row and of a variable."""
        at, of_rows, of_columns = self.scales, 0.0, 0.0
        for i in range(at.m):
            of_rows = max(of_rows, self.rounding(i))
        for j in range(at.n):
            of_columns = max(of_columns, self.column_rounding(j))
        return max(at.model.rows.parts(of_rows)), at.model.columns.parts(of_columns)[0]

    def residual_sizes(self) -> tuple[Any, Any, Any]:
        """Those of each row, of each variable's bounds, and of each variable's stationarity."""
        at = self.scales
        found = np.empty(at.m + 2 * at.n)
        sizes: Floats = found
        for place in range(at.m + at.n):
            unit = at.primal[at.block(place)] * at.unit(place)
            sizes[place] = _clipped(self.terms(place), unit) + _TINY
        for j in range(at.n):
            unit = at.dual[at.of_variables[j]] / at.d[j]
            sizes[at.m + at.n + j] = at.phi[j] + _clipped(at.phi[j], unit) or 1.0
        return found[: at.m], found[at.m : at.m + at.n], found[at.m + at.n :]

    def objective_error(self) -> float:
        """With v the violation, r the stationarity and (x*, y*) a solution, convexity gives

            −y*'v  ≤  f(x) − f(x*)  ≤  y'(b − Ax) + z'(bound − x) + r'(x − x*)

        This puts |y| for y*, and `distance` for |x − x*| where no proof does better.
        """
        at, of_rows, of_columns = self.scales, 0.0, 0.0
        with cython.nogil:
            for i in range(at.m):
                of_rows += fabs(at.y[i] * at.excess[i]) if at.y[i] != 0 else 0.0
            for j in range(at.n):
                x, z, residual = at.x[j], at.z[j], self.stationarity[j]
                beyond_rounding = larger(fabs(residual) - _ROUNDING * fabs(at.c[j]), 0.0)
                # x* lies within the bounds, and a parabola falls no further than its minimum.
                to_bound = fabs(x - at.lb[j] if residual > 0 else at.ub[j] - x)
                distance = min(self.distance(j), to_bound)
                if self.is_parabola(j):
                    distance = fmin(distance, beyond_rounding / (2 * at.Q_diagonal[j]))
                of_columns += beyond_rounding * distance
                of_columns += fabs(z * (x - (at.ub[j] if z > 0 else at.lb[j]))) if z != 0 else 0.0
        return sum(at.model.rows.parts(of_rows)) + at.model.columns.parts(of_columns)[0]

    def allowed_objective_error(self, objective: float, tolerance: float) -> float:
        """Relative to the objective, unless a constant is most of that.

        An optimum of zero has no relative error. So a share of one typical term of each block, and
        the rounding of all terms, count as zero.
        """
        at, terms, zero = self.scales, 0.0, 0.0
        with cython.nogil:
            for j in range(at.n):
                terms += (fabs(at.slope[j]) + fabs(at.c[j])) * self.distance(j)
            for k in range(at.count.shape[0]):
                share = tolerance * _FLOOR * (1 + _FLOOR * at.count[k])
                zero += (share * at.primal[k] + _ROUNDING * at.count[k] * at.extent[k]) * at.dual[k]
        relative = min(fabs(objective), at.model.columns.parts(terms)[0])
        return tolerance * relative + zero + _TINY

    def terms(self, place: Size) -> float:
        """|A||x| for a row, and |x| for a bound."""
        if place < self.scales.m:
            return self.row_terms[place]
        return fabs(self.scales.x[self.scales.variable(place)])

    def size(self, place: Size) -> float:
        scale = self.scales.sharp_primal[self.scales.block(place)] * self.scales.unit(place)
        return _clipped(self.terms(place), scale)

    def rounding(self, place: Size) -> float:
        limit = fabs(self.scales.limit(place))
        extent = self.scales.extent[self.scales.block(place)] * self.scales.unit(place)
        terms = min(self.terms(place) + extent, _CANCELLATION * extent)
        of_limit = limit if self.scales.is_residue(place) else _ROUNDING * limit
        return _ROUNDING * terms + (of_limit if limit < INFINITY else 0.0) + _TINY

    def column_size(self, j: Size) -> float:
        """The cap keeps a ray of descent in sight. A parabola is on no ray, and needs no cap."""
        k, terms, d = self.scales.of_variables[j], self.scales.phi[j], self.scales.d[j]
        if self.is_parabola(j):
            return max(terms, _FLOOR * self.scales.dual[k] / d)
        return _clipped(terms, self.scales.sharp_dual[k] / d)

    def column_rounding(self, j: Size) -> float:
        k = self.scales.of_variables[j]
        d, Q_unit = self.scales.d[j], self.scales.Q_units[j]
        own = max(self.scales.phi[j] - self.scales.primal[k] * Q_unit, 0.0)
        terms = min(own + self.scales.sharp_dual[k] / d, _CANCELLATION * self.scales.dual[k] / d)
        of_last_bit = DBL_EPSILON * self.scales.extent[k] * Q_unit  # of x, in Qx
        cost = self.scales.cost(j)
        return _ROUNDING * (cost + terms) + (fabs(self.scales.c[j]) - cost) + of_last_bit + _TINY

    def distance(self, j: Size) -> float:
        """An estimate of |x − x*|. Far from the origin, |x| says nothing about it."""
        k, d = self.scales.of_variables[j], self.scales.d[j]
        size = min(fabs(self.scales.x[j]), self.scales.typical_slack[k] / _FLOOR * d)
        return size + self.scales.primal[k] * d

    def is_parabola(self, j: Size) -> Any:
        """Whether Q curves the variable, and couples it with no other."""
        return self.scales.Q_diagonal[j] > 0 and not self.is_coupled[j]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _clipped(terms: float, scale: float) -> float:
    return min(max(terms, _FLOOR * scale), scale)
