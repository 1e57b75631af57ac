"""The blocks of a model: sets of variables that share no row, cone or entry of Q with the others.

Each block is a problem of its own, which may have its own units.
"""

from typing import Any, NamedTuple

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows
from cython.cimports.cvxpy_pdqp.rapdhg.model import GREATEST, Model
from cython.cimports.native import Flag, FloatPointer, IntPointer, Size, ints, zero_ints


class Blocks(NamedTuple):
    """The block of each variable and of each row, numbered from 0. An empty row is in block 0."""

    size: int
    of_variables: Any
    of_rows: Any


def blocks_of(model: Model) -> Any:
    """Find the blocks by union-find. The root of a set is its first variable.

    So the root stays put while later rows bring their own slacks, and most finds take one step.
    """
    n, A, memory = model.n, model.A_rows, Memory()
    of_variables, of_rows = zero_ints(n), zero_ints(model.m)
    parents, labels, row_labels = memory.ints(n), ints(of_variables, n), ints(of_rows, model.m)
    for j in range(n):
        parents[j] = j
    in_cones, starts = A.starts + model.first_cone_row, model.cones.starts
    sets: Size = n
    for k in range(model.cones.count):
        for place in range(in_cones[starts[k]], in_cones[starts[k + 1]]):
            sets -= _unite(parents, A.columns[place], A.columns[in_cones[starts[k]]])
    sets = _join(parents, A, False, sets)
    if _join(parents, model.Q_rows, True, sets) == 1 and not model.is_split:
        return Blocks(1, of_variables, of_rows)
    _flatten(parents, n)
    roots = memory.floats(n if model.is_split else 0)
    while model.is_split and _join_other_ranks(parents, roots, model):
        _flatten(parents, n)
    count: Size = 0
    for j in range(n):
        labels[j] = count if parents[j] == j else labels[parents[j]]
        count += parents[j] == j
    for i in range(model.m):
        if A.starts[i] < A.starts[i + 1]:
            row_labels[i] = labels[A.columns[A.starts[i]]]
    for k in range(model.cones.count):
        if (first := in_cones[starts[k]]) < in_cones[starts[k + 1]]:
            for i in range(starts[k], starts[k + 1]):
                row_labels[model.first_cone_row + i] = labels[A.columns[first]]
    return Blocks(count, of_variables, of_rows)


@cython.cfunc
@cython.exceptval(check=False)
def _join(parents: IntPointer, matrix: Rows, is_square: Flag, count: Size) -> Size:
    """Join the variables of each row, and in Q the row's own. Returns how many sets are left."""
    starts, columns = matrix.starts, matrix.columns
    for i in range(matrix.m):
        for k in range(starts[i], starts[i + 1] if count > 1 else 0):
            count -= _unite(parents, columns[k], i if is_square else columns[starts[i]])
    return count


@cython.cfunc
def _join_other_ranks(parents: IntPointer, roots: FloatPointer, model: Model) -> Flag:
    """Join each variable with its least root on any rank. Whether any rank has learnt more."""
    for j in range(model.n):
        roots[j] = -parents[j]
    model.exchange(GREATEST, roots, model.n)
    has_changed: Flag = False
    for j in range(model.n):
        has_changed |= _unite(parents, j, cython.cast(Size, -roots[j]))
    return model.worst(has_changed) > 0


@cython.cfunc
@cython.exceptval(check=False)
def _flatten(parents: IntPointer, n: Size) -> cython.void:
    for j in range(n):
        parents[j] = parents[parents[j]]


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _unite(parents: IntPointer, one: Size, other: Size) -> Flag:
    """Rem's algorithm. Whether the two were in different sets."""
    while parents[one] != parents[other]:
        if parents[one] < parents[other]:
            one, other = other, one
        parent = parents[one]
        parents[one] = parents[other]
        if parent == one:
            return True
        one = parent
    return False
