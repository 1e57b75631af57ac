"""The graph of a symmetric matrix."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows
from cython.cimports.libc.math import sqrt
from cython.cimports.native import (
    Flag,
    FlagPointer,
    IntPointer,
    Size,
    empty_flags,
    empty_ints,
    flags,
    ints,
    zero_ints,
)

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
        arrays = zero_ints(count + 1), empty_ints(starts[n])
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


class Parts(NamedTuple):
    """The nodes of a graph, by their turn in the elimination.

    Attributes:
        leaves: They go first, and cause no fill.
        core, graph: All other nodes, and their graph.
        dense: The places in the core of the nodes that go last.
        others, rest: The remaining places, and their graph, which is left to be ordered.
        dense_neighbours: How many each node of `rest` has lost with the dense ones.
    """

    leaves: Indices
    core: Indices
    graph: Graph
    dense: Indices
    others: Indices
    rest: Graph
    dense_neighbours: Indices


def integers(size: Size) -> Indices:
    return zero_ints(size)


def graph_of(lower: Lower) -> Graph:
    block: Rows
    n: Size = 0
    size: Size = 0
    for block in lower:
        n, size = n + block.m, size + 2 * block.size
    arrays = zero_ints(n + 2), empty_ints(size)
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


def parts_of(whole: Graph, positive: Size) -> Parts:
    """A leaf is one of the first `positive` nodes whose only neighbour, if any, is not."""
    n: Size = len(whole.starts) - 1
    starts, mask = ints(whole.starts, n + 1), empty_flags(n)
    neighbours, is_kept = ints(whole.neighbours, starts[n]), flags(mask, n)
    for i in range(n):
        degree = starts[i + 1] - starts[i]
        is_kept[i] = i >= positive or degree > 1 or (degree and neighbours[starts[i]] < positive)
    leaves, core, graph = _places(is_kept, n, False), _places(is_kept, n, True), whole.among(mask)

    n = len(core)
    starts, mask, of_degrees = ints(graph.starts, n + 1), empty_flags(n), empty_ints(n)
    is_kept, degrees = flags(mask, n), ints(of_degrees, n)
    for i in range(n):
        degrees[i] = starts[i + 1] - starts[i]
    most = _most_neighbours(degrees, n)
    for i in range(n):
        is_kept[i] = degrees[i] <= most
    dense, others, rest = _places(is_kept, n, False), _places(is_kept, n, True), graph.among(mask)
    if len(dense) > 1:
        dense = dense[of_degrees[dense].argsort(kind="stable")]

    n = len(others)
    starts, places, dense_neighbours = ints(rest.starts, n + 1), ints(others, n), empty_ints(n)
    lost = ints(dense_neighbours, n)
    for i in range(n):
        lost[i] = degrees[places[i]] - (starts[i + 1] - starts[i])
    return Parts(leaves, core, graph, dense, others, rest, dense_neighbours)


@cython.cfunc
def _places(holds: FlagPointer, n: Size, wanted: Flag) -> object:
    count: Size = 0
    for k in range(n):
        count += holds[k] == wanted
    found = empty_ints(count)
    places, count = ints(found, count), 0
    for k in range(n):
        if holds[k] == wanted:
            places[count], count = k, count + 1
    return found


@cython.cfunc
def _most_neighbours(degrees: IntPointer, n: Size) -> float:
    """A node with more is dense. It would come last anyway, and slow each step of the ordering.

    Those are the ones with over 10√n neighbours, as in AMD, and those far above the mean if they
    are few beside their own degrees.
    """
    memory, mean, most = Memory(), 0.0, max(16.0, 10 * sqrt(n))
    nodes_of_degree = memory.ints(n)
    for k in range(n):
        nodes_of_degree[degrees[k]] += 1
        mean += degrees[k] / cython.cast(cython.double, n)
    higher: Size = 0
    for degree in range(n - 1, -1, -1):
        higher += nodes_of_degree[degree]
        if degree <= max(16.0, 10 * mean) or higher > 4 * degree:
            break
        most = min(most, degree - 1.0)
    return most
