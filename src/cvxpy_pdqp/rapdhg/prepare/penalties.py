"""Rows with penalties: the form in which the iteration takes `abs`, `pos`, `square` and `huber`.

CVXPY writes those with helper variables, each of which occurs in one row only. Let a helper s have
the entry a in its row, the cost c and the curvature q. The Lagrangian can be minimised over it:

    q = 0, s ≥ bound:   c + a·y ≥ 0 limits the multiplier, and s = bound unless y is at that limit
    q > 0:              s = −(c + a·y)/q, which adds a²/q to the row's softness p

The row then says: maximise y·(a'x − b) − ½p·y² over low ≤ y ≤ high, with no helpers in a'x. The
iteration holds the helpers at zero, and `restore` gives them their values afterwards.

If that leaves a row with one free variable, b = p = 0 and two limits, as |x| does, the row is a
cost: a·x·(low + high)/2 + k·|x|, with the kink k = |a|·(high − low)/2. The primal step takes that
exactly, and gives true zeros. The row then rests, with low = high = 0.
"""

import numpy as np

from ..backends.protocol import SaddleData
from ..linalg.arrange import places_in, rows_at
from ..linalg.arrays import Indices, Mask, Vector
from ..linalg.csr import row_lengths
from ..linalg.operators import Entries
from ..model import Model, Point
from .scaled import ScaledModel

# Helpers are folded if they are at least this share of the variables.
_LEAST_SHARE = 0.1
# The row of a kink has its variable, and a helper for each side.
_LONGEST_KINK = 3


def plain_data(model: Model, exact_diagonal: Vector) -> SaddleData:
    low, high = np.zeros(model.m), np.full(model.m, np.inf)
    low[: model.num_equalities] = low[model.first_cone_row :] = -np.inf
    vectors = model.c, model.lb, model.ub, exact_diagonal, np.zeros(model.n)
    return SaddleData(*vectors, model.b, low, high, np.zeros(model.m))


