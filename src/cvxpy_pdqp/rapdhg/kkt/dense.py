"""The Newton system of a very small problem, as one dense matrix."""

from typing import Any

import cython
import numpy as np
from cython.cimports.blas_integer import blas_int
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import (
    FloatPointer,
    LongPointer,
    Size,
    copy_floats,
    empty_floats,
    floats,
    zero_floats,
)
from cython.cimports.scipy.linalg.cython_lapack import dgetrf

# Up to this order a factor costs less than the analysis for any other, and BLAS starts no threads.
LARGEST_ORDER = 72


@cython.final
@cython.cclass
class DenseFactor:
    """A pivoted LU in equilibrated units, with the floors added. It acts as a `SparseFactor`.

    `present` lists the `count` nodes whose diagonal is finite. Only those are factorised.
    """

    memory: Memory
    order: Size
    count: Size
    present: LongPointer
    units: FloatPointer
    matrix: FloatPointer
    factor: FloatPointer
    added: FloatPointer
    work: FloatPointer
    swaps: cython.pointer(blas_int)  # type: ignore[valid-type]

    def __init__(self, lower: Any, units: Any) -> None:
        self.order, self.count, self.memory = len(units), 0, Memory()
        order, memory = self.order, self.memory
        self.matrix, self.factor = memory.floats(order * order), memory.floats(order * order)
        self.units, self.added = memory.floats(order), memory.floats(order)
        self.present, self.work = memory.longs(order), memory.floats(order)
        self.swaps = cython.cast(cython.pointer(blas_int), memory.longs(order))
        copy_floats(floats(units, order), order, self.units)
        self.take_values(lower)

    def take_values(self, lower: Any) -> None:
        """New values in the same pattern."""
        block: Rows
        i: Size = 0
        for block in lower:
            for row in range(block.m):
                for k in range(block.starts[row], block.starts[row + 1]):
                    j = block.columns[k]
                    entry = block.values[k] * (self.units[i] * self.units[j])
                    self.matrix[i * self.order + j] = self.matrix[j * self.order + i] = entry
                i += 1

    def factorise(self, of_diagonal: Any, of_floors: Any, must_stop: Any) -> None:
        """Raises LinAlgError if a pivot is zero."""
        diagonal, floors = floats(of_diagonal, self.order), floats(of_floors, self.order)
        count: blas_int = 0
        failed: blas_int = 0
        for j in range(self.order):
            self.added[j] = floors[j] if fabs(diagonal[j]) < INFINITY else 0.0
            self.present[count], count = j, count + (fabs(diagonal[j]) < INFINITY)
        self.count = count
        for k in range(count):
            j, column = self.present[k], self.factor + k * count
            for t in range(count):
                column[t] = self.matrix[j * self.order + self.present[t]]
            column[k] = (diagonal[j] + floors[j]) * (self.units[j] * self.units[j])
        if count:
            size = cython.address(count)
            dgetrf(size, size, self.factor, size, self.swaps, cython.address(failed))
        if failed:
            raise np.linalg.LinAlgError("a pivot is zero")

    def solve(self, given: Any) -> Any:
        """Substitute by columns. LAPACK's solve would take longer to begin than this in all."""
        solution, x, count = zero_floats(self.order), self.work, self.count
        rhs, out = floats(given, self.order), floats(solution, self.order)
        for k in range(count):
            x[k] = self.units[self.present[k]] * rhs[self.present[k]]
        for k in range(count):
            x[k], x[self.swaps[k] - 1] = x[self.swaps[k] - 1], x[k]
        for k in range(count):
            column, entry = self.factor + k * count, x[k]
            for i in range(k + 1, count):
                x[i] -= column[i] * entry
        for k in range(count - 1, -1, -1):
            column = self.factor + k * count
            entry = x[k] / column[k]
            for i in range(k):
                x[i] -= column[i] * entry
            out[self.present[k]] = self.units[self.present[k]] * entry
        return solution

    def regularisation(self) -> Any:
        added = empty_floats(self.order)
        copy_floats(self.added, self.order, floats(added, self.order))
        return added
