"""The extreme values of many variables over one polyhedron, each by warm primal pivots.

Each search begins at the vertex where the last one ended. A fixed variable may also be asked how
far it could move if it alone were released. The pivots of such a search leave the polyhedron, so
they are undone afterwards.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.methods.vertex.simplex import Phase, Simplex
from cython.cimports.libc.math import INFINITY, NAN, fabs
from cython.cimports.native import Flag, Size, fill

# A rate below this is a zero that rounding has touched, and likewise a value below the second.
_LEAST_RATE = cython.declare(cython.double, 1e-9)
_LEAST_VALUE = cython.declare(cython.double, 1e-11)
# The ratio test may overstep by this much. Nothing mends that later, so it is only rounding.
_LEEWAY = cython.declare(cython.double, 1e-13)
# After this many pivots for each row, a search may be cycling, and its choices become random.
_PATIENCE = cython.declare(Size, 2)
_MOST_PIVOTS_PER_ROW = cython.declare(Size, 200)


@cython.final
@cython.cclass
class Extremes:
    """For a simplex method with no costs, in which each variable is fixed or has no upper bound.

    Attributes:
        is_point: Whether all nonbasic variables are fixed, so that no pivot can be made.
        has_failed: Whether the factors have broken down. Every answer is then NaN.
    """

    simplex: Simplex
    is_point: Flag
    has_failed = cython.declare(cython.bint, visibility="readonly")

    def __init__(self, simplex: Simplex) -> None:
        simplex.advance(INFINITY, INFINITY)
        self.simplex, self.has_failed = simplex, simplex.phase != Phase.OPTIMAL
        simplex.leeway, simplex.least_gain, simplex.rechecks_rays = _LEEWAY, _LEAST_RATE, False
        simplex.phase, self.is_point = Phase.PRIMAL, True
        for j in range(simplex.size):
            self.is_point &= simplex.basis.positions[j] >= 0 or simplex.lower[j] == simplex.upper[j]
        if not self.has_failed:
            simplex.score_all()

    def is_basic(self, j: Size) -> bool:
        return self.simplex.basis.positions[j] >= 0

    def reach(self, j: Size, side: float) -> float:
        """The greatest value of side·x[j]. If that variable is fixed, it is released."""
        if self.has_failed:
            return NAN
        simplex = self.simplex
        lower, upper = simplex.lower[j], simplex.upper[j]
        if lower != upper:
            value = self.search(j, side, None)
        elif (value := self.by_ratio_test(j, side)) < 0:
            pivots: list[Any] = []
            simplex.lower[j], simplex.upper[j] = -INFINITY, INFINITY
            value = self.search(j, side, pivots)
            simplex.lower[j], simplex.upper[j] = lower, upper
            self.undo(pivots)
        return NAN if self.has_failed else 0.0 if fabs(value) <= _LEAST_VALUE else value

    @cython.cfunc
    def by_ratio_test(self, j: Size, side: float) -> float:
        """The reach of a fixed variable if no pivot can lengthen it, and else −1."""
        simplex = self.simplex
        if simplex.basis.positions[j] >= 0:
            return -1.0
        simplex.load_column(j)
        position = simplex.leaving(side, INFINITY)
        if position < 0 or self.is_point:
            return INFINITY if position < 0 else simplex.step
        step, relief = simplex.step, 1.0 if side * simplex.column.values[position] > 0 else -1.0
        simplex.load_row(position)
        return step if simplex.entering(relief, INFINITY, 0.0) < 0 else -1.0

    @cython.cfunc
    def search(self, j: Size, side: float, pivots: Any) -> float:
        """`pivots`, unless None, gets each entering variable, its value, and the one that left."""
        simplex, count = self.simplex, self.simplex.pivots
        self.set_cost(j, -side)
        while simplex.phase == Phase.PRIMAL and self.is_ready():
            entering, made = simplex.best_score(), simplex.pivots - count
            if entering < 0:
                break
            if made > _PATIENCE * simplex.m + 50:
                entering = simplex.listed[made * 2654435761 // 65536 % simplex.list_length]
            before, known = simplex.x[entering], simplex.pivots
            simplex.primal_pivot(entering)
            if pivots is not None and simplex.pivots > known:
                pivots.append((entering, before, simplex.last_left))
            self.has_failed = made > _MOST_PIVOTS_PER_ROW * (simplex.m + 50)
        self.has_failed |= simplex.phase == Phase.FAILED
        value = INFINITY if simplex.phase == Phase.UNBOUNDED else side * simplex.x[j]
        simplex.phase = Phase.PRIMAL
        if not self.has_failed:
            self.set_cost(j, 0.0)
        return value

    @cython.cfunc
    def set_cost(self, j: Size, cost: float) -> cython.void:
        """The only cost, so the reduced costs are a multiple of one row of the tableau."""
        simplex, position = self.simplex, self.simplex.basis.positions[j]
        for place in range(simplex.list_length):
            simplex.scores[simplex.listed[place]] = simplex.d[simplex.listed[place]] = 0.0
        simplex.list_length, simplex.cost[j] = 0, cost
        if position < 0:
            simplex.d[j] = cost
            simplex.score(j)
            return
        simplex.load_row(position)
        for place in range(simplex.row.count):
            k = simplex.row.places[place]
            simplex.d[k] = -cost * simplex.row.values[k] if simplex.basis.positions[k] < 0 else 0.0
            simplex.weights[k] = 1.0
            simplex.score(k)

    @cython.cfunc
    def undo(self, pivots: Any) -> cython.void:
        simplex = self.simplex
        entered: Size
        value: float
        left: Size
        for entered, value, left in reversed(pivots):
            if not self.is_ready():
                return
            position = simplex.basis.positions[entered]
            if position < 0 or simplex.basis.positions[left] >= 0:  # a factor was singular
                self.has_failed = True
                return
            simplex.load_column(left)
            step = (simplex.x[entered] - value) / simplex.column.values[position]
            simplex.move_primal(left, step, position)
            simplex.exchange(position, left)

    @cython.cfunc
    def is_ready(self) -> Flag:
        """For another exchange. It renews the factors if they are stale."""
        simplex = self.simplex
        if not self.has_failed and simplex.basis.is_stale():
            fill(simplex.weights, simplex.size, 1.0)
            simplex.refresh()
        self.has_failed |= simplex.basis.is_cut_short()
        return not self.has_failed
