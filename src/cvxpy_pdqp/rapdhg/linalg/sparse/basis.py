"""A basis among the columns of a sparse matrix, with its LU factors and their updates.

An exchange is Forrest and Tomlin's (1972). The new column, solved as far as U, is its spike. That
takes a new, last slot in U, and a row of U⁻¹, the eta, becomes the row of that slot. The old slot
stays, with its row and column erased; whatever a solve leaves in it is ignored.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.lines import COLUMN, ROW, Lines, SparseVector
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.markowitz import Markowitz
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.watch import Watch
from cython.cimports.libc.math import fabs
from cython.cimports.native import Size

# With its columns' largest entries near 1, a basis with no pivot above this is singular.
_SINGULAR = cython.declare(cython.double, 1e-11)
# The most updates between two factorisations, since rounding grows with each.
_MOST_UPDATES = cython.declare(Size, 500)
# Factors with more entries in a row are worth sorting.
_DENSE = cython.declare(Size, 8)


class Basis:
    """B = L·D·R⁻¹·U, where R applies the etas. The last m columns must be the identity.

    Attributes:
        members, positions: The column at each position of B, and each column's position or −1.
        slots, owners: The slot in U of each position, and each slot's position or −1.
        replaced: The slot that each update has ended.
        open_row: The position whose eta is the open line of `etas`, or −1. That of U is a spike.
        rows, row_places: The row of each pivot, and the inverse of that.
        work: Of all calls so far.
    """

    def __init__(self, columns: Lines, m: Size, most_work: float, watch: Watch) -> None:
        """`most_work` is for one factorisation."""
        self.columns, self.m, self.active = columns, m, Markowitz(m, columns.count, watch)
        self.L, self.Ut, self.pivots = self.active.L, self.active.U, self.active.pivots
        self.Lt, self.U, self.etas, self.has_failed = Lines(), Lines(), Lines(), False
        self.memory = memory = Memory()
        # A small basis goes stale long before, and room for all updates would be most of its cost.
        self.most_updates = most = min(_MOST_UPDATES, 4 * m + 4)
        self.members, self.rows, self.slots = memory.ints(m), memory.ints(m), memory.ints(m)
        self.inner, self.open_row = SparseVector(m + most, 0.0), -1
        self.row_places, self.owners = memory.ints(m), memory.ints(m + most)
        self.chosen, self.names = memory.ints(columns.count), memory.ints(columns.count)
        self.positions = memory.ints(columns.count)
        for j in range(columns.count):
            self.positions[j] = -1
        self.eta_pivots, self.replaced = memory.floats(most), memory.ints(most)
        self.work = self.factor_work = self.update_work = 0.0
        self.most_work = most_work

    def choose(self, count: Size, least_pivot: float) -> None:
        """Take independent columns of `chosen[:count]`, and unit columns for the other rows."""
        m = self.m
        self.active.columns.clear()
        for place in range(count):
            j, self.names[place] = self.chosen[place], -1
            for k in range(self.columns.starts[j], self.columns.starts[j + 1]):
                self.active.columns.push(self.columns.indices[k], self.columns.values[k])
            self.active.columns.close()
        self.has_failed = not self.active.factorise(least_pivot, self.most_work)
        self.factor_work, self.update_work = self.active.work, 0.0
        self.work += self.factor_work
        if self.has_failed:
            return
        self.etas.clear()
        self.open_row = -1
        for i in range(m):
            self.positions[self.members[i]] = self.row_places[i] = -1
        rank = self.active.rank
        for k in range(rank):
            place = self.active.pivots_at[COLUMN][k]
            self.names[place] = self.row_places[self.active.pivots_at[ROW][k]] = k
            self.members[k] = self.chosen[place]
        for i in range(m):
            if self.row_places[i] < 0:
                self.L.close()
                self.Ut.close()
                self.row_places[i], self.members[rank] = rank, self.columns.count - m + i
                self.pivots[rank], rank = 1.0, rank + 1
        for i in range(m):
            self.positions[self.members[i]] = self.rows[self.row_places[i]] = i
            self.slots[i] = self.owners[i] = i
        self.L.renumber(self.row_places)
        self.Ut.renumber(self.names)
        self.L.transpose(m, self.Lt)
        self.Ut.transpose(m, self.U)
        if self.L.size + self.Ut.size > _DENSE * m and not self.is_cut_short():
            self.Lt.transpose(m, self.L)  # which sorts the lines, for `add_line`
            self.U.transpose(m, self.Ut)

    def refactorise(self) -> None:
        """The positions change. Unit columns replace any that are dependent."""
        count: Size = 0
        for j in range(self.columns.count):  # in this order, a band is read in one sweep
            self.chosen[count] = j
            count += self.positions[j] >= 0
        self.choose(self.m, _SINGULAR)

    def is_cut_short(self) -> Any:
        """Whether memory, time or the work allowed has run out. No solve may follow."""
        of_factors = self.L.is_cut_short or self.U.is_cut_short or self.etas.is_cut_short
        of_transposes = self.Lt.is_cut_short or self.Ut.is_cut_short
        return of_factors or of_transposes or self.has_failed

    def is_stale(self) -> Any:
        """Whether the updates have cost as much as new factors would. No exchange may follow."""
        return self.etas.count == self.most_updates or self.update_work > self.factor_work

    def solve(self, given: SparseVector, out: SparseVector) -> None:
        """out = B⁻¹·given, from rows to positions."""
        for k in range(given.count):
            self.inner.add(self.row_places[given.places[k]], given.values[given.places[k]])
        self.inner.negligible = out.negligible
        self.by_lower()
        self.by_upper(out)

    def solve_column(self, column: Size, out: SparseVector) -> None:
        """Solve with the basis for a column of the matrix, which may then enter."""
        self.inner.negligible = out.negligible
        self.load_spike(column)
        self.by_upper(out)

    def solve_transposed(self, given: SparseVector, out: SparseVector) -> None:
        """out = B⁻ᵀ·given, from positions to rows."""
        for k in range(given.count):
            self.inner.add(self.slots[given.places[k]], given.values[given.places[k]])
        self.by_upper_transposed()
        self.by_lower_transposed(out)

    def solve_row(self, position: Size, out: SparseVector) -> None:
        """Solve with the transposed basis for a unit vector."""
        self.load_eta(position)
        self.by_lower_transposed(out)

    def load_spike(self, column: Size) -> None:
        """Load a column's spike. It stays in `inner` too, so `by_upper` or `pivot` must follow."""
        for k in range(self.columns.starts[column], self.columns.starts[column + 1]):
            self.inner.add(self.row_places[self.columns.indices[k]], self.columns.values[k])
        self.by_lower()
        self.inner.copy_to(self.U)

    def pivot(self) -> float:
        """The product of the open eta and the open spike."""
        values, total = cython.address(self.inner.values[0]), 0.0
        self.inner.clear()
        for k in range(self.U.starts[self.U.count], self.U.size):
            values[self.U.indices[k]] = self.U.values[k]
        for k in range(self.etas.starts[self.etas.count], self.etas.size):
            total += self.etas.values[k] * values[self.etas.indices[k]]
        for k in range(self.U.starts[self.U.count], self.U.size):
            values[self.U.indices[k]] = 0.0
        return total

    def exchange(self, position: Size, column: Size) -> None:
        """For the column whose spike is open."""
        if self.open_row != position:
            self.load_eta(position)
        old, new = self.slots[position], self.m + self.etas.count
        self.replaced[self.etas.count], self.eta_pivots[self.etas.count] = old, self.pivot()
        self.U.erase(old)
        self.Ut.erase(old)
        self.etas.close()
        self.U.close()
        self.Ut.close()
        self.slots[position], self.owners[old], self.owners[new] = new, -1, position
        self.positions[self.members[position]] = self.open_row = -1
        self.members[position], self.positions[column] = column, position

    def load_eta(self, position: Size) -> None:
        self.inner.add(self.slots[position], 1.0)
        self.by_upper_transposed()
        self.inner.copy_to(self.etas)
        self.open_row = position

    def by_lower(self) -> None:
        """L, D and the etas."""
        self.work += self.inner.substitute(self.L, False)
        self.divide()
        values = cython.address(self.inner.values[0])
        for k in range(self.etas.count):
            value, values[self.replaced[k]] = self.etas.dot(k, values), 0.0
            if value != 0:
                self.inner.add(self.m + k, value / self.eta_pivots[k])
        self.work, self.update_work = self.work + self.etas.size, self.update_work + self.etas.size

    def by_upper(self, out: SparseVector) -> None:
        self.work += self.inner.substitute(self.U, True)
        self.inner.gather()
        out.clear()
        for k in range(self.inner.count):
            if (position := self.owners[self.inner.places[k]]) >= 0:
                out.add(position, self.inner.values[self.inner.places[k]])
                out.places[out.count], out.count = position, out.count + 1
        self.inner.clear()

    def by_upper_transposed(self) -> None:
        """U's first columns are known by rows too, but not its spikes."""
        self.inner.negligible, values = 0.0, cython.address(self.inner.values[0])
        self.work += self.inner.substitute(self.Ut, False)
        for k in range(self.etas.count):
            values[self.replaced[k]] = 0.0
        for slot in range(self.m, self.U.count):
            if self.owners[slot] >= 0 and (value := self.U.dot(slot, values)) != 0:
                self.inner.add(slot, -value)
        work = self.U.size - self.U.starts[self.m]
        self.work, self.update_work = self.work + work, self.update_work + work

    def by_lower_transposed(self, out: SparseVector) -> None:
        values = cython.address(self.inner.values[0])
        for k in range(self.etas.count - 1, -1, -1):
            value, values[self.m + k] = values[self.m + k], 0.0
            if value != 0:
                self.work += self.inner.add_line(self.etas, k, value / self.eta_pivots[k])
        self.divide()
        self.work += self.inner.substitute(self.Lt, True)
        self.inner.gather()
        out.clear()
        for k in range(self.inner.count):
            if fabs(value := values[self.inner.places[k]]) > out.negligible:
                out.add(self.rows[self.inner.places[k]], value)
                out.places[out.count], out.count = self.rows[self.inner.places[k]], out.count + 1
        self.inner.clear()

    def divide(self) -> None:
        self.inner.gather()
        values, places = self.inner.values, self.inner.places
        for k in range(self.inner.count):
            values[places[k]] /= self.pivots[places[k]]
        self.work += 6 * self.inner.count
