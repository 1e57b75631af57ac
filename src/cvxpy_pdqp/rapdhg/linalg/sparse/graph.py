"""The graph of a symmetric matrix."""

from typing import NamedTuple

import cython
import numpy as np
from cython.cimports.native import Ints

from ..arrays import Indices, Mask, Matrix


class Graph(NamedTuple):
    """The neighbours of node i are neighbours[starts[i] : starts[i + 1]]."""

    starts: Indices
    neighbours: Indices

    @property
    def size(self) -> int:
        return self.starts.size - 1

    @property
    def degrees(self) -> Indices:
        return np.diff(self.starts)

    def among(self, kept: Mask) -> "Graph":
        """The subgraph of those nodes, numbered in their order."""
        if kept.all():
            return self
        names = np.where(kept, kept.cumsum(dtype=np.int32) - 1, -1)
        starts = integers(int(np.count_nonzero(kept)) + 1)
        neighbours = integers(self.neighbours.size)
        _restrict(*self, names, starts, neighbours)
        return Graph(starts, neighbours[: starts[starts.size - 1]])


def integers(*shape: int) -> Indices:
    return np.zeros(shape, dtype=np.int32)


def graph_of(lower: Matrix) -> Graph:
    """Only the entries below the diagonal are read."""
    n = lower.shape[0]
    starts, neighbours = integers(n + 2), integers(2 * lower.indices.size)
    _mirror(lower.indptr, lower.indices, starts, neighbours)
    return Graph(starts[: n + 1], neighbours[: starts[n]])


def _mirror(indptr: Ints, indices: Ints, starts: Ints, neighbours: Ints) -> None:
    with cython.nogil:
        n = indptr.shape[0] - 1
        for i in range(n):
            for k in range(indptr[i], indptr[i + 1]):
                if indices[k] < i:
                    starts[i + 2] += 1
                    starts[indices[k] + 2] += 1
        for i in range(n):
            starts[i + 2] += starts[i + 1]
        for i in range(n):  # starts[i + 1] runs from the start of i to its end
            for k in range(indptr[i], indptr[i + 1]):
                j = indices[k]
                if j < i:
                    neighbours[starts[i + 1]], neighbours[starts[j + 1]] = j, i
                    starts[i + 1] += 1
                    starts[j + 1] += 1


def _restrict(starts: Ints, neighbours: Ints, names: Ints, new_starts: Ints, kept: Ints) -> None:
    with cython.nogil:
        end = 0
        for i in range(names.shape[0]):
            if names[i] >= 0:
                for k in range(starts[i], starts[i + 1]):
                    if names[neighbours[k]] >= 0:
                        kept[end] = names[neighbours[k]]
                        end += 1
                new_starts[names[i] + 1] = end
