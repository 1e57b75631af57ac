"""Dense Gaussian elimination with partial pivoting, a panel of columns at a time.

Unlike LAPACK's, it passes over a column that has no pivot, so the matrix may be of any rank.
"""

import cython
from cython.cimports.blas_integer import blas_int
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.panels import WIDTH
from cython.cimports.libc.math import fabs
from cython.cimports.native import FloatPointer, Size, copy_floats
from cython.cimports.scipy.linalg.cython_blas import dgemm, dtrsm


class Panels:
    """The caller writes each `column`, and the names of the `rows` and `columns`, which move along.

    After `advance`, the panel's `count` pivots lie on a diagonal from row `rank` and column
    `first`. L is below them. U is to their right, and goes on from column `last`.
    """

    def __init__(self, height: Size, width: Size) -> None:
        self.height, self.width, self.memory = height, width, Memory()
        self.entries = self.memory.floats(height * width)
        self.rows, self.columns = self.memory.ints(height), self.memory.ints(width)
        self.swaps = self.memory.ints(WIDTH)
        self.rank = self.first = self.last = self.count = 0

    def column(self, place: Size) -> FloatPointer:
        return self.entries + place * self.height

    def advance(self, least_pivot: float) -> None:
        self.rank, self.count = self.rank + self.count, 0
        self.first, self.last = self.last, min(self.last + WIDTH, self.width)
        for place in range(self.first, self.last):
            self.take_column(place, least_pivot)
        if self.count and self.last < self.width:
            self.update_the_rest()

    def take_column(self, place: Size, least_pivot: float) -> None:
        """Apply the panel's pivots to a column. If it has a pivot too, it moves beside theirs."""
        column, top, height = self.column(place), self.rank + self.count, self.height
        for k in range(self.count):
            lower, entry = self.column(self.first + k), column[self.rank + k]
            for i in range(self.rank + k + 1, height if entry != 0 else 0):
                column[i] -= entry * lower[i]
        best = top
        for i in range(top, height):
            best = i if fabs(column[i]) > fabs(column[best]) else best
        if top == height or not fabs(column[best]) >= least_pivot:
            return
        for j in range(self.first, self.last):
            other = self.column(j)
            other[top], other[best] = other[best], other[top]
        self.rows[top], self.rows[best] = self.rows[best], self.rows[top]
        pivot, own = column[top], self.first + self.count
        for i in range(top + 1, height):
            column[i] /= pivot
        if own < place:
            copy_floats(column, height, self.column(own))
        self.columns[own], self.swaps[self.count] = self.columns[place], best
        self.count += 1

    def update_the_rest(self) -> None:
        for j in range(self.last, self.width):
            column = self.column(j)
            for k in range(self.count):
                i, other = self.rank + k, self.swaps[k]
                column[i], column[other] = column[other], column[i]
        sizes = cython.declare(blas_int[4])
        sizes[0], sizes[1] = self.height, self.count
        sizes[2], sizes[3] = self.height - self.rank - self.count, self.width - self.last
        stride, count, below, beside = sizes + 0, sizes + 1, sizes + 2, sizes + 3
        factors = cython.declare(cython.double[2], [1, -1])
        one, minus = factors + 0, factors + 1
        block, U = self.column(self.first) + self.rank, self.column(self.last) + self.rank
        L, rest = block + self.count, U + self.count
        dtrsm("L", "L", "N", "U", count, beside, one, block, stride, U, stride)
        dgemm("N", "N", below, beside, count, minus, L, stride, U, stride, one, rest, stride)
