"""The primal and the dual scale of each block of a model, at a point.

Each is the mean size of the point's entries, but no more than the data can account for. So a point
that has wandered far along a ray does not loosen its own test, and neither does a distant origin.
No absolute number enters, and no limit that is far from binding.

Variable j is measured in its unit dⱼ, and row i in wᵢ = Σ|aᵢⱼ|dⱼ. The rows and the bounds are
numbered together as places: first Ax ≤ b, then x ≤ ub, then −x ≤ −lb.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Flag, FloatRows, Floats, Ints, Size

from ..backends.protocol import Entries
from ..linalg.arrays import largest

# The relative error that a few floating-point operations leave in a number.
ROUNDING = 2e-15
# A limit or a cost up to this size, beside larger ones, is a zero that rounding has touched. Zero
# has no size to compare with, so this one number is in the user's own units.
RESIDUE_OF_DATA = 1e-13
# The rows of `Scales.table`.
PRIMAL, DUAL, LARGEST_LIMIT, MEAN, EXTENT, COST = 0, 1, 2, 7, 8, 9

_RESIDUE_OF_DATA = cython.declare(cython.double, RESIDUE_OF_DATA)
# Large numbers leave more, so a limit up to this size is residue if it is that share of its terms.
_LARGEST_RESIDUE = cython.declare(cython.double, 1e-10)
# At a degenerate vertex, the rounding of a solve leaves tight rows this much relative slack.
_NO_SLACK = cython.declare(cython.double, 100 * ROUNDING)
# Below this share of every curved variable's minimiser, x is noise around zero.
_NOISE = cython.declare(cython.double, 1e-7)
# A limit counts toward the typical slack if it is at most this many times the largest active one.
_COMPARABLE = cython.declare(cython.double, 2)
# A slack beyond this many times the mean of x is a loose limit's, and says nothing about x.
_LOOSE = cython.declare(cython.double, 1e3)
# The least share of a scale that its sharp form keeps. The default test then asks for 12 digits.
_SHARPEST = cython.declare(cython.double, 1e-6)


class Scales:
    """Each attribute but `column_terms` has an entry for each block.

    Attributes:
        largest_limit: Of the limits that are active, or that x = 0 breaks. A curved variable's own
            minimiser counts as one.
        extent: The mean of |x|, held between the least and the largest of those limits.
        typical_slack: The median slack of the nonzero limits of comparable size, or infinity.
        primal: The lesser of the extent and the typical slack.
        sharp_primal: That, but no more than the largest slack or move to a minimiser. If all those
            are small beside x, the origin is far away, and only they say what is a large error.
        column_terms: φ = |Qx + c| + |A|'|y| + primal·|Q|d, which do not depend on the origin.
        dual: The mean of φ, but no more than the largest cost or curvature that x makes use of.
        sharp_dual: That, but no more than the costs in use, since only costs make a ray of descent;
            and no more than the largest slope, or multiplier of an inequality, in case the costs
            cancel or only mark a distant origin.
    """

    def __init__(self, scaled: Any, point: Any, sums: Any) -> None:
        model, self.d = scaled.model, scaled.scaling.columns
        self.scaled, self.model, self.point, self.sums = scaled, model, point, sums
        self.n, self.m, self.equalities = model.n, model.m, model.num_equalities
        self.b, self.c, self.lb, self.ub = model.b, model.c, model.lb, model.ub
        (self.w, self.Q_units), self.Q_diagonal = scaled.units, scaled.Q_diagonal
        (self.x, self.y, self.z), self.excess, self.slope = point, sums.excess, sums.slope
        self.blocks = blocks = scaled.blocks
        self.of_variables, self.of_rows = blocks.of_variables, blocks.of_rows
        self.table = np.zeros((10, blocks.size))
        table: FloatRows = self.table
        self.primal, self.dual, self.largest_limit = table[0], table[1], table[2]
        self.sharp_primal, self.sharp_dual, self.typical_slack = table[3], table[4], table[5]
        self.count, self.mean, self.extent, self.cost_in_use = (
            table[6],
            table[7],
            table[8],
            table[9],
        )
        self.residue = RESIDUE_OF_DATA * min(model.largest_limit, 1.0)
        self.residue_cost = RESIDUE_OF_DATA * min(
            max(largest(model.c), largest(scaled.Q_diagonal)), 1.0
        )
        self.take_extent()
        self.take_primal()
        self.take_dual()
        model.columns.shared(self.table.ravel())

    def is_origin_far(self) -> bool:
        """Whether in some block x is large beside the distances that matter."""
        return bool((np.asarray(self.primal) < np.asarray(self.extent) / _LOOSE).any())

    def take_extent(self) -> None:
        extremes = np.zeros((2, self.blocks.size))  # of the limits: the largest, and 1 / the least
        of: FloatRows = extremes
        with cython.nogil:
            for j in range(self.n):
                k = self.of_variables[j]
                self.count[k] += 1
                self.mean[k] += fabs(self.x[j]) / self.d[j]
                if self.Q_diagonal[j] > 0 and self.cost(j):
                    size = self.cost(j) / (self.Q_diagonal[j] * self.d[j])
                    of[0, k], of[1, k] = max(of[0, k], size), max(of[1, k], 1 / size)
            for k in range(of.shape[1]):
                self.mean[k] /= self.count[k]
                is_noise: Flag = self.mean[k] * of[1, k] < _NOISE
                of[0, k], of[1, k] = 0.0 if is_noise else min(of[0, k], self.mean[k]), 0.0
            for place in range(self.m + 2 * self.n):
                limit = self.limit(place)
                if not (0 < fabs(limit) < INFINITY and self.unit(place) > 0) or self.is_residue(
                    place
                ):
                    continue
                if limit < 0 or self.multiplier(place) != 0 or self.slack(place) < 0:
                    k, size = self.block(place), fabs(limit) / self.unit(place)
                    of[0, k], of[1, k] = max(of[0, k], size), max(of[1, k], 1 / size)
        self.model.rows.greatest(extremes.ravel())
        for block in range(of.shape[1]):
            extent = max(self.mean[block], 1 / of[1, block] if of[1, block] else 0.0)
            self.extent[block] = min(extent, of[0, block]) if of[0, block] else extent
            self.largest_limit[block] = of[0, block]

    def take_primal(self) -> None:
        places, distances = self.m + 2 * self.n, np.zeros(self.blocks.size)
        slacks: Floats = np.empty(places)
        owners: Ints = np.empty(places, dtype=np.int32)
        farthest: Floats = distances
        found: Size = 0
        with cython.nogil:
            for place in range(self.equalities, places):
                limit, unit = fabs(self.limit(place)), self.unit(place)
                if not (limit < INFINITY and unit > 0 and self.multiplier(place) == 0):
                    continue
                k, limit, slack = self.block(place), limit / unit, self.slack(place) / unit
                if slack <= _LOOSE * max(self.mean[k], self.extent[k]):
                    farthest[k] = max(farthest[k], slack)
                is_comparable: Flag = 0 < limit <= _COMPARABLE * self.largest_limit[k]
                if is_comparable and slack > _NO_SLACK * (limit + self.extent[k]):
                    slacks[found], owners[found] = slack, k
                    found += 1
            for j in range(self.n):
                if self.Q_diagonal[j] > 0:
                    k, move = self.of_variables[j], fabs(self.slope[j]) / self.Q_diagonal[j]
                    farthest[k] = max(farthest[k], move / self.d[j])
        self.model.rows.greatest(distances)
        medians = _medians(np.asarray(slacks)[:found], np.asarray(owners)[:found], distances.size)
        negated: Floats = self.model.rows.greatest(-medians)
        for block in range(negated.shape[0]):
            self.typical_slack[block] = -negated[block]
            self.primal[block] = primal = min(self.extent[block], -negated[block])
            self.sharp_primal[block] = min(max(farthest[block], _SHARPEST * primal), primal)

    def take_dual(self) -> None:
        self.column_terms = self.scaled.A.transposed_times(np.abs(self.point.y), Entries.ABS)
        self.phi, maxima = self.column_terms, np.zeros((5, self.blocks.size))
        # The largest multiplier, cost in use, and curvature in use; 1 / the least cost; the slope.
        of: FloatRows = maxima
        with cython.nogil:
            for i in range(self.equalities, self.m):
                k = self.of_rows[i]
                of[0, k] = max(of[0, k], self.y[i] * self.w[i])
            for j in range(self.n):
                k, d, cost = self.of_variables[j], self.d[j], self.cost(j) * self.d[j]
                self.phi[j] += fabs(self.slope[j]) + self.primal[k] * self.Q_units[j]
                self.dual[k] += self.phi[j] * d / self.count[k]
                # A prohibitive cost counts only as far as its variable is in use.
                use = min(fabs(self.x[j]) / (d * self.extent[k]), 1.0) if self.extent[k] else 0.0
                curvature, slope = self.Q_diagonal[j] * d * d, fabs(self.slope[j]) * d
                of[0, k] = max(of[0, k], fabs(self.z[j]) * d, slope if curvature > 0 else 0.0)
                of[1, k] = max(of[1, k], cost * use)
                of[2, k] = max(of[2, k], curvature * self.primal[k], slope * use)
                of[3, k] = max(of[3, k], 1 / cost if cost else 0.0)
                of[4, k] = max(of[4, k], slope)
        self.model.rows.greatest(maxima[0])
        for block in range(of.shape[1]):
            cost = max(of[1, block], 1 / of[3, block]) if of[3, block] else 0.0
            self.cost_in_use[block] = cost
            self.dual[block] = dual = min(self.dual[block], max(cost, of[2, block]))
            sharp = max(min(cost, of[0, block], of[4, block]), _SHARPEST * dual) if cost else dual
            self.sharp_dual[block] = min(sharp, dual)

    def is_residue(self, place: Size) -> Any:
        """Whether the limit is a zero that rounding has touched, as 0.1 + 0.2 − 0.3 is."""
        limit = fabs(self.limit(place))
        if not self.residue < limit <= _LARGEST_RESIDUE:
            return limit <= self.residue
        return limit <= _RESIDUE_OF_DATA * self.mean[self.block(place)] * self.unit(place)

    def cost(self, j: Size) -> float:
        """|c|, or 0 if that is residue."""
        return fabs(self.c[j]) if fabs(self.c[j]) > self.residue_cost else 0.0

    def limit(self, place: Size) -> float:
        """An equality counts as its half that x = 0 breaks."""
        if place < self.m:
            return -fabs(self.b[place]) if place < self.equalities else self.b[place]
        j = self.variable(place)
        return self.ub[j] if place < self.m + self.n else -self.lb[j]

    def unit(self, place: Size) -> float:
        return self.w[place] if place < self.m else self.d[self.variable(place)]

    def slack(self, place: Size) -> float:
        """Negative if the constraint is violated."""
        if place < self.m:
            return -fabs(self.excess[place]) if place < self.equalities else -self.excess[place]
        j = self.variable(place)
        return self.ub[j] - self.x[j] if place < self.m + self.n else self.x[j] - self.lb[j]

    def multiplier(self, place: Size) -> float:
        if place < self.m:
            return self.y[place]
        z = self.z[self.variable(place)]
        return max(z if place < self.m + self.n else -z, 0.0)

    def block(self, place: Size) -> Size:
        return self.of_rows[place] if place < self.m else self.of_variables[self.variable(place)]

    def variable(self, place: Size) -> Size:
        """That of a bound."""
        return place - self.m - (self.n if place >= self.m + self.n else 0)


def _medians(values: Any, owners: Any, blocks: int) -> Any:
    """For each block, the lower median of the values that it owns; infinite if it has none."""
    medians = np.full(blocks, np.inf)
    if blocks == 1 and values.size:
        values.partition((values.size - 1) // 2)
        medians[0] = values[(values.size - 1) // 2]
    elif values.size:
        counts = np.bincount(owners, minlength=blocks)
        middles = (counts.cumsum() - counts + (counts - 1) // 2)[counts > 0]
        medians[counts > 0] = values[np.lexsort((values, owners))[middles]]
    return medians
