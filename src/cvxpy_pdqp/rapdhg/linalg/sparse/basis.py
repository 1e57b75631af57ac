"""A basis among the columns of a sparse matrix, with its LU factors and their updates.

The pivots are Markowitz's, with a threshold, searched as by Suhl and Suhl (1990). An exchange of
one column adds an eta matrix: the product form of Dantzig and Orchard-Hays (1954).
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.lines import Lines, SparseVector
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.linked import (
    COLUMN,
    ROW,
    EntryPointer,
    LinkedMatrix,
)
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Ints, Size

# A pivot is at least this share of the largest in its column, and the best of so many lines.
_THRESHOLD = cython.declare(float, 0.1)
_SEARCHED = cython.declare(Size, 4)
# With its columns' largest entries near 1, a basis with no pivot above this is singular.
_SINGULAR = cython.declare(float, 1e-11)
# Rounding grows with the updates, so there are at most so many.
_MOST_UPDATES = cython.declare(Size, 500)
# In sparse multiply-adds: an entry's way through the linked matrix, and a step along a link.
_ENTRY_COST = cython.declare(float, 40)
_LINK_COST = cython.declare(float, 3)


class Markowitz:
    """What is left of a matrix. Its lines are listed by length; list 0 is never searched."""

    def __init__(self, rows: Size, columns: Size) -> None:
        self.matrix, self.rows = LinkedMatrix(rows, columns, 4 * rows), rows
        self.heads = np.empty((2, rows + 1), dtype=np.int32)
        self.following, self.preceding, self.lists = np.empty((3, 2, columns), dtype=np.int32)
        self.largest, self.least_pivot, self.is_square = np.empty(columns), 0.0, False

    def begin(self, columns: Lines, chosen: Ints, count: Size, least_pivot: float) -> None:
        self.least_pivot, self.is_square = least_pivot, least_pivot == _SINGULAR
        for place in range(count):
            self.largest[place] = -1.0
            for k in range(columns.starts[chosen[place]], columns.starts[chosen[place] + 1]):
                self.matrix.insert(columns.indices[k], place, columns.values[k])
        for axis in range(2):
            for length in range(self.rows + 1):
                self.heads[axis, length] = -1
            for line in range(self.rows if axis == ROW else count):
                self.lists[axis, line] = 0
                self.enlist(axis, line, self.matrix.lengths[axis, line])

    def enlist(self, axis: Any, line: Size, length: Size) -> None:
        if self.lists[axis, line]:
            before, after = self.preceding[axis, line], self.following[axis, line]
            if before >= 0:
                self.following[axis, before] = after
            else:
                self.heads[axis, self.lists[axis, line]] = after
            if after >= 0:
                self.preceding[axis, after] = before
        self.lists[axis, line] = length = min(length, self.rows)
        if length:
            after, self.heads[axis, length] = self.heads[axis, length], line
            self.following[axis, line], self.preceding[axis, line] = after, -1
            if after >= 0:
                self.preceding[axis, after] = line

    def next_pivot(self) -> EntryPointer:
        """Null if there is none. A line without a stable entry is left out until it changes."""
        best: EntryPointer = cython.NULL
        least_fill: float = INFINITY
        searched: Size = 0
        axis: cython.int
        line: Size
        following: Size
        for length in range(1, self.rows + 1):
            for axis in range(COLUMN, ROW - 1, -1):
                line = self.heads[axis, length]
                while line >= 0:
                    entry, following = self.matrix.first(axis, line), self.following[axis, line]
                    stable: Size = 0
                    while entry:
                        crossing = self.matrix.lengths[1 - axis, entry.at[1 - axis]]
                        fill = (length - 1.0) * (crossing - 1.0)
                        if fill >= least_fill:
                            stable += 1
                        elif self.is_stable(entry):
                            best, least_fill, stable = entry, fill, stable + 1
                        entry = entry.next[axis]
                    self.matrix.work += length
                    if not stable:
                        self.enlist(axis, line, 0)
                    searched, line = searched + 1, following
                    if best and (searched >= _SEARCHED or least_fill <= (length - 1.0) ** 2):
                        return best
        return best

    def is_stable(self, entry: EntryPointer) -> Any:
        """A lone entry of a row changes no other, and a square matrix cannot do without it."""
        column, size = entry.at[COLUMN], fabs(entry.value)
        if self.is_square and self.matrix.lengths[ROW, entry.at[ROW]] == 1:
            return size >= self.least_pivot
        if self.largest[column] < 0:
            self.largest[column] = self.matrix.largest(COLUMN, column)
        return size >= max(_THRESHOLD * self.largest[column], self.least_pivot)

    def take_line(self, axis: Any, line: Size, pivot: float, skipped: Size, out: Lines) -> None:
        """Move it to a factor, divided by its pivot, which lies in the skipped place."""
        while entry := self.matrix.first(axis, line):
            place = entry.at[1 - axis]
            if place != skipped:
                out.push(place, entry.value / pivot)
            self.matrix.remove(entry)
            self.enlist(1 - axis, place, self.matrix.lengths[1 - axis, place])
            if axis == ROW:
                self.largest[place] = -1.0
        self.enlist(axis, line, 0)
        out.close()


class Basis:
    """B = L·D·U·E₁⋯Eₖ, in the order of the pivots. The last m columns must be the identity.

    Attributes:
        members, positions: The column at each position of B, and each column's position or −1.
        rows, row_places: The row of each pivot, and the inverse of that.
        work: Of all calls so far.
    """

    def __init__(self, columns: Lines, m: Size, most_work: float) -> None:
        """`most_work` is for one factorisation."""
        self.columns, self.m, self.active = columns, m, Markowitz(m, columns.count)
        self.L, self.U, self.Lt, self.Ut, self.etas = Lines(), Lines(), Lines(), Lines(), Lines()
        self.members, self.rows, self.row_places = np.zeros((3, m), dtype=np.int32)
        self.positions, self.chosen, self.names = np.full((3, columns.count), -1, dtype=np.int32)
        self.pivots, self.eta_pivots = np.empty(m), np.empty(_MOST_UPDATES)
        self.exchanged = np.empty(_MOST_UPDATES, dtype=np.int32)
        self.work = self.factor_work = self.update_work = 0.0
        self.most_work = most_work

    def choose(self, count: Size, least_pivot: float) -> None:
        """Take independent columns of `chosen[:count]`, and unit columns for the other rows."""
        m, rank = self.m, cython.cast(Size, 0)
        self.active.begin(self.columns, self.chosen, count, least_pivot)
        self.active.matrix.work = 0.0
        self.L.clear()
        self.Ut.clear()
        self.etas.clear()
        for place in range(count):
            self.names[place] = -1
        for i in range(m):
            self.positions[self.members[i]] = self.row_places[i] = -1
        while pivot := self.active.next_pivot():
            row, place, value = pivot.at[ROW], pivot.at[COLUMN], pivot.value
            self.active.matrix.eliminate(pivot)
            if _LINK_COST * self.active.matrix.work > self.most_work:
                self.active.matrix.is_cut_short = True
                return
            self.active.take_line(COLUMN, place, value, row, self.L)
            self.active.take_line(ROW, row, value, place, self.Ut)
            self.names[place] = self.row_places[row] = rank
            self.members[rank], self.pivots[rank], rank = self.chosen[place], value, rank + 1
        for i in range(m):
            if self.row_places[i] < 0:
                self.L.close()
                self.Ut.close()
                self.row_places[i], self.members[rank] = rank, self.columns.count - m + i
                self.pivots[rank], rank = 1.0, rank + 1
        for i in range(m):
            self.positions[self.members[i]] = self.rows[self.row_places[i]] = i
        self.active.matrix.clear(m, count)
        self.factor_work = _ENTRY_COST * (self.L.size + self.Ut.size + 2 * m)
        self.factor_work += _LINK_COST * self.active.matrix.work
        self.work, self.update_work = self.work + self.factor_work, 0.0
        self.L.renumber(self.row_places)
        self.Ut.renumber(self.names)
        self.L.transpose(m, self.Lt)
        self.Ut.transpose(m, self.U)

    def refactorise(self) -> None:
        """The positions change. Unit columns replace any that are dependent."""
        for position in range(self.m):
            self.chosen[position] = self.members[position]
        self.choose(self.m, _SINGULAR)

    def is_cut_short(self) -> Any:
        """Whether memory, or the work allowed, has run out. No solve may follow."""
        of_factors = self.L.is_cut_short or self.U.is_cut_short or self.etas.is_cut_short
        of_transposes = self.Lt.is_cut_short or self.Ut.is_cut_short
        return of_factors or of_transposes or self.active.matrix.is_cut_short

    def is_stale(self) -> Any:
        """Whether the updates have cost as much as new factors would. No exchange may follow."""
        return self.etas.count == _MOST_UPDATES or self.update_work > self.factor_work

    def solve(self, given: SparseVector, out: SparseVector) -> None:
        """out = B⁻¹·given, from rows to positions."""
        out.clear()
        for k in range(given.count):
            out.add(self.row_places[given.places[k]], given.values[given.places[k]])
        self.work += out.substitute(self.L, False)
        self.divide(out)
        self.work += out.substitute(self.U, True)
        work = self.etas.count
        for k in range(self.etas.count):
            value = out.values[self.exchanged[k]]
            if fabs(value) > out.negligible:
                out.values[self.exchanged[k]] = value = value / self.eta_pivots[k]
                work += out.add_line(self.etas, k, -value)
        out.gather()
        self.work, self.update_work = self.work + work, self.update_work + work

    def solve_transposed(self, given: SparseVector, out: SparseVector) -> None:
        """out = B⁻ᵀ·given, from positions to rows. `given` is left empty."""
        for k in range(self.etas.count - 1, -1, -1):
            position = self.exchanged[k]
            value = given.values[position] - self.etas.dot(k, cython.address(given.values[0]))
            given.values[position] = 0.0
            if value != 0:
                given.add(position, value / self.eta_pivots[k])
        self.update_work += self.etas.size
        self.work += self.etas.size + given.substitute(self.Ut, False)
        self.divide(given)
        self.work += given.substitute(self.Lt, True)
        given.gather()
        out.clear()
        for k in range(given.count):
            out.add(self.rows[given.places[k]], given.values[given.places[k]])
        out.gather()
        given.clear()

    def divide(self, vector: SparseVector) -> None:
        vector.gather()
        for k in range(vector.count):
            vector.values[vector.places[k]] /= self.pivots[vector.places[k]]
        self.work += 6 * vector.count

    def exchange(self, position: Size, column: Size, solved: SparseVector) -> None:
        """`solved` is B⁻¹ times the column."""
        self.exchanged[self.etas.count] = position
        self.eta_pivots[self.etas.count] = solved.values[position]
        for k in range(solved.count):
            if solved.places[k] != position:
                self.etas.push(solved.places[k], solved.values[solved.places[k]])
        self.etas.close()
        self.positions[self.members[position]] = -1
        self.members[position], self.positions[column] = column, position
