"""The primal and the dual scale of each block of a model, at a point.

Each is the mean size of the point's entries, but no more than the data can account for. So a point
that has wandered far along a ray does not loosen its own test, and neither does a distant origin.
No absolute number enters, and no limit that is far from binding.

Variable j is measured in its unit dⱼ, and row i in wᵢ = Σ|aᵢⱼ|dⱼ.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import ABS
from cython.cimports.cvxpy_pdqp.rapdhg.model import GREATEST, SHARED
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.cvxpy_pdqp.rapdhg.verify.scales import constraint_at
from cython.cimports.cvxpy_pdqp.rapdhg.verify.sums import Sums
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import (
    Flag,
    FloatPointer,
    IntPointer,
    Size,
    array_of,
    floats,
    largest_of,
    select,
)

# The relative error that a few floating-point operations leave in a number.
ROUNDING = 2e-15
# A limit or a cost up to this size, beside larger ones, is a zero that rounding has touched. Zero
# has no size to compare with, so this one number is in the user's own units.
RESIDUE_OF_DATA = 1e-13
# The rows of `Scales.table`.
PRIMAL, DUAL, LARGEST_LIMIT, MEAN, EXTENT = 0, 1, 2, 7, 8

_RESIDUE_OF_DATA = cython.declare(cython.double, RESIDUE_OF_DATA)
# Large numbers leave more, so a limit up to this size is residue if it is that share of its terms.
_LARGEST_RESIDUE = cython.declare(cython.double, 1e-10)
# At a degenerate vertex, the rounding of a solve leaves tight rows this much relative slack.
_NO_SLACK = cython.declare(cython.double, 100 * ROUNDING)
# A multiplier below this share of the largest cost is rounding, and makes no far limit active.
_NO_PRICE = cython.declare(cython.double, 100 * ROUNDING)
# Below this share of every curved variable's minimiser, x is noise around zero.
_NOISE = cython.declare(cython.double, 1e-7)
# A limit counts toward the typical slack if it is at most this many times the largest active one.
_COMPARABLE = cython.declare(cython.double, 2)
# A slack beyond this many times the mean of x is a loose limit's, and says nothing about x.
_LOOSE = cython.declare(cython.double, 1e3)
# The least share of a scale that its sharp form keeps. The default test then asks for 12 digits.
_SHARPEST = cython.declare(cython.double, 1e-6)
# A point can approach a cone for ever along an asymptote, as (x, x, 1) does, and never get there.
# So beyond this many times the extent, the scale falls as fast as that distance does.
_DRIFT = cython.declare(cython.double, 1e4)


class Scales:
    """Each attribute but `phi` has an entry for each block.

    Attributes:
        largest_limit: Of the limits that are active, or that x = 0 breaks. A curved variable's own
            minimiser counts as one.
        extent: The mean of |x|, held between the least and the largest of those limits.
        typical_slack: The median slack of the nonzero limits of comparable size, or infinity.
        primal: The lesser of the extent and the typical slack.
        sharp_primal: That, but no more than the largest slack or move to a minimiser. If all those
            are small beside x, the origin is far away, and only they say what is a large error.
        phi: φ = |Qx + c| + |A|'|y| + primal·|Q|d, which do not depend on the origin.
        steepest: The largest entry of |Qx + c|.
        dual: The mean of φ, but no more than the largest cost or curvature that x makes use of.
        sharp_dual: That, but no more than the costs in use, since only costs make a ray of descent;
            and no more than the largest slope, or multiplier of an inequality, in case the costs
            cancel or only mark a distant origin.
    """

    def __init__(self, scaled: ScaledModel, sums: Sums) -> None:
        self.scaled, self.model, self.sums, self.memory = scaled, scaled.model, sums, Memory()
        self.n, self.m, self.equalities = self.model.n, self.model.m, self.model.num_equalities
        self.units, self.d, self.x = scaled.units_of(), scaled.d, sums.x
        self.units.find_blocks(self.model)
        self.of_variables, self.of_rows = self.units.of_variables, self.units.of_rows
        self.first_cone_row = self.model.first_cone_row
        if self.model.cones.count:
            self.cone_limits = floats(self.model.cone_limits, self.model.cones.size)
        self.blocks = blocks = self.units.block_count
        table = self.memory.floats(11 * blocks)
        self.primal, self.dual, self.largest_limit = table, table + blocks, table + 2 * blocks
        self.sharp_primal, self.sharp_dual = table + 3 * blocks, table + 4 * blocks
        self.typical_slack, self.count = table + 5 * blocks, table + 6 * blocks
        self.mean, self.extent = table + 7 * blocks, table + 8 * blocks
        self.cost_in_use, self.steepest = table + 9 * blocks, table + 10 * blocks
        self.residue = _RESIDUE_OF_DATA * min(self.model.largest_limit, 1.0)
        most = max(largest_of(self.model.costs, self.n), largest_of(scaled.diagonal, self.n))
        self.residue_cost = _RESIDUE_OF_DATA * min(most, 1.0)
        self.take_extent()
        self.take_primal()
        self.take_dual()
        self.model.exchange(SHARED, table, 11 * blocks)

    @property
    def table(self) -> Any:
        """A copy of the attributes, with a row for each and a column for each block."""
        return array_of(self.primal, 11 * self.blocks).reshape(11, self.blocks)

    def is_origin_far(self) -> bool:
        """Whether in some block x is large beside the distances that matter."""
        return bool((self.table[PRIMAL] < self.table[EXTENT] / _LOOSE).any())

    def take_extent(self) -> None:
        # The largest limit of each block, and 1 / the least.
        most, diagonal = self.memory.floats(2 * self.blocks), self.scaled.diagonal
        inverse, noise = most + self.blocks, self.memory.floats(self.blocks)
        k: Size
        for j in range(self.n):
            k = self.of_variables[j]
            self.count[k] += 1
            noise[k] = max(noise[k], _NO_PRICE * fabs(self.model.costs[j]) * self.d[j])
            self.mean[k] += fabs(self.x[j]) / self.d[j]
            if diagonal[j] > 0 and self.cost(j):
                size = self.cost(j) / (diagonal[j] * self.d[j])
                most[k], inverse[k] = max(most[k], size), max(inverse[k], 1 / size)
        for k in range(self.blocks):
            self.mean[k] /= self.count[k]
            is_noise: Flag = self.mean[k] * inverse[k] < _NOISE
            most[k], inverse[k] = 0.0 if is_noise else min(most[k], self.mean[k]), 0.0
        for place in range(self.m + 2 * self.n):
            of = constraint_at(self, place)
            has_price: Flag = not fabs(of.multiplier) * of.unit <= noise[of.block]
            is_active: Flag = of.limit < 0 or has_price or of.slack < 0
            has_size: Flag = 0 < fabs(of.limit) < INFINITY and of.unit > 0
            if is_active and has_size and not self.is_residue(of.limit, of.block, of.unit):
                k, size = of.block, fabs(of.limit) / of.unit
                most[k], inverse[k] = max(most[k], size), max(inverse[k], 1 / size)
        self.model.exchange(GREATEST, most, 2 * self.blocks)
        for k in range(self.blocks):
            extent = max(self.mean[k], 1 / inverse[k] if inverse[k] else 0.0)
            self.extent[k] = min(extent, most[k]) if most[k] else extent
            self.largest_limit[k] = most[k]

    def take_primal(self) -> None:
        places, memory, diagonal = self.m + 2 * self.n, Memory(), self.scaled.diagonal
        slacks, owners = memory.floats(places), memory.ints(places)
        farthest = memory.floats(3 * self.blocks)
        in_cones = farthest + 2 * self.blocks
        medians = farthest + self.blocks  # negated, so that the ranks agree on the least
        found: Size = 0
        k: Size
        for place in range(self.equalities, places):
            of = constraint_at(self, place)
            if not (fabs(of.limit) < INFINITY and of.unit > 0 and of.multiplier == 0):
                continue
            k, limit, slack = of.block, fabs(of.limit) / of.unit, of.slack / of.unit
            if slack <= _LOOSE * max(self.mean[k], self.extent[k]):
                farthest[k] = max(farthest[k], slack)
            is_comparable: Flag = 0 < limit <= _COMPARABLE * self.largest_limit[k]
            if is_comparable and slack > _NO_SLACK * (limit + self.extent[k]):
                slacks[found], owners[found] = slack, k
                found += 1
        for j in range(self.n):
            if diagonal[j] > 0:
                k, move = self.of_variables[j], fabs(self.sums.slope[j]) / diagonal[j]
                farthest[k] = max(farthest[k], move / self.d[j])
        for i in range(self.first_cone_row, self.m):
            k, excess, unit = self.of_rows[i], self.sums.excess[i], self.units.w[i] or INFINITY
            farthest[k] = max(farthest[k], fabs(excess) / unit)
            in_cones[k] = max(in_cones[k], fabs(excess + self.model.limits[i]) / unit)
        _write_negated_medians(slacks, owners, found, self.blocks, medians)
        self.model.exchange(GREATEST, farthest, 3 * self.blocks)
        for k in range(self.blocks):
            self.typical_slack[k] = -medians[k]
            primal, reach = min(self.extent[k], -medians[k]), _DRIFT * self.extent[k]
            self.primal[k] = primal = (
                primal * reach / in_cones[k] if in_cones[k] > reach else primal
            )
            self.sharp_primal[k] = min(max(farthest[k], _SHARPEST * primal), primal)

    def take_dual(self) -> None:
        memory, blocks, sums = Memory(), self.blocks, self.sums
        sizes, self.phi = memory.floats(self.m), self.memory.floats(self.n)
        for i in range(self.m):
            sizes[i] = fabs(sums.y[i])
        self.scaled.by_A.multiply_transposed(ABS, sizes, self.phi)
        # The largest of each block: multiplier, cost in use, curvature in use, 1 / cost and slope.
        multiplier = memory.floats(4 * blocks)
        in_use, curved = multiplier + blocks, multiplier + 2 * blocks
        inverse, steepest = multiplier + 3 * blocks, self.steepest
        k: Size
        for i in range(self.equalities, self.m):
            k = self.of_rows[i]
            multiplier[k] = max(multiplier[k], sizes[i] * self.units.w[i])
        for j in range(self.n):
            k, d, cost = self.of_variables[j], self.d[j], self.cost(j) * self.d[j]
            self.phi[j] += fabs(sums.slope[j]) + self.primal[k] * self.units.of_Q[j]
            self.dual[k] += self.phi[j] * d / self.count[k]
            # A prohibitive cost counts only as far as its variable is in use.
            use = min(fabs(self.x[j]) / (d * self.extent[k]), 1.0) if self.extent[k] else 0.0
            curvature, slope = self.scaled.diagonal[j] * d * d, fabs(sums.slope[j]) * d
            multiplier[k] = max(multiplier[k], fabs(sums.z[j]) * d, slope if curvature > 0 else 0.0)
            in_use[k], steepest[k] = max(in_use[k], cost * use), max(steepest[k], slope)
            curved[k] = max(curved[k], curvature * self.primal[k], slope * use)
            inverse[k] = max(inverse[k], 1 / cost if cost else 0.0)
        self.model.exchange(GREATEST, multiplier, blocks)
        for k in range(blocks):
            self.cost_in_use[k] = cost = max(in_use[k], 1 / inverse[k]) if inverse[k] else 0.0
            self.dual[k] = dual = min(self.dual[k], max(cost, curved[k]))
            sharp = max(min(cost, multiplier[k], steepest[k]), _SHARPEST * dual) if cost else dual
            self.sharp_dual[k] = min(sharp, dual)

    def is_residue(self, limit: float, block: Size, unit: float) -> Any:
        """Whether the limit is a zero that rounding has touched, as 0.1 + 0.2 − 0.3 is."""
        if not self.residue < fabs(limit) <= _LARGEST_RESIDUE:
            return fabs(limit) <= self.residue
        return fabs(limit) <= _RESIDUE_OF_DATA * self.mean[block] * unit

    def cost(self, j: Size) -> float:
        """|c|, or 0 if that is residue."""
        size = fabs(self.model.costs[j])
        return size if size > self.residue_cost else 0.0


@cython.cfunc
def _write_negated_medians(
    values: FloatPointer, owners: IntPointer, size: Size, blocks: Size, out: FloatPointer
) -> cython.void:
    """Of each block, the lower median of the values that it owns; infinite if it has none."""
    memory = Memory()
    ends, by_block = memory.longs(blocks + 1), memory.floats(size)
    for k in range(size):
        ends[owners[k] + 1] += 1
    for block in range(blocks):
        ends[block + 1] += ends[block]
    for k in range(size):
        by_block[ends[owners[k]]] = values[k]
        ends[owners[k]] += 1
    for block in range(blocks):
        first = ends[block - 1] if block else 0
        count = ends[block] - first
        out[block] = -select(by_block + first, count, (count - 1) // 2) if count else -INFINITY
