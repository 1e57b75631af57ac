"""The elimination tree of an ordering, and the exact length of each column of its factor."""

from typing import NamedTuple

import cython
import numpy as np
from cython.cimports.native import IntRows, Ints

from ..arrays import Indices
from .graph import Graph, integers

# Sibling columns can share a supernode if they fill this share of their parent's rows.
FILLED = 0.3


class Tree(NamedTuple):
    """Column k belongs to node order[k]. Its parent is a later column, or −1."""

    order: Indices
    parents: Indices
    below: Indices
    """The entries of each column below the diagonal."""
    entries: float
    multiply_adds: float


def tree_of(graph: Graph, order: Indices) -> Tree:
    n, places = order.size, inverse(order)
    parents, below, scratch = integers(n), integers(n), np.full((4, n), -1, dtype=np.int32)
    _link(*graph, order, places, parents, scratch[0])
    _count(*graph, order, places, parents, postorder(parents), below, scratch)
    heights: Ints = below
    entries, squares = 0.0, 0.0
    for k in range(heights.shape[0]):
        entries += heights[k]
        squares += cython.cast(cython.double, heights[k]) * heights[k]
    return Tree(order, parents, below, entries, squares / 2)


def inverse(permutation: Ints) -> Indices:
    found = integers(permutation.shape[0])
    places: Ints = found
    for k in range(permutation.shape[0]):
        places[permutation[k]] = k
    return found


def postorder(parents: Indices) -> Indices:
    """Each node's place in an order where it directly follows its subtree. Parents come later."""
    places = integers(parents.size)
    _place(parents, places, integers(parents.size))
    return places


def _place(parents: Ints, places: Ints, sizes: Ints) -> None:
    with cython.nogil:
        for k in range(parents.shape[0]):
            sizes[k] += 1
            if parents[k] >= 0:
                sizes[parents[k]] += sizes[k]
        end = parents.shape[0]
        for k in range(end - 1, -1, -1):  # sizes[k] becomes the end of the room below k
            size = sizes[k]
            if parents[k] < 0:
                places[k], end = end - 1, end - size
            else:
                places[k] = sizes[parents[k]] - 1
                sizes[parents[k]] -= size
            sizes[k] = places[k]


def _link(
    starts: Ints, neighbours: Ints, order: Ints, places: Ints, parents: Ints, roots: Ints
) -> None:
    """Liu's algorithm, with compressed paths."""
    with cython.nogil:
        for k in range(order.shape[0]):
            parents[k] = -1
            for position in range(starts[order[k]], starts[order[k] + 1]):
                j = places[neighbours[position]]
                while 0 <= j < k:
                    if roots[j] < 0:
                        parents[j] = k
                    following, roots[j] = roots[j], k
                    j = following


def _count(
    starts: Ints,
    neighbours: Ints,
    order: Ints,
    places: Ints,
    parents: Ints,
    ranks: Ints,
    below: Ints,
    scratch: IntRows,
) -> None:
    """Gilbert, Ng and Peyton (1994): row i of the factor is a subtree that ends at i.

    Each entry adds 1 at its column, and takes 1 off where its path meets that of the entry before
    it in postorder. The sum over a column's subtree is then its length.
    """
    with cython.nogil:
        merged, last_entry, by_rank = scratch[0], scratch[1], scratch[2]
        for k in range(order.shape[0]):
            merged[k], by_rank[ranks[k]] = k, k
        for rank in range(order.shape[0]):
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
