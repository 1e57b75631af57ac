"""The graph of a symmetric matrix."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cython
import numpy as np
from cython.cimports.native import Flags, Ints, Size

from ..arrays import Indices, Mask, Matrix

# Blocks of rows, each above the next. Only the entries below the diagonal of the whole are read.
Lower = Sequence[Matrix]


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
        if (count := int(np.count_nonzero(kept))) == kept.size:
            return self
        starts, neighbours = integers(count + 1), integers(self.neighbours.size)
        _restrict(*self, kept.view(np.uint8), integers(kept.size), starts, neighbours)
        return Graph(starts, neighbours[: starts[count]])


def integers(*shape: int) -> Indices:
    return np.zeros(shape, dtype=np.int32)


def graph_of(lower: Lower) -> Graph:
    n: Size = sum([block.shape[0] for block in lower])
    arrays = integers(n + 2), integers(2 * sum([block.indices.size for block in lower]))
    starts: Ints = arrays[0]
    neighbours: Ints = arrays[1]
    indptr: Ints
    indices: Ints
    for is_placing in range(2):  # starts[i + 1] then runs from the start of i to its end
        i: Size = 0
        for block in lower:
            indptr, indices = block.indptr, block.indices
            with cython.nogil:
                for row in range(indptr.shape[0] - 1):
                    for k in range(indptr[row], indptr[row + 1]):
                        j = indices[k]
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
    """Of the first so many nodes, those whose only neighbour, if any, is not among them."""
    starts: Ints = graph.starts
    neighbours: Ints = graph.neighbours
    found = np.zeros(graph.size, dtype=bool)
    is_leaf: Flags = found.view(np.uint8)
    for i in range(positive):
        degree = starts[i + 1] - starts[i]
        is_leaf[i] = degree == 0 or (degree == 1 and neighbours[starts[i]] >= positive)
    return found


def _restrict(
    starts: Ints, neighbours: Ints, is_kept: Flags, names: Ints, new_starts: Ints, kept: Ints
) -> None:
    with cython.nogil:
        count = end = 0
        for i in range(names.shape[0]):
            names[i] = count
            count += is_kept[i]
        for i in range(names.shape[0]):
            if is_kept[i]:
                for k in range(starts[i], starts[i + 1]):
                    if is_kept[neighbours[k]]:
                        kept[end] = names[neighbours[k]]
                        end += 1
                new_starts[names[i] + 1] = end
