"""A point's residuals, and what each of them is allowed.

A residual is allowed the tolerance times its size, plus rounding. Its size is the sum of its own
terms, held between its block's scale and a thousandth of that. An error is a residual over its
allowance, so 1 is the limit.

The matrices are read by the back-end's products. The passes over the vectors run on the host.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import ABS
from cython.cimports.cvxpy_pdqp.rapdhg.model import GREATEST
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.cvxpy_pdqp.rapdhg.verify.cuts import Cut, Cuts
from cython.cimports.cvxpy_pdqp.rapdhg.verify.scales import Constraint, Scales, constraint_at
from cython.cimports.cvxpy_pdqp.rapdhg.verify.sums import Sums
from cython.cimports.libc.float import DBL_EPSILON
from cython.cimports.libc.math import INFINITY, fabs, fmin, sqrt
from cython.cimports.native import Flag, Size, empty_floats, flags, floats, larger

from .scales import ROUNDING

# Where all the terms of a residual vanish, this share of the block's scale stands in for them.
FLOOR = 1e-3

_ROUNDING = cython.declare(cython.double, ROUNDING)
_FLOOR = cython.declare(cython.double, FLOOR)
# The rounding of a residual's terms is excused while they are at most this many times a scale that
# does not depend on the origin. Otherwise a point that has run away would excuse itself.
_CANCELLATION = cython.declare(cython.double, 1e8)
# The share of its own terms by which an equality may miss near an asymptote.
_EQUAL = cython.declare(cython.double, 1e-6)
# A tight limit is far if it is this many times the largest limit that x = 0 breaks.
_FAR = cython.declare(cython.double, 1e3)
# Added to allowances to avoid 0/0. A subnormal number would make each sum that it enters slow.
_TINY = cython.declare(cython.double, 1e-300)


class Measures:
    """Constraints are numbered by their places, as in `constraint_at`."""

    def __init__(self, scaled: ScaledModel, sums: Sums) -> None:
        self.scaled, self.point, self.scales = scaled, sums.point, Scales(scaled, sums)
        self.model, self.memory = scaled.model, Memory()
        self.row_terms, sizes = self.memory.floats(self.model.m), self.memory.floats(self.model.n)
        for j in range(self.model.n):
            sizes[j] = fabs(sums.x[j])
        scaled.by_A.multiply(ABS, sizes, self.row_terms)
        self.is_coupled = flags(self.model.is_coupled, self.model.n)
        self.has_cones = self.model.has_cones
        self.cuts: Any = Cuts(self.scales, self.memory) if self.model.cones.count else None

    def entrywise_error(self, tolerance: float) -> float:
        """The largest of any constraint, and of any entry of Qx + c + A'y + z."""
        return larger(self.primal_error(tolerance, True), self.dual_error(tolerance))

    def dual_error(self, tolerance: float) -> float:
        """The largest of any entry of Qx + c + A'y + z."""
        most, stationarity = 0.0, self.scales.sums.stationarity
        for j in range(self.model.n):
            allowed = tolerance * self.column_size(j) + self.column_rounding(j)
            most = larger(most, fabs(stationarity[j]) / allowed)
        return self.model.worst(most)

    def primal_error(self, tolerance: float, with_multipliers: Flag = False) -> float:
        """The largest of any constraint.

        `with_multipliers`, a constraint must also be tight if its multiplier times its slack is not
        negligible, and no inequality may have a negative multiplier.
        """
        at, most = self.scales, self.cone_error(tolerance, with_multipliers)
        for place in range(at.m + 2 * at.n):
            of = constraint_at(at, place)
            multiplier = of.multiplier if with_multipliers else 0.0
            negligible = tolerance * at.primal[of.block] * at.dual[of.block]
            if place >= at.equalities and not multiplier >= 0:
                most = INFINITY
            if not of.slack >= 0 or multiplier * of.slack > negligible:
                allowed = tolerance * self.size(place, of) + self.rounding(place, of)
                most = larger(most, fabs(of.slack) / allowed)
        return self.model.worst(most)

    def cone_error(self, tolerance: float, with_multipliers: Flag) -> float:
        """The largest error of any cut, judged as `primal_error` judges a constraint."""
        at, cuts = self.scales, self.cuts
        if cuts is None:
            return 0.0
        if (with_multipliers and not cuts.are_multipliers_inside) or self.is_met_only_in_a_limit():
            return INFINITY
        most = max(cuts.uncertainty / tolerance, cuts.distortion / sqrt(tolerance))
        for k in range(cuts.count):
            broken, priced = cuts.broken[k], cuts.priced[k]
            if broken.unit != 0 or broken.slack != 0:
                most = larger(most, self.cut_error(broken, tolerance, broken.room))
            negligible = tolerance * at.primal[priced.block] * at.dual[priced.block]
            if with_multipliers and priced.slack > negligible:
                most = larger(most, self.cut_error(priced, tolerance, INFINITY))
        return most

    def is_met_only_in_a_limit(self) -> Any:
        """Whether the constraints alone have pushed a cone along its asymptote, and still miss.

        exp(x) + exp(y) ≤ 0 is met to rounding at x = y = −40, and yet has no solution. So in such a
        block each inequality and cone that has no multiplier must hold exactly.
        """
        at, cuts = self.scales, self.cuts
        if cuts is None or not cuts.has_any_run_away:
            return False
        for k in range(cuts.count):
            if cuts.is_broken_without_price[k] and cuts.has_run_away[cuts.broken[k].block]:
                return True
        for place in range(at.m + 2 * at.n):
            of = constraint_at(at, place)
            allowed = _EQUAL * self.terms(place) if place < at.equalities else 0.0
            if -of.slack > allowed and of.multiplier == 0 and cuts.has_run_away[of.block]:
                return True
        return False

    def cut_error(self, cut: Cut, tolerance: float, room: float) -> float:
        """Where the terms vanish, no more stands in for them than the `room` to mend the cut.

        Otherwise exp(x) ≤ 0 would hold at x = −30.
        """
        at, k = self.scales, cut.block
        scale, extent = at.sharp_primal[k] * cut.unit, at.extent[k] * cut.unit
        most = _CANCELLATION * at.primal[k] * cut.unit + extent / _FLOOR
        of_terms = tolerance * min(cut.terms, scale) + _ROUNDING * min(cut.terms, most)
        allowed = max(of_terms, min(tolerance * _FLOOR * scale + _ROUNDING * extent, room))
        allowed += cut.rounding
        return fabs(cut.slack) / allowed if allowed > 0 else INFINITY

    def relative_violation(self, with_cones: Flag = True) -> float:
        """The largest violation of a constraint over its terms and its block's extent.

        The terms count only up to that extent. Beyond it they come from a limit that need not bind.
        A constraint whose limit is not zero is held to its own terms and limit if those are less,
        since one huge variable can inflate the extent.
        """
        at, most = self.scales, 0.0
        for k in range(self.model.cones.count if with_cones else 0):
            cut = self.cuts.broken[k]
            most = larger(most, -cut.slack / (cut.terms + at.extent[cut.block] * cut.unit + _TINY))
        for place in range(at.m + 2 * at.n):
            of = constraint_at(at, place)
            if of.slack >= 0:
                continue
            if not (at.is_residue(of.limit, of.block, of.unit) and of.slack >= -fabs(of.limit)):
                least = at.extent[of.block] * of.unit + _TINY
                size = min(self.terms(place), least) + least
                if not at.is_residue(of.limit, of.block, of.unit):
                    size = min(size, self.terms(place) + fabs(of.limit))
                most = larger(most, -of.slack / size)
        return self.model.worst(most)

    def hidden_conflict(self) -> float:
        """How large a conflict the point may hide by resting on a far limit, or 0 if it is on none.

        Every conflict has a limit that x = 0 breaks. So this is the largest violation over the
        largest such limit, in the blocks where a tight limit is far beyond that.
        """
        at, memory, most = self.scales, Memory(), 0.0
        tight = memory.floats(3 * at.blocks)
        broken, missed = tight + at.blocks, tight + 2 * at.blocks
        for place in range(at.m + 2 * at.n):
            of = constraint_at(at, place)
            if not (fabs(of.limit) < INFINITY and of.unit > 0):
                continue
            missed[of.block] = max(missed[of.block], -of.slack / of.unit)
            if of.limit < 0 and not at.is_residue(of.limit, of.block, of.unit):
                broken[of.block] = max(broken[of.block], -of.limit / of.unit)
            elif of.slack <= _EQUAL * of.limit:
                tight[of.block] = max(tight[of.block], of.limit / of.unit)
        for k in range(self.model.cones.count):
            cut = self.cuts.broken[k]
            missed[cut.block] = max(missed[cut.block], -cut.slack / (cut.unit or INFINITY))
        self.model.exchange(GREATEST, tight, 3 * at.blocks)
        for k in range(at.blocks):
            if tight[k] > _FAR * broken[k] > 0:
                most = max(most, missed[k] / broken[k])
        return most

    def allowed_conflict(self, bound_weights: Any, tolerance: float) -> float:
        """The most that the violations may add up to, weighed by |y| and by these."""
        at, of_rows, of_bounds = self.scales, 0.0, 0.0
        weights = floats(bound_weights, at.n)
        for i in range(at.m):
            of = constraint_at(at, i)
            of_rows += fabs(of.multiplier) * (tolerance * self.size(i, of) + self.rounding(i, of))
        for j in range(at.n):
            of = constraint_at(at, at.m + j)
            terms = self.terms(at.m + j) + at.extent[of.block] * of.unit
            of_bounds += weights[j] * (tolerance * self.size(at.m + j, of) + _ROUNDING * terms)
        return self.model.total(of_rows) + self.model.agreed(of_bounds)

    def largest_roundings(self) -> tuple[float, float]:
        """The most rounding that is excused in a row, and in a variable's stationarity."""
        at, of_rows, of_columns = self.scales, 0.0, 0.0
        for i in range(at.m):
            of_rows = max(of_rows, self.rounding(i, constraint_at(at, i)))
        for j in range(at.n):
            of_columns = max(of_columns, self.column_rounding(j))
        return self.model.worst(of_rows), self.model.agreed(of_columns)

    def largest_terms(self) -> tuple[float, float]:
        """The largest terms of a row, and of an entry of Qx + c + A'y + z with no cancellation."""
        at, memory, of_rows, of_columns = self.scales, Memory(), 0.0, 0.0
        sizes, of_Q = memory.floats(at.n), memory.floats(at.n)
        for j in range(at.n):
            sizes[j] = fabs(at.x[j])
        at.scaled.by_Q.multiply(ABS, sizes, of_Q)
        for i in range(at.m):
            of_rows = larger(of_rows, self.row_terms[i])
        for j in range(at.n):
            of_columns = larger(of_columns, at.phi[j] + of_Q[j])
        return self.model.worst(of_rows), self.model.agreed(of_columns)

    def residual_sizes(self) -> tuple[Any, Any, Any]:
        """The sizes of each row, of each variable's bounds, and of its stationarity."""
        at = self.scales
        found = empty_floats(at.m + 2 * at.n)
        sizes = floats(found, at.m + 2 * at.n)
        for place in range(at.m + at.n):
            of = constraint_at(at, place)
            sizes[place] = _clipped(self.terms(place), at.primal[of.block] * of.unit) + _TINY
        for j in range(at.n):
            unit = at.dual[at.of_variables[j]] / at.d[j]
            sizes[at.m + at.n + j] = at.phi[j] + _clipped(at.phi[j], unit) or 1.0
        return found[: at.m], found[at.m : at.m + at.n], found[at.m + at.n :]

    def objective_error(self) -> float:
        """With v the violation, r the stationarity and (x*, y*) a solution, convexity gives

            −y*'v  ≤  f(x) − f(x*)  ≤  y'(b − Ax) + z'(bound − x) + r'(x − x*)

        This puts |y| for y*, and `distance` for |x − x*| where no proof does better.
        """
        model, sums, of_rows, of_columns = self.model, self.scales.sums, 0.0, 0.0
        lb, ub = model.lower, model.upper
        of_rows += 0.0 if self.cuts is None else self.cuts.objective_error
        for i in range(model.first_cone_row):
            of_rows += fabs(sums.y[i] * sums.excess[i]) if sums.y[i] != 0 else 0.0
        for j in range(model.n):
            x, z, residual = sums.x[j], sums.z[j], sums.stationarity[j]
            beyond_rounding = larger(fabs(residual) - _ROUNDING * fabs(model.costs[j]), 0.0)
            # x* lies within the bounds, and a parabola falls no further than its minimum.
            distance = min(self.distance(j), fabs(x - lb[j] if residual > 0 else ub[j] - x))
            if self.is_parabola(j):
                distance = fmin(distance, beyond_rounding / (2 * self.scales.scaled.diagonal[j]))
            of_columns += beyond_rounding * distance
            of_columns += fabs(z * (x - (ub[j] if z > 0 else lb[j]))) if z != 0 else 0.0
        return model.total(of_rows) + model.agreed(of_columns)

    def allowed_objective_error(self, objective: float, tolerance: float) -> float:
        """Relative to the objective, unless a constant is most of that.

        An optimum of zero has no relative error. So a share of one typical term of each block, and
        the rounding of all terms, count as zero.
        """
        at, terms, zero = self.scales, 0.0, 0.0
        for j in range(at.n):
            terms += (fabs(at.sums.slope[j]) + fabs(self.model.costs[j])) * self.distance(j)
        for k in range(at.blocks):
            share = tolerance * _FLOOR * (1 + _FLOOR * at.count[k])
            zero += (share * at.primal[k] + _ROUNDING * at.count[k] * at.extent[k]) * at.dual[k]
        return tolerance * min(fabs(objective), self.model.agreed(terms)) + zero + _TINY

    def terms(self, place: Size) -> float:
        """|A||x| for a row, and |x| for a bound."""
        m, n = self.model.m, self.model.n
        if place < m:
            return self.row_terms[place]
        return fabs(self.scales.x[place - m - (n if place >= m + n else 0)])

    def size(self, place: Size, of: Constraint) -> float:
        return _clipped(self.terms(place), self.scales.sharp_primal[of.block] * of.unit)

    def rounding(self, place: Size, of: Constraint) -> float:
        limit, extent = fabs(of.limit), self.scales.extent[of.block] * of.unit
        most = _CANCELLATION * self.scales.primal[of.block] * of.unit + extent / _FLOOR
        terms = min(self.terms(place) + extent, most)
        of_limit = limit if self.scales.is_residue(limit, of.block, of.unit) else _ROUNDING * limit
        return _ROUNDING * terms + (of_limit if limit < INFINITY else 0.0) + _TINY

    def column_size(self, j: Size) -> float:
        """The cap keeps a ray of descent in sight. A parabola is on no ray, and needs no cap."""
        k, terms, d = self.scales.of_variables[j], self.scales.phi[j], self.scales.d[j]
        if self.is_parabola(j):
            return max(terms, _FLOOR * self.scales.dual[k] / d)
        return _clipped(terms, self.scales.sharp_dual[k] / d)

    def column_rounding(self, j: Size) -> float:
        k = self.scales.of_variables[j]
        d, Q_unit = self.scales.d[j], self.scales.units.of_Q[j]
        own = max(self.scales.phi[j] - self.scales.primal[k] * Q_unit, 0.0)
        scale = max(min(self.scales.dual[k], self.scales.steepest[k]), self.scales.sharp_dual[k])
        terms = min(own + self.scales.sharp_dual[k] / d, _CANCELLATION * scale / d)
        of_last_bit = DBL_EPSILON * self.scales.extent[k] * Q_unit  # of x, in Qx
        cost = self.scales.cost(j)
        return _ROUNDING * (cost + terms) + (fabs(self.model.costs[j]) - cost) + of_last_bit + _TINY

    def distance(self, j: Size) -> float:
        """An estimate of |x − x*|. Far from the origin, |x| says nothing about it.

        But with cones the slope may fade for ever, as that of log(x) does, and x* be nowhere.
        """
        k, d = self.scales.of_variables[j], self.scales.d[j]
        most = INFINITY if self.has_cones else self.scales.typical_slack[k] / _FLOOR * d
        return min(fabs(self.scales.x[j]), most) + self.scales.primal[k] * d

    def is_parabola(self, j: Size) -> Any:
        """Whether Q curves the variable, and couples it with no other."""
        return self.scales.scaled.diagonal[j] > 0 and not self.is_coupled[j]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _clipped(terms: float, scale: float) -> float:
    return min(max(terms, _FLOOR * scale), scale)
