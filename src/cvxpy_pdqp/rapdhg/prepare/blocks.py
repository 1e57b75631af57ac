"""The blocks of a model: sets of variables that share no row, and no entry of Q, with the others.

Each block is a problem of its own, which may have its own units.
"""

from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports.native import Flag, Ints, Longs, Size

from ..linalg.csr import kernel_parts


class Blocks(NamedTuple):
    """The block of each variable and of each row, numbered from 0. An empty row is in block 0."""

    size: int
    of_variables: Any
    of_rows: Any


def blocks_of(model: Any) -> Blocks:
    """By union-find. The root of a set is its last variable."""
    n: Size = model.n
    parents: Ints = np.arange(n, dtype=np.int32)
    if _join(parents, model.Q, True, _join(parents, model.A, False, n)) > 1 or model.rows.is_split:
        _flatten(parents)
    else:
        return Blocks(1, np.zeros(n, dtype=np.int32), np.zeros(model.m, dtype=np.int32))
    while model.rows.is_split and _join_other_ranks(parents, model.rows):
        _flatten(parents)
    of_variables, of_rows = np.empty(n, dtype=np.int32), np.zeros(model.m, dtype=np.int32)
    labels: Ints = of_variables
    row_labels: Ints = of_rows
    starts: Longs
    columns: Ints
    starts, columns, _ = kernel_parts(model.A)
    count: Size = 0
    for j in range(n - 1, -1, -1):
        labels[j] = count if parents[j] == j else labels[parents[j]]
        count += parents[j] == j
    for i in range(row_labels.shape[0]):
        if starts[i] < starts[i + 1]:
            row_labels[i] = labels[columns[starts[i]]]
    return Blocks(count, of_variables, of_rows)


@cython.cfunc
def _join(parents: Ints, matrix: Any, is_square: Flag, count: Size) -> Size:
    """Join the variables of each row, and in Q the row's own. Returns how many sets are left."""
    starts: Longs
    columns: Ints
    starts, columns, _ = kernel_parts(matrix)
    with cython.nogil:
        for i in range(starts.shape[0] - 1):
            for k in range(starts[i], starts[i + 1] if count > 1 else 0):
                count -= _unite(parents, columns[k], i if is_square else columns[starts[i]])
    return count


def _join_other_ranks(parents: Ints, rows: Any) -> bool:
    """Join each variable with its greatest root on any rank. Whether any rank has learnt more."""
    roots: Ints = rows.greatest(np.asarray(parents).astype(float)).astype(np.int32)
    has_changed: Flag = False
    for j in range(parents.shape[0]):
        has_changed |= _unite(parents, j, roots[j])
    return rows.any(has_changed)


@cython.cfunc
def _flatten(parents: Ints) -> cython.void:
    for j in range(parents.shape[0] - 1, -1, -1):
        parents[j] = parents[parents[j]]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _unite(parents: Ints, one: Size, other: Size) -> Flag:
    """Rem's algorithm. Whether the two were in different sets."""
    while parents[one] != parents[other]:
        if parents[one] > parents[other]:
            one, other = other, one
        parent = parents[one]
        parents[one] = parents[other]
        if parent == one:
            return True
        one = parent
    return False
