"""The elimination tree of an ordering, and the exact length of each column of its factor."""

from typing import NamedTuple

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.native import IntPointer, Size, ints, zero_ints

from ..arrays import Indices
from ..costs import BLAS_SPEED
from .graph import Graph

# Sibling columns can share a supernode if they fill this share of their parent's rows.
FILLED = 0.3
# BLAS reaches its speed on columns much longer than this.
_LONG_COLUMN = cython.declare(cython.double, 100)
_BLAS_SPEED = cython.declare(cython.double, BLAS_SPEED)
_FILLED = cython.declare(cython.double, FILLED)
# The cost of a column and of an entry of the factor, besides their arithmetic.
COLUMN_COST = 30
_COLUMN_COST = cython.declare(cython.double, COLUMN_COST)
_ENTRY_COST = cython.declare(cython.double, 6)


class Tree(NamedTuple):
    """Column k belongs to node order[k]. Its parent is a later column, or −1."""

    order: Indices
    parents: Indices
    below: Indices
    """The entries of each column below the diagonal."""
    entries: float
    multiply_adds: float


def tree_of(graph: Graph, nodes: Indices) -> Tree:
    n: Size = len(nodes)
    arrays, memory, starts = (zero_ints(n), zero_ints(n)), Memory(), ints(graph.starts, n + 1)
    parents, below, order = ints(arrays[0], n), ints(arrays[1], n), ints(nodes, n)
    neighbours, places, ranks = ints(graph.neighbours, starts[n]), memory.ints(n), memory.ints(n)
    scratch, entries, squares = memory.ints(4 * n), 0.0, 0.0
    with cython.nogil:
        invert(order, n, places)
        _link(starts, neighbours, n, order, places, parents, scratch)
        postorder(parents, n, ranks, scratch + 3 * n)
        _count(starts, neighbours, n, order, places, parents, ranks, below, scratch)
        for k in range(n):
            entries += below[k]
            squares += cython.cast(cython.double, below[k]) * below[k]
    return Tree(nodes, *arrays, entries, squares / 2)


def column_cost(height: float, of_parent: float, threads: float) -> float:
    """Long columns go to all threads, and to BLAS if they fill enough of their parents' rows."""
    speed = (_BLAS_SPEED if height >= _FILLED * of_parent else 1.0) * threads
    speed = 1 + (speed - 1) * height / (height + _LONG_COLUMN)
    return height * (height / 2 / speed + _ENTRY_COST) + _COLUMN_COST


def cost_of(tree: Tree, threads: float) -> float:
    """The cost of a factorisation, in sparse multiply-adds."""
    n: Size = len(tree.order)
    below, parents, cost = ints(tree.below, n), ints(tree.parents, n), 0.0
    for k in range(n):
        cost += column_cost(below[k], below[parents[k]] if parents[k] >= 0 else 0, threads)
    return cost


def invert(permutation: IntPointer, n: Size, places: IntPointer) -> None:
    for k in range(n):
        places[permutation[k]] = k


def postorder(parents: IntPointer, n: Size, places: IntPointer, sizes: IntPointer) -> None:
    """Each node's place in an order where it directly follows its subtree.

    Parents must come later than their children, and `sizes` begin as zeros.
    """
    for k in range(n):
        sizes[k] += 1
        if parents[k] >= 0:
            sizes[parents[k]] += sizes[k]
    end: Size = n
    for k in range(n - 1, -1, -1):  # sizes[k] becomes the end of the room below k
        size = sizes[k]
        if parents[k] < 0:
            places[k], end = end - 1, end - size
        else:
            places[k] = sizes[parents[k]] - 1
            sizes[parents[k]] -= size
        sizes[k] = places[k]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _link(
    starts: IntPointer,
    neighbours: IntPointer,
    n: Size,
    order: IntPointer,
    places: IntPointer,
    parents: IntPointer,
    roots: IntPointer,
) -> cython.void:
    """Liu's algorithm, with compressed paths."""
    for k in range(n):
        parents[k] = roots[k] = -1
        for position in range(starts[order[k]], starts[order[k] + 1]):
            j = places[neighbours[position]]
            while 0 <= j < k:
                if roots[j] < 0:
                    parents[j] = k
                following, roots[j] = roots[j], k
                j = following


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _count(
    starts: IntPointer,
    neighbours: IntPointer,
    n: Size,
    order: IntPointer,
    places: IntPointer,
    parents: IntPointer,
    ranks: IntPointer,
    below: IntPointer,
    scratch: IntPointer,
) -> cython.void:
    """Gilbert, Ng and Peyton (1994): row i of the factor is a subtree that ends at i.

    Each entry adds 1 at its column, and takes 1 off where its path meets that of the entry before
    it in postorder. The sum over a column's subtree is then its length.
    """
    merged, last_entry, by_rank = scratch, scratch + n, scratch + 2 * n
    for k in range(n):
        merged[k], last_entry[k], by_rank[ranks[k]] = k, -1, k
    for rank in range(n):
        j = by_rank[rank]
        if last_entry[j] >= 0:  # row j ends here
            below[j] -= 1
        for position in range(starts[order[j]], starts[order[j] + 1]):
            i = places[neighbours[position]]
            if i > j:
                below[j] += 1
                meeting, last_entry[i] = last_entry[i], j
                if meeting >= 0:
                    while merged[meeting] != meeting:
                        merged[meeting] = merged[merged[meeting]]
                        meeting = merged[meeting]
                    below[meeting] -= 1
        if parents[j] >= 0:
            merged[j] = parents[j]
            below[parents[j]] += below[j]
