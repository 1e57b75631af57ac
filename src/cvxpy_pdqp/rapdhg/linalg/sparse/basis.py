"""A basis among the columns of a sparse matrix, with its LU factors and their updates.

An exchange of one column adds an eta matrix: the product form of Dantzig and Orchard-Hays (1954).
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.lines import COLUMN, ROW, Lines, SparseVector
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.markowitz import Markowitz
from cython.cimports.libc.math import fabs
from cython.cimports.native import Size

# With its columns' largest entries near 1, a basis with no pivot above this is singular.
_SINGULAR = cython.declare(float, 1e-11)
# Rounding grows with the updates, so there are at most so many.
_MOST_UPDATES = cython.declare(Size, 500)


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
        self.L, self.Ut, self.pivots = self.active.L, self.active.U, self.active.pivots
        self.Lt, self.U, self.etas, self.has_failed = Lines(), Lines(), Lines(), False
        self.members, self.rows, self.row_places = np.zeros((3, m), dtype=np.int32)
        self.positions, self.chosen, self.names = np.full((3, columns.count), -1, dtype=np.int32)
        self.eta_pivots = np.empty(_MOST_UPDATES)
        self.exchanged = np.empty(_MOST_UPDATES, dtype=np.int32)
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
        for i in range(m):
            self.positions[self.members[i]] = self.row_places[i] = -1
        rank = self.active.rank
        for k in range(rank):
            place = self.active.pivots_at[COLUMN, k]
            self.names[place] = self.row_places[self.active.pivots_at[ROW, k]] = k
            self.members[k] = self.chosen[place]
        for i in range(m):
            if self.row_places[i] < 0:
                self.L.close()
                self.Ut.close()
                self.row_places[i], self.members[rank] = rank, self.columns.count - m + i
                self.pivots[rank], rank = 1.0, rank + 1
        for i in range(m):
            self.positions[self.members[i]] = self.rows[self.row_places[i]] = i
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
        return of_factors or of_transposes or self.has_failed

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
