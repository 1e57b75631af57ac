"""The Newton system with the cones' blocks: the rows [A, −H], and the extra nodes of long cones.

A long second-order cone has H = diagonal − vv'/a + uu'/a. Two more nodes then stand for the outer
products: one with the column v and the pivot −a, and one with the column u and the pivot a. The
matrix stays quasi-definite, since diagonal − vv'/a is positive definite.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.cones.blocks import Blocks
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.factor import CompiledFactor
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows, new_rows
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.native import (
    FlagPointer,
    FloatPointer,
    Size,
    array_of,
    copy_floats,
    empty_floats,
    fill,
    flags,
    floats,
)


@cython.final
@cython.cclass
class ConeRows:
    """Cones that are `left_out` get no block.

    Attributes:
        rows: The entries below the diagonal, in the rows that follow Q's.
        units: Those of all nodes, in which the matrix is equilibrated.
    """

    rows = cython.declare(Rows, visibility="readonly")
    units = cython.declare(object, visibility="readonly")
    blocks: Blocks
    memory: Memory
    left_out: Any
    is_left_out: FlagPointer
    diagonal: FloatPointer
    floors: FloatPointer
    # A cone's block: its diagonal, and the rest.
    own: FloatPointer
    others: FloatPointer
    n: Size
    m: Size

    def __init__(self, scaled: ScaledModel, blocks: Blocks, left_out: Any) -> None:
        A, cones, first = scaled.model.A_rows, blocks.cones, scaled.model.first_cone_row
        self.blocks, self.memory, self.n, self.m = blocks, Memory(), A.n, A.m
        self.left_out, self.is_left_out = left_out, flags(left_out, cones.count)
        size = most = extra = cython.cast(Size, 0)
        for k in range(cones.count):
            length, nodes = blocks.each[k].size, cones.kind(k).extra_nodes(blocks.each[k])
            count = 0 if self.is_left_out[k] else nodes * length or length * (length - 1) // 2
            size, most, extra = size + count, max(most, count), extra + nodes
        self.rows = out = new_rows(A.m + extra, A.n + A.m + extra, A.size + size)
        self.others, self.units = self.memory.floats(most + 1), empty_floats(out.n)
        self.diagonal, self.floors = self.memory.floats(out.n), self.memory.floats(out.n)
        self.own, units = self.memory.floats(cones.size), floats(self.units, out.n)
        copy_floats(scaled.d, A.n, units)
        copy_floats(scaled.r, A.m, units + A.n)
        for i in range(first):
            _append(out, i, A, i, 0, 0)
        for k in range(cones.count):
            start = first + cones.starts[k]
            is_dense = not (self.is_left_out[k] or cones.kind(k).extra_nodes(blocks.each[k]))
            for i in range(blocks.each[k].size):
                _append(out, start + i, A, start + i, A.n + start, i if is_dense else 0)
        row = A.m
        for k in range(cones.count):
            for _ in range(cones.kind(k).extra_nodes(blocks.each[k])):
                _append(out, row, A, -1, A.n + first + cones.starts[k], blocks.each[k].size)
                units[A.n + row], row = scaled.r[first + cones.starts[k]], row + 1

    def written(self, of_diagonal: Any, of_floors: Any) -> tuple[Any, Any]:
        """Write the present blocks, and return the diagonal and the floors of all nodes."""
        size, nodes = self.n + self.m, self.rows.n
        self.write(floats(of_diagonal, size), floats(of_floors, size))
        return array_of(self.diagonal, nodes), array_of(self.floors, nodes)

    @cython.cfunc
    def write(self, given_diagonal: FloatPointer, given_floors: FloatPointer) -> cython.void:
        """Write the present blocks, and the `diagonal` and the `floors` of all nodes."""
        blocks, cones, out, row = self.blocks, self.blocks.cones, self.rows, self.m
        diagonal, floors, own = self.diagonal, self.floors, self.own
        copy_floats(given_diagonal, self.n + self.m, diagonal)
        copy_floats(given_floors, self.n + self.m, floors)
        for k in range(cones.count):
            if self.is_left_out[k]:
                continue
            kind, cone, start = cones.kind(k), blocks.each[k], self.m - cones.size + cones.starts[k]
            kind.write_block(cone, own, self.others)
            for i in range(cone.size):
                diagonal[self.n + start + i] -= own[i]
            if kind.extra_nodes(cone):
                copy_floats(self.others, 2 * cone.size, out.values + out.starts[row])
                node, pivot = self.n + row, self.others[2 * cone.size]
                diagonal[node], diagonal[node + 1], row = -pivot, pivot, row + 2
                floors[node], floors[node + 1] = -_LEAST_PIVOT * pivot, _LEAST_PIVOT * pivot
                continue
            for i in range(cone.size):
                values = out.values + out.starts[start + i + 1] - i
                given = self.others + i * (i - 1) // 2
                for j in range(i):
                    values[j] = -given[j]


@cython.final
@cython.cclass
class ConeFactor(CompiledFactor):
    """A factor of the system in (dx, dy) with the H of `blocks`.

    Attributes:
        inner: The factor of `lower`, which the caller sets once it has chosen one.
    """

    inner = cython.declare(CompiledFactor, visibility="public")
    lower = cython.declare(object, visibility="readonly")
    units = cython.declare(object, visibility="readonly")
    cost = cython.declare(cython.double, visibility="readonly")
    rows: ConeRows
    padded: FloatPointer  # with the extra nodes

    def __init__(self, scaled: ScaledModel, blocks: Blocks) -> None:
        self.rows = ConeRows(scaled, blocks, np.zeros(blocks.cones.count, bool))
        self.lower, self.units = (scaled.model.Q_rows, self.rows.rows), self.rows.units
        self.size = self.rows.n + self.rows.m
        self.padded = self.rows.memory.floats(self.rows.rows.n)

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def decompose(
        self, diagonal: FloatPointer, floors: FloatPointer, must_stop: object
    ) -> cython.int:
        self.rows.write(diagonal, floors)
        self.inner.take_values(self.lower)
        return self.inner.decompose(self.rows.diagonal, self.rows.floors, must_stop)

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def substitute(self, rhs: FloatPointer, out: FloatPointer) -> cython.int:
        if self.inner.size == self.size:
            return self.inner.substitute(rhs, out)
        copy_floats(rhs, self.size, self.padded)
        fill(self.padded + self.size, self.inner.size - self.size, 0.0)
        self.inner.substitute(self.padded, self.padded)
        copy_floats(self.padded, self.size, out)
        return 0

    @cython.cfunc
    @cython.exceptval(-1, check=False)
    def write_added(self, out: FloatPointer) -> cython.int:
        self.inner.write_added(self.padded)
        copy_floats(self.padded, self.size, out)
        return 0


# The pivot of an extra node keeps at least this share of its diagonal entry.
_LEAST_PIVOT = cython.declare(cython.double, 1e-30)


@cython.cfunc
@cython.exceptval(check=False)
def _append(out: Rows, row: Size, A: Rows, source: Size, first: Size, count: Size) -> cython.void:
    """Append row `source` of A, unless that is negative, and `count` zeros from column `first`."""
    end = out.starts[row]
    for k in range(A.starts[source] if source >= 0 else 0, A.starts[source + 1]):
        out.columns[end], out.values[end], end = A.columns[k], A.values[k], end + 1
    for k in range(count):
        out.columns[end + k], out.values[end + k] = first + k, 0.0
    out.starts[row + 1] = end + count
