"""The Newton system of a very small problem, as one dense matrix."""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.factor import CompiledFactor
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import FloatPointer, LongPointer, Size, copy_floats, dot, fill, floats

# Up to this order a factor costs less than the analysis for any other.
LARGEST_ORDER = 90


@cython.final
@cython.cclass
class DenseFactor(CompiledFactor):
    """An LU with partial pivoting, in equilibrated units, with the floors added.

    `present` lists the `count` nodes whose diagonal is finite. Only those are factorised. Row k of
    the factor is that of node `present[rows[k]]`, and stays in that node's place.
    """

    memory: Memory
    count: Size
    present: LongPointer
    rows: LongPointer
    units: FloatPointer
    matrix: FloatPointer
    factor: FloatPointer
    added: FloatPointer
    work: FloatPointer

    def __init__(self, lower: Any, units: Any) -> None:
        self.size, self.count, self.memory = len(units), 0, Memory()
        size, memory = self.size, self.memory
        self.matrix, self.factor = memory.floats(size * size), memory.floats(size * size)
        self.units, self.added = memory.floats(size), memory.floats(size)
        self.present, self.rows = memory.longs(size), memory.longs(size)
        self.work = memory.floats(size)
        copy_floats(floats(units, size), size, self.units)
        self.take_values(lower)

    @cython.ccall
    @cython.exceptval(-1, check=False)
    def take_values(self, lower: object) -> cython.int:
        block: Rows
        i: Size = 0
        for block in cython.cast(object, lower):
            for row in range(block.m):
                for k in range(block.starts[row], block.starts[row + 1]):
                    j = block.columns[k]
                    entry = block.values[k] * (self.units[i] * self.units[j])
                    self.matrix[i * self.size + j] = self.matrix[j * self.size + i] = entry
                i += 1
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def decompose(
        self, diagonal: FloatPointer, floors: FloatPointer, must_stop: object
    ) -> cython.int:
        count: Size = 0
        present, factor, rows = self.present, self.factor, self.rows
        for j in range(self.size):
            self.added[j] = floors[j] if fabs(diagonal[j]) < INFINITY else 0.0
            present[count], count = j, count + (fabs(diagonal[j]) < INFINITY)
        self.count = count
        for k in range(count):
            j, row, rows[k] = present[k], factor + k * count, k
            given = self.matrix + j * self.size
            if count == self.size:
                copy_floats(given, count, row)
            for t in range(count if count < self.size else 0):
                row[t] = given[present[t]]
            row[k] = (diagonal[j] + floors[j]) * (self.units[j] * self.units[j])
        for k in range(count):
            best, most = k, 0.0
            for i in range(k, count):
                if (size := fabs(factor[rows[i] * count + k])) > most:
                    best, most = i, size
            if most == 0:
                raise np.linalg.LinAlgError("a pivot is zero")
            rows[k], rows[best] = rows[best], rows[k]
            pivot_row = factor + rows[k] * count
            for i in range(k + 1, count):
                row = factor + rows[i] * count
                if row[k] != 0:  # most are, which LAPACK would not notice
                    row[k] = multiplier = row[k] / pivot_row[k]
                    for t in range(k + 1, count):
                        row[t] -= multiplier * pivot_row[t]
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def substitute(self, rhs: FloatPointer, out: FloatPointer) -> cython.int:
        x, count, present, rows = self.work, self.count, self.present, self.rows
        for k in range(count):
            j = present[rows[k]]
            x[k] = self.units[j] * rhs[j] - dot(self.factor + rows[k] * count, x, k)
        fill(out, self.size, 0.0)
        for k in range(count - 1, -1, -1):
            row = self.factor + rows[k] * count + k
            x[k] = (x[k] - dot(row + 1, x + k + 1, count - k - 1)) / row[0]
            out[present[k]] = self.units[present[k]] * x[k]
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def write_added(self, out: FloatPointer) -> cython.int:
        copy_floats(self.added, self.size, out)
        return 0
