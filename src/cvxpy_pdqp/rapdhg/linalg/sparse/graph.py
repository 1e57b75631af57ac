"""The graph of a symmetric matrix."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows
from cython.cimports.native import Size, empty_ints, flags, ints

from ..arrays import Indices, Mask

# Blocks of `Rows`, each above the next. Only the entries below the diagonal of the whole are read.
Lower = Sequence[Any]


class Graph(NamedTuple):
    """The neighbours of node i are neighbours[starts[i] : starts[i + 1]]."""

    starts: Indices
    neighbours: Indices

    @property
    def size(self) -> int:
        return self.starts.size - 1

    @property
    def degrees(self) -> Indices:
        return self.starts[1:] - self.starts[: self.size]

    def among(self, kept: Mask) -> "Graph":
        """The subgraph of those nodes, numbered in their order."""
        n: Size = len(kept)
        is_kept, starts, memory = flags(kept, n), ints(self.starts, n + 1), Memory()
        neighbours, names = ints(self.neighbours, starts[n]), memory.ints(n)
        count: Size = 0
        end: Size = 0
        for i in range(n):
            names[i], count = count, count + is_kept[i]
        if count == n:
            return self
        arrays = integers(count + 1), integers(starts[n])
        new_starts, new_neighbours = ints(arrays[0], count + 1), ints(arrays[1], starts[n])
        with cython.nogil:
            for i in range(n):
                if is_kept[i]:
                    for k in range(starts[i], starts[i + 1]):
                        if is_kept[neighbours[k]]:
                            new_neighbours[end] = names[neighbours[k]]
                            end += 1
                    new_starts[names[i] + 1] = end
        return Graph(arrays[0], arrays[1][:end])


def integers(*shape: int) -> Indices:
    return np.zeros(shape, np.int32)


def graph_of(lower: Lower) -> Graph:
    block: Rows
    n: Size = 0
    size: Size = 0
    for block in lower:
        n, size = n + block.m, size + 2 * block.size
    arrays = integers(n + 2), integers(size)
    starts, neighbours = ints(arrays[0], n + 2), ints(arrays[1], size)
    for is_placing in range(2):  # starts[i + 1] then runs from the start of i to its end
        i: Size = 0
        for block in lower:
            for row in range(block.m):
                for k in range(block.starts[row], block.starts[row + 1]):
                    j = block.columns[k]
                    if j < i:
                        if is_placing:
                            neighbours[starts[i + 1]], neighbours[starts[j + 1]] = j, i
                        starts[i + 2 - is_placing] += 1
                        starts[j + 2 - is_placing] += 1
                i += 1
        for i in range(0 if is_placing else n):
            starts[i + 2] += starts[i + 1]
    return Graph(arrays[0][: n + 1], arrays[1][: starts[n]])


def leaves_of(graph: Graph, positive: Size) -> Any:
    """The first `positive` nodes whose only neighbour, if any, is not among those nodes."""
    n: Size = len(graph.starts) - 1
    starts, found = ints(graph.starts, n + 1), np.zeros(n, bool)
    neighbours, is_leaf = ints(graph.neighbours, starts[n]), flags(found, n)
    for i in range(positive):
        degree = starts[i + 1] - starts[i]
        is_leaf[i] = degree == 0 or (degree == 1 and neighbours[starts[i]] >= positive)
    return found


def places_of(mask: Mask) -> Indices:
    n: Size = len(mask)
    count: Size = 0
    holds, found = flags(mask, n), empty_ints(n + 1)
    places = ints(found, n + 1)
    for k in range(n):
        places[count], count = k, count + holds[k]
    return found[:count]


def dense_among(degrees: Indices) -> Mask:
    """The nodes to put last: they would get there anyway, and make each step of the ordering slow.

    Those are the ones with over 10√n neighbours, as in AMD, and those far above the mean if they
    are few beside their own degrees.
    """
    n: Size = len(degrees)
    counts, most, mean = ints(degrees, n), 0.0, 0.0
    for k in range(n):
        most, mean = max(most, counts[k]), mean + counts[k] / cython.cast(cython.double, n)
    if most <= max(16, 10 * min(mean, degrees.size**0.5)):
        return np.zeros(n, bool)
    is_dense = degrees > max(16, 10 * degrees.size**0.5)
    high = np.sort(degrees[degrees > max(16, 10 * mean)])[::-1]
    if high.size and (few := high[np.arange(high.size) < 4 * high]).size:
        is_dense |= degrees >= few.min() + (few.size < high.size)
    return is_dense
