"""Approximate minimum degree (Amestoy, Davis and Duff, 1996), in slices that can be given up.

The elimination is played through on the quotient graph. There a pivot lives on as the clique of its
neighbours, and nodes with the same neighbours are merged into one of greater weight.
"""

import cython
import numpy as np
from cython.cimports.native import Flag, Floats, IntRows, Ints, Long, Longs, Size, zero_floats

from ..arrays import Indices
from .graph import Graph, integers

# The table of nodes has the rows that `_eliminate` names.
# A node's list holds its cliques first, and then its neighbours;
# a clique's holds its members. Nodes of equal degree form a doubly linked list, and so do those
# of equal hash while they are out of it. Merged nodes hang in a chain from the one that is left.
_START, _LENGTH, _FIELDS = 0, 1, 12
# The counters that carry over from one call of `advance` to the next.
_PLACED, _FREE, _STAMP, _LEAST = range(4)  # and stage and left
# Once every node has this many neighbours, fill has set in and each elimination is slow.
_FILLED = 32
_NONE = cython.declare(cython.int, -1)


class MinimumDegree:
    """An ordering in the making. No node comes before one of an earlier stage.

    `dense` counts each node's neighbours among the dense rows, which are left out to come last.

    Attributes:
        order: The nodes in the order of their elimination, once `is_done`.
    """

    def __init__(self, graph: Graph, dense: Indices, stages: Indices) -> None:
        n, stored = graph.size, graph.neighbours.size
        self._stages = stages
        self._lists = np.empty(stored + stored // 2 + 2 * n, dtype=np.int32)
        self._lists[:stored] = graph.neighbours
        self._nodes = _first_nodes(graph.starts, dense)
        self._marks, self.order = np.ones(n, dtype=np.int64), integers(n)
        self._counters, self._work = np.array([0, stored, 2, 0, -1, 0], np.int64), zero_floats(2)

    @property
    def is_done(self) -> bool:
        return self._counters[_PLACED] == self.order.size

    @property
    def least_multiply_adds(self) -> float:
        """What the factor costs so far, with the largest clique that is yet to be eliminated."""
        return float(self._work[1])

    def may_exceed(self, multiply_adds: float) -> bool:
        """Whether the fill has set in, and a clique of the nodes that are left would cost more."""
        left = float(self.order.size - self._counters[_PLACED])
        return self._counters[_LEAST] >= _FILLED and left**3 / 6 > multiply_adds

    def advance(self, visits: float) -> float:
        """Go on for about `visits` visits to neighbours, and return how many it was."""
        if self._counters[_FREE] + self.order.size > self._lists.size:
            self._compact()
        state = self._lists, self._nodes, self._marks, self._counters, self._work
        return _eliminate(*state, self._stages, self.order, float(visits))

    def _compact(self) -> None:
        """What is still in use is never more than the graph was."""
        starts, lengths = self._nodes[_START : _LENGTH + 1, : self.order.size]
        ends = lengths.cumsum(dtype=np.int32)
        used = lengths.sum()
        sources = np.arange(used, dtype=np.int32) + (starts - ends + lengths).repeat(lengths)
        self._lists[:used] = self._lists[sources]
        starts[:], self._counters[_FREE] = ends - lengths, used


def _first_nodes(starts: Ints, dense: Ints) -> Indices:
    most: Size = 0
    for i in range(dense.shape[0]):
        most = max(most, dense[i])
    table = np.full((_FIELDS, starts.shape[0] + most), _NONE, dtype=np.int32)
    nodes: IntRows = table
    for i in range(dense.shape[0]):
        length = starts[i + 1] - starts[i]
        nodes[0, i], nodes[1, i], nodes[2, i], nodes[3, i] = starts[i], length, 0, 1
        nodes[4, i], nodes[5, i], nodes[11, i] = length + dense[i], dense[i], i
    return table


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _cube(count: float) -> float:
    return count * count * count


def _eliminate(
    lists: Ints,
    nodes: IntRows,
    marks: Longs,
    counters: Longs,
    work: Floats,
    stages: Ints,
    order: Ints,
    most_visits: float,
) -> float:
    """A node's weight is 0 once it is gone, and negative while it is in the new clique.

    A clique's mark is 0 once it is absorbed. Otherwise mark − stamp, if not negative, is the weight
    of its members outside the new clique.
    """
    start, length, cliques, weight = nodes[0], nodes[1], nodes[2], nodes[3]
    degree, dense, head, after = nodes[4], nodes[5], nodes[6], nodes[7]
    before, hashed, chain, tail = nodes[8], nodes[9], nodes[10], nodes[11]
    placed, free, stamp = counters[0], counters[1], counters[2]
    least, stage, left, n = counters[3], counters[4], counters[5], order.shape[0]
    visits: Long = 0
    same: Flag
    key: Long
    outside: Long
    size: Long
    width: Long
    begin: Size
    end: Size

    with cython.nogil:
        while placed < n and visits < most_visits and free + n - placed <= lists.shape[0]:
            if left == 0:
                stage, least, visits = stage + 1, 0, visits + n
                for i in range(n):
                    if stages[i] == stage and weight[i] > 0:
                        after[i], before[i], left = head[degree[i]], _NONE, left + weight[i]
                        head[degree[i]] = i
                        if after[i] != _NONE:
                            before[after[i]] = i
                continue
            while head[least] == _NONE:
                least += 1
            pivot = head[least]
            head[least] = after[pivot]
            if after[pivot] != _NONE:
                before[after[pivot]] = _NONE
            width, weight[pivot] = weight[pivot], 0

            # The new clique: the pivot's neighbours, and the members of its cliques.
            first, size = free, 0
            for k in range(start[pivot], start[pivot] + cliques[pivot] + 1):
                begin, end = k, start[pivot] + length[pivot]
                if k < start[pivot] + cliques[pivot]:
                    clique = lists[k]
                    begin, end = start[clique], (start[clique] + length[clique])
                    marks[clique], length[clique] = 0, 0
                for position in range(begin, end):
                    i = lists[position]
                    if weight[i] > 0:
                        size += weight[i]
                        weight[i], lists[free] = -weight[i], i
                        free += 1
                        if stages[i] == stage:
                            if before[i] == _NONE:
                                head[degree[i]] = after[i]
                            else:
                                after[before[i]] = after[i]
                            if after[i] != _NONE:
                                before[after[i]] = before[i]

            for position in range(first, free):
                i = lists[position]
                for k in range(start[i], start[i] + cliques[i]):
                    clique = lists[k]
                    if marks[clique] >= stamp:
                        marks[clique] += weight[i]
                    elif marks[clique] != 0:
                        marks[clique] = stamp + degree[clique] + weight[i]

            # Prune the members' lists, and bound their degrees outside the new clique.
            for position in range(first, free):
                i = lists[position]
                begin = end = start[i]
                key, visits = 0, visits + length[i] + 4
                outside = max((dense[i] - dense[pivot]), 0)  # as if the one had all the other's
                dense[i] = dense[pivot] + outside
                for k in range(begin, begin + cliques[i]):
                    clique = lists[k]
                    if marks[clique] > stamp:
                        outside, key = outside + (marks[clique] - stamp), key + clique
                        lists[end] = clique
                        end += 1
                    else:
                        marks[clique], length[clique] = 0, 0
                middle = end
                for k in range(begin + cliques[i], begin + length[i]):
                    j = lists[k]
                    if weight[j] > 0:
                        outside, key = outside + weight[j], key + j
                        lists[end] = j
                        end += 1
                if outside == 0 and stages[i] == stage:  # it goes with the pivot, at no cost
                    width, size = width - weight[i], size + weight[i]
                    chain[tail[pivot]], tail[pivot], weight[i], length[i] = i, tail[i], 0, 0
                    continue
                degree[i] = min(degree[i], outside)
                lists[end] = lists[middle]
                lists[middle] = lists[begin]
                lists[begin], cliques[i], length[i] = pivot, middle - begin + 1, end - begin + 1
                before[i] = key % n
                after[i], hashed[key % n] = hashed[key % n], i
            stamp += n + 1

            # Merge the members that have the same lists.
            for position in range(first, free):
                if weight[lists[position]] == 0:
                    continue
                bucket = before[lists[position]]
                i, hashed[bucket] = hashed[bucket], _NONE
                while i != _NONE and after[i] != _NONE:
                    for k in range(start[i] + 1, start[i] + length[i]):
                        marks[lists[k]] = stamp
                    previous, j = i, after[i]
                    while j != _NONE:
                        same = length[j] == length[i] and stages[j] == stages[i]
                        same = same and dense[j] == dense[i]
                        k, visits = start[j] + 1, visits + 1
                        while same and k < start[j] + length[j]:
                            same, k = marks[lists[k]] == stamp, k + 1
                        if same:
                            weight[i], weight[j], length[j] = weight[i] + weight[j], 0, 0
                            chain[tail[i]], tail[i], after[previous] = j, tail[j], after[j]
                        else:
                            previous = j
                        j = after[j]
                    i, stamp = after[i], stamp + 1

            i = pivot
            while i != _NONE:
                order[placed], i = i, chain[i]
                placed += 1
            left -= width
            end = first
            for position in range(first, free):
                i = lists[position]
                if weight[i] != 0:
                    weight[i], lists[end] = -weight[i], i
                    end += 1
                    degree[i] = min((degree[i] + dense[pivot]) + size, n - placed + dense[i])
                    degree[i] -= weight[i]
                    if stages[i] == stage:
                        after[i], before[i] = head[degree[i]], _NONE
                        head[degree[i]] = i
                        if after[i] != _NONE:
                            before[after[i]] = i
                        least = min(least, degree[i])
            start[pivot], length[pivot], degree[pivot], free = first, end - first, size, end
            size += dense[pivot]
            work[0] += (_cube(size + width) - _cube(size)) / 6
            work[1] = max(work[1], work[0] + _cube(size) / 6)

    counters[0], counters[1], counters[2] = placed, free, stamp
    counters[3], counters[4], counters[5] = least, stage, left
    return visits
