"""The Newton system with the cones' blocks: the rows [A, −H], and the extra nodes of long cones.

A long second-order cone has H = diagonal − vv'/a + uu'/a. Two more nodes then stand for the outer
products: one with the column v and the pivot −a, and one with the column u and the pivot a. The
matrix stays quasi-definite, since diagonal − vv'/a is positive definite.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.cones.blocks import Blocks
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows, new_rows
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.native import (
    FlagPointer,
    FloatPointer,
    Size,
    copy_floats,
    empty_floats,
    flags,
    floats,
    zero_floats,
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
        units = floats(self.units, out.n)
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

    @cython.ccall
    def write(self, of_diagonal: Any, of_floors: Any) -> tuple:
        """Write the present blocks. Returns the diagonal and the floors, for all nodes."""
        blocks, cones, out, size = self.blocks, self.blocks.cones, self.rows, self.n + self.m
        found, memory, row = (empty_floats(out.n), empty_floats(out.n)), Memory(), self.m
        diagonal = floats(found[0], out.n)
        floors = floats(found[1], out.n)
        own = memory.floats(self.m)
        copy_floats(floats(of_diagonal, size), size, diagonal)
        copy_floats(floats(of_floors, size), size, floors)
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
        return found


@cython.final
@cython.cclass
class ConeFactor:
    """A factor of the system in (dx, dy) with the H of `blocks`. It acts as a `SparseFactor`.

    Attributes:
        inner: The factor of `lower`, which the caller sets once it has chosen one.
    """

    inner = cython.declare(object, visibility="public")
    lower = cython.declare(object, visibility="readonly")
    units = cython.declare(object, visibility="readonly")
    cost = cython.declare(cython.double, visibility="readonly")
    rows: ConeRows
    size: Size
    nodes: Size

    def __init__(self, scaled: ScaledModel, blocks: Blocks) -> None:
        self.rows = ConeRows(scaled, blocks, np.zeros(blocks.cones.count, bool))
        self.lower, self.units = (scaled.model.Q_rows, self.rows.rows), self.rows.units
        self.size, self.nodes = self.rows.n + self.rows.m, self.rows.rows.n

    def factorise(self, diagonal: Any, floors: Any, must_stop: Any) -> None:
        diagonal, floors = self.rows.write(diagonal, floors)
        self.inner.take_values(self.lower)
        self.inner.factorise(diagonal, floors, must_stop)

    def solve(self, rhs: Any) -> Any:
        if self.nodes == self.size:
            return self.inner.solve(rhs)
        padded = zero_floats(self.nodes)
        copy_floats(floats(rhs, self.size), self.size, floats(padded, self.nodes))
        return self.inner.solve(padded)[: self.size]

    def regularisation(self) -> Any:
        return self.inner.regularisation()[: self.size]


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
