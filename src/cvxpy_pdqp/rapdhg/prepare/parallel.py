"""Groups of columns that are nearly parallel, as 1, t and t² are if t is in Unix seconds.

What such a group can fit lies in the small differences of its columns. An orthonormal basis brings
those to light.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import ONE, Products
from cython.cimports.cvxpy_pdqp.rapdhg.model import Model
from cython.cimports.libc.math import fabs, floor, sqrt
from cython.cimports.libc.stdlib import qsort
from cython.cimports.native import Flag, FloatPointer, Size, compare_pairs, floats
from scipy.linalg import svd

from ..linalg.blas import single_threaded_blas

# Two columns are nearly parallel if the angle between them is about this small.
_ANGLE = cython.declare(cython.double, 2e-2)
# Columns with fewer entries fit no data, and are often parallel by chance.
_LEAST_ENTRIES = cython.declare(Size, 6)
# A column is compared with this many of those that follow it in the order of their keys.
_NEIGHBOURS = cython.declare(Size, 4)
# The multiples of these irrational numbers serve as random weights of the rows.
_GENERIC = cython.declare(cython.double[3], [0.6180339887498949, 0.4142135623730951, 0.7320508])
# The sum of 2³¹ whole numbers up to this size is exact.
_MARKS = cython.declare(cython.double, 2.0**22 - 1)


class ColumnGroup(NamedTuple):
    """The singular values and left vectors of A[rows][:, columns], with unit rows and columns."""

    columns: Any
    rows: Any
    row_norms: Any
    values: Any
    vectors: Any


# A column's `axes` are a unit vector of three random projections, and `pattern` is a hash of its
# rows. Rows of one entry do not count.
_Key = cython.struct(
    axes=cython.double[3], pattern=cython.double, entries=Size, column=Size, is_marked=cython.bint
)


def nearly_parallel_groups(model: Model, A: Products, row_units: Any) -> list[ColumnGroup]:
    """Among the variables that are not in the objective. Under MPI no rank has whole columns."""
    memory, diagonal = Memory(), floats(model.Q_diagonal, model.n)
    count: Size = 0
    for j in range(model.n):
        count += diagonal[j] == 0 and model.costs[j] == 0
    if model.is_split or model.m < _LEAST_ENTRIES or count < 2 or not _may_share_rows(model, A):
        return []
    keys = cython.cast(cython.pointer(_Key), memory.take(model.n, cython.sizeof(_Key)))
    _project(model, floats(row_units, model.m), keys)
    count = 0
    for j in range(model.n):
        axes = cython.address(keys[j].axes[0])
        norm = sqrt(axes[0] * axes[0] + axes[1] * axes[1] + axes[2] * axes[2])
        is_costless: cython.bint = diagonal[j] == 0 and model.costs[j] == 0
        if keys[j].entries >= _LEAST_ENTRIES and is_costless and norm > 0:
            norm = -norm if axes[0] < 0 else norm
            for axis in range(3):
                axes[axis] /= norm
            keys[j].column = j
            keys[count], count = keys[j], count + 1
    qsort(keys, count, cython.sizeof(_Key), _compare)
    for place in range(count):
        for later in range(place + 1, min(place + 1 + _NEIGHBOURS, count)):
            gap = 0.0
            for axis in range(3):
                gap += fabs(keys[place].axes[axis] - keys[later].axes[axis])
            # Columns that are parallel exactly hide nothing.
            if keys[place].pattern == keys[later].pattern and 1e-15 < gap <= _ANGLE:
                keys[place].is_marked = keys[later].is_marked = True
    marked = [
        (keys[k].column, keys[k].entries, keys[k].pattern)
        for k in range(count)
        if keys[k].is_marked
    ]
    return _groups(model.A, *map(np.array, zip(*marked, strict=True))) if marked else []


@cython.cfunc
def _may_share_rows(model: Model, A: Products) -> Flag:
    """Whether two costless columns have one pattern. This takes one product, on the back-end.

    Each row has a random whole number, so a pattern's sum is exact in any order.
    """
    memory, starts, diagonal = Memory(), model.A_rows.starts, floats(model.Q_diagonal, model.n)
    marks, sums, pairs = memory.floats(model.m), memory.floats(model.n), memory.floats(2 * model.n)
    for i in range(model.m):
        marks[i] = floor(1 + _MARKS * _random(i, 0)) if starts[i + 1] - starts[i] > 1 else 0.0
    A.multiply_transposed(ONE, marks, sums)
    count: Size = 0
    for j in range(model.n):
        if diagonal[j] == 0 and model.costs[j] == 0 and sums[j] > 0:
            pairs[2 * count], count = sums[j], count + 1
    qsort(pairs, count, 2 * cython.sizeof(cython.double), compare_pairs)
    has_twins: Flag = False
    for k in range(1, count):
        has_twins |= pairs[2 * k] == pairs[2 * k - 2]
    return has_twins


@cython.cfunc
@cython.exceptval(check=False)
def _random(row: Size, axis: Size) -> float:
    """From 0 to 1."""
    share = (row * _GENERIC[axis] - floor(row * _GENERIC[axis])) * row
    return share - floor(share)


@cython.cfunc
@cython.exceptval(check=False)
def _project(model: Model, row_units: FloatPointer, keys: cython.pointer(_Key)) -> cython.void:  # type: ignore[valid-type]
    A = model.A_rows
    weights = cython.declare(cython.double[3])
    for i in range(model.m):
        if A.starts[i + 1] - A.starts[i] < 2:
            continue
        for axis in range(3):
            weights[axis] = (_random(i, axis) - 0.5) / row_units[i]
        mark = 1 + weights[0] * row_units[i]
        for k in range(A.starts[i], A.starts[i + 1]):
            key = keys + A.columns[k]
            for axis in range(3):
                key.axes[axis] += weights[axis] * A.values[k]
            key.pattern += mark
            key.entries += 1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _compare(one: cython.p_const_void, other: cython.p_const_void) -> cython.int:
    a, b = cython.cast(cython.pointer(_Key), one), cython.cast(cython.pointer(_Key), other)
    difference = a.pattern - b.pattern or a.axes[0] - b.axes[0] or a.column - b.column
    return (difference > 0) - (difference < 0)


def _groups(A: Any, columns: Any, lengths: Any, patterns: Any) -> list[ColumnGroup]:
    """Each run of columns with one pattern."""
    by_columns = A[:, columns].tocsc()
    is_kept = (np.diff(A.indptr) > 1)[by_columns.indices]
    rows, entries = by_columns.indices[is_kept], by_columns.data[is_kept]
    starts, groups = np.append(0, lengths.cumsum()), []
    for first, last in pairwise(np.flatnonzero(np.diff(patterns, prepend=0, append=0)).tolist()):
        block = entries[starts[first] : starts[last]].reshape(last - first, -1).T
        if block.shape[0] >= 2 * block.shape[1]:  # or the columns could fit almost anything
            own_rows = rows[starts[first] : starts[first + 1]]
            groups.append(_group(columns[first:last], own_rows, block))
    return groups


def _group(columns: Any, rows: Any, block: Any) -> ColumnGroup:
    block = block / np.linalg.norm(block, axis=0)
    row_norms = np.linalg.norm(block, axis=1)
    with single_threaded_blas(block.size * columns.size):
        vectors, values, _ = svd(
            block / row_norms[:, None], full_matrices=False, check_finite=False
        )
    return ColumnGroup(columns, rows, row_norms, values, vectors)
