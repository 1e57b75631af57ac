"""Groups of columns that are nearly parallel, as 1, t and t² are if t is in Unix seconds.

What such a group can fit lies in the small differences of its columns. An orthonormal basis brings
those to light.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports.libc.math import fabs, fmod, sqrt
from cython.cimports.native import Flags, FloatRows, Floats, Ints, Longs, Size
from scipy.linalg import svd

from ..linalg.blas import single_threaded_blas
from ..linalg.csr import kernel_parts

# Two columns are nearly parallel if the angle between them is about this small.
_ANGLE = cython.declare(cython.double, 2e-2)
# Shorter columns fit nothing, and are often parallel by chance.
_LEAST_ENTRIES = cython.declare(Size, 6)
# A column is compared with this many of those that follow it in the order of their keys.
_NEIGHBOURS = cython.declare(Size, 4)
# The multiples of these irrational numbers serve as random weights of the rows.
_GENERIC = cython.declare(cython.double[3], [0.6180339887498949, 0.4142135623730951, 0.7320508])


class ColumnGroup(NamedTuple):
    """The singular values and left vectors of A[rows][:, columns], with unit rows and columns."""

    columns: Any
    rows: Any
    row_norms: Any
    values: Any
    vectors: Any


def nearly_parallel_groups(model: Any, row_units: Floats) -> list[ColumnGroup]:
    """Among the variables that are not in the objective. Under MPI no rank has whole columns."""
    if model.rows.is_split or model.m < _LEAST_ENTRIES:
        return []
    keys = _keys(model, row_units)
    table: FloatRows = keys
    order: Longs = np.lexsort((keys[:, 0], keys[:, 3]))
    marks = np.zeros(model.n, dtype=bool)
    is_marked: Flags = marks.view(np.uint8)
    found: Size = 0
    for place in range(order.shape[0]):
        for later in range(place + 1, min(place + 1 + _NEIGHBOURS, order.shape[0])):
            j, k = order[place], order[later]
            if table[j, 3] == 0 or table[j, 3] != table[k, 3]:
                break
            gap = 0.0
            for axis in range(3):
                gap += fabs(table[j, axis] - table[k, axis])
            if 1e-15 < gap <= _ANGLE:  # columns that are parallel exactly hide nothing
                is_marked[j] = is_marked[k] = True
                found += 1
    if not found:
        return []
    columns = np.asarray(order)[marks[order]]
    by_columns = model.A[:, columns].tocsc()
    is_kept = (np.diff(model.A.indptr) > 1)[by_columns.indices]
    rows, entries = by_columns.indices[is_kept], by_columns.data[is_kept]
    starts = np.append(0, keys[columns, 4].cumsum()).astype(np.int64)
    edges = np.flatnonzero(np.diff(keys[columns, 3], prepend=0, append=0)).tolist()
    groups = []
    for first, last in pairwise(edges):
        block = entries[starts[first] : starts[last]].reshape(last - first, -1).T
        if block.shape[0] >= 2 * block.shape[1]:  # or the columns could fit almost anything
            groups.append(
                _group(columns[first:last], rows[starts[first] : starts[first + 1]], block)
            )
    return groups


@cython.cfunc
def _keys(model: Any, row_units: Floats) -> Any:
    """For each column, a unit vector of three random projections, and a hash of its pattern.

    Rows of one entry do not count. The hash is 0 for a column that is short or has a cost.
    """
    starts: Longs
    columns: Ints
    entries: Floats
    starts, columns, entries = kernel_parts(model.A)
    diagonal: Floats = model.Q_diagonal
    c: Floats = model.c
    found = np.zeros((model.n, 5))  # the last place counts the entries
    keys: FloatRows = found
    weights = cython.declare(cython.double[3])
    with cython.nogil:
        for i in range(starts.shape[0] - 1):
            if starts[i + 1] - starts[i] < 2:
                continue
            for axis in range(3):
                weights[axis] = (fmod(fmod(i * _GENERIC[axis], 1.0) * i, 1.0) - 0.5) / row_units[i]
            mark = 1 + weights[0] * row_units[i]
            for k in range(starts[i], starts[i + 1]):
                for axis in range(3):
                    keys[columns[k], axis] += weights[axis] * entries[k]
                keys[columns[k], 3] += mark
                keys[columns[k], 4] += 1
        for j in range(keys.shape[0]):
            norm = sqrt(keys[j, 0] ** 2 + keys[j, 1] ** 2 + keys[j, 2] ** 2)
            if keys[j, 4] < _LEAST_ENTRIES or diagonal[j] != 0 or c[j] != 0 or not norm > 0:
                keys[j, 3], norm = 0.0, 1.0
            norm = -norm if keys[j, 0] < 0 else norm
            for axis in range(3):
                keys[j, axis] /= norm
    return found


def _group(columns: Any, rows: Any, block: Any) -> ColumnGroup:
    block = block / np.linalg.norm(block, axis=0)
    row_norms = np.linalg.norm(block, axis=1)
    with single_threaded_blas(block.size * columns.size):
        vectors, values, _ = svd(
            block / row_norms[:, None], full_matrices=False, check_finite=False
        )
    return ColumnGroup(columns, rows, row_norms, values, vectors)