class Penalties:
    """Under MPI each rank folds the helpers of its own rows.

    Attributes:
        is_folded: For each variable.
        constant: What the helpers add to the objective.
    """

    def __init__(self, scaled: ScaledModel, data: SaddleData) -> None:
        self._scaled, self.data, self.constant, model = scaled, data, 0.0, scaled.model
        is_private = (scaled.occurrences == 1) & ~model.is_coupled
        self.is_folded: Mask = np.zeros(model.n, dtype=bool)
        if np.count_nonzero(is_private) < _LEAST_SHARE * model.n:
            return
        A = model.A_rows
        rows, places = places_in(A, is_private, model.first_cone_row, model.n)
        self._columns, self._rows, self._entries = A.indices[places], rows, A.data[places]
        low, high = self._choose_helpers()
        self.is_folded[self._columns] = True
        self.is_folded = model.rows.greatest(1.0 * self.is_folded) > 0
        if np.count_nonzero(self.is_folded) < _LEAST_SHARE * model.n:
            self.is_folded[:] = False
            return

        a, (c, lb, ub, q) = self._entries, (each[self._columns] for each in data[:4])
        self._compliance = np.where(q > 0, 1 / q, 0.0)
        self._rest = np.where(q > 0, -c / q, np.where(lb > -np.inf, lb, ub))  # s where y = 0
        self.constant = model.rows.total(self._rest * (c + q * self._rest / 2))
        b, softness = data.b - self._by_row(a * self._rest), self._by_row(a * a * self._compliance)
        c, lb, ub, q = (np.where(self.is_folded, 0.0, each) for each in data[:4])
        self.data = self._with_kinks(SaddleData(c, lb, ub, q, data.kink, b, low, high, softness))

    def reduce(self, point: Point) -> Point:
        y = np.clip(point.y, self.data.low, self.data.high)
        return Point(np.where(self.is_folded, 0.0, point.x), y, point.z)

    def restore(self, point: Point) -> Point:
        """A helper with no curvature takes up the row's excess on its side."""
        (x, y, z), a, rows = point, self._entries, self._rows
        kinked_rows, variables, middles, reaches = self._kinks
        y = y.copy()
        y[kinked_rows] = middles + reaches * (z[variables] / self.data.kink[variables])
        z = np.where(self.data.kink > 0, 0.0, z)
        excess = self._scaled.A.times(x) - self.data.b - self.data.softness * y
        values = self._rest - self._compliance * a * y[rows] + self._taken(excess)
        force = np.where(
            self._compliance > 0, 0.0, self._scaled.model.c[self._columns] + a * y[rows]
        )
        return Point(self._with_helpers(x, values), y, self._with_helpers(z, 0.0 - force))

    def restore_direction(self, move: Vector) -> Vector:
        return self._with_helpers(move, self._taken(self._scaled.A.times(move)))

    def _choose_helpers(self) -> tuple[Vector, Vector]:
        """Keep the candidates that can be folded, and return the limits of the multipliers."""
        a, rows, low, high = self._entries, self._rows, self.data.low.copy(), self.data.high.copy()
        c, lb, ub, q = (each[self._columns] for each in self.data[:4])
        # A straight helper has one bound. It lowers its row if that is the way that it can move.
        is_straight = (self._scaled.Q_diagonal[self._columns] == 0) & (np.isinf(lb) != np.isinf(ub))
        lowers, limits = (a < 0) == np.isinf(ub), -c / a
        np.minimum.at(high, rows[is_straight & lowers], limits[is_straight & lowers])
        np.maximum.at(low, rows[is_straight & ~lowers], limits[is_straight & ~lowers])
        is_open = low < high
        low, high = np.where(is_open, low, self.data.low), np.where(is_open, high, self.data.high)
        # A curved helper must stay within its bounds for every such multiplier.
        ends = -(c + a * np.array((low[rows], high[rows]))) / q
        is_curved = (q > 0) & (lb <= ends.min(axis=0)) & (ends.max(axis=0) <= ub)
        is_kept = is_curved | (is_straight & is_open[rows])
        # Of the straight helpers on one side of a row, the cheapest takes the excess.
        cheapest = np.flatnonzero(
            is_kept & is_straight & (limits == np.where(lowers, high[rows], low[rows]))
        )
        takers: Indices = np.full((2, low.size), -1)
        takers[1 * lowers[cheapest], rows[cheapest]] = cheapest
        takes = takers[1 * lowers, rows] == np.arange(rows.size)
        self._columns, self._rows, self._entries = self._columns[is_kept], rows[is_kept], a[is_kept]
        self._sides = (takes * np.where(lowers, 1.0, -1.0))[is_kept]
        return low, high

    def _with_kinks(self, data: SaddleData) -> SaddleData:
        """The data with each row that is only a cost k·|x| moved into its variable."""
        model, is_left = self._scaled.model, 1.0 * ~self.is_folded
        is_cost = (data.b == 0) & (data.softness == 0) & np.isfinite(data.high - data.low)
        rows = np.flatnonzero(is_cost & (row_lengths(model.A_rows) <= _LONGEST_KINK))
        A = rows_at(model.A_rows, rows)
        is_single = A.times(is_left, Entries.ONE) == 1
        is_free = np.isinf(data.lb) & np.isinf(data.ub)
        places = np.flatnonzero(is_single.repeat(row_lengths(A)) & is_free[A.indices])
        rows = rows[A.indptr.searchsorted(places, "right") - 1]
        variables = A.indices[places]
        a = A.data[places]
        low, high = data.low[rows], data.high[rows]
        middles, reaches = (low + high) / 2, np.sign(a) * (high - low) / 2
        self._kinks = rows, variables, middles, reaches
        cost, kink = (
            model.rows.summed(np.bincount(variables, a * each, model.n).astype(float))
            for each in (middles, reaches)
        )
        data.low[rows] = data.high[rows] = 0.0
        return data._replace(c=data.c + cost, kink=kink)

    def _taken(self, excess: Vector) -> Vector:
        return -self._sides * np.maximum(self._sides * excess[self._rows], 0.0) / self._entries

    def _by_row(self, of_helpers: Vector) -> Vector:
        return np.bincount(self._rows, of_helpers, self._scaled.model.m).astype(float)

    def _with_helpers(self, vector: Vector, values: Vector) -> Vector:
        own = np.zeros(vector.size)
        own[self._columns] = values
        return np.where(self.is_folded, self._scaled.model.rows.summed(own), vector)
