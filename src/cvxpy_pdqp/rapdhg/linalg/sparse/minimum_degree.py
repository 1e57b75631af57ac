"""Approximate minimum degree (Amestoy, Davis and Duff, 1996), in slices that can be given up.

The elimination is played through on the quotient graph. There a pivot lives on as the clique of its
neighbours, and nodes with the same neighbours are merged into one of greater weight.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.libc.string import memcpy
from cython.cimports.native import (
    Flag,
    IntPointer,
    Long,
    LongPointer,
    Size,
    empty_ints,
    ints,
    zero_ints,
)

# Once every node has this many neighbours, fill has set in and each elimination is slow.
_FILLED = 32
_NONE = cython.declare(cython.int, -1)


@cython.final
@cython.cclass
class MinimumDegree:
    """An ordering in the making. No node comes before one of an earlier stage, if there are stages.

    `dense` counts each node's neighbours among the dense rows, which are left out to come last.

    A node's list holds its cliques first, and then its neighbours; a clique's holds its members.
    Nodes of equal degree form a doubly linked list, and so do those of equal hash while they are
    out of it. Merged nodes hang in a chain from the one that is left.

    Attributes:
        order: The nodes in the order of their elimination, once `is_done`.
        least_multiply_adds: What the factor costs so far, with the largest clique that is yet to
            be eliminated.
        squared_degrees: Their sum in the graph, which the work of the ordering grows with.
        compactions: How often the lists have run out of room.
    """

    order = cython.declare(object, visibility="readonly")
    least_multiply_adds = cython.declare(cython.double, visibility="readonly")
    squared_degrees = cython.declare(cython.double, visibility="readonly")
    compactions = cython.declare(Size, visibility="readonly")
    memory: Memory
    stages: Any
    n: Size
    # All lists, which have `room` entries and end at `free`.
    storage: Any
    lists: IntPointer
    room: Size
    free: Long
    # By node.
    start: IntPointer
    length: IntPointer
    cliques: IntPointer
    weight: IntPointer
    degree: IntPointer
    dense: IntPointer
    after: IntPointer
    before: IntPointer
    chain: IntPointer
    tail: IntPointer
    marks: LongPointer
    # The first node of each degree, and of each hash.
    head: IntPointer
    hashed: IntPointer
    # What carries over from one call of `advance` to the next.
    placed: Long
    stamp: Long
    least: Long
    stage: Long
    left: Long
    multiply_adds: float

    def __init__(self, graph: Any, dense: Any, stages: Any) -> None:
        self.n, self.memory = len(dense), Memory()
        n, memory = self.n, self.memory
        starts, given = ints(graph.starts, n + 1), ints(dense, n)
        self.order, self.stages = empty_ints(n), zero_ints(n) if stages is None else stages
        self.free, self.stamp, self.stage = starts[n], 2, -1
        self.room = self.free + self.free // 2 + 2 * n
        self.storage = empty_ints(self.room)
        self.lists = ints(self.storage, self.room)
        memcpy(self.lists, ints(graph.neighbours, self.free), 4 * self.free)
        self.start, self.length, self.cliques = memory.ints(n), memory.ints(n), memory.ints(n)
        self.weight, self.degree, self.dense = memory.ints(n), memory.ints(n), memory.ints(n)
        self.after, self.before, self.hashed = memory.ints(n), memory.ints(n), memory.ints(n)
        self.chain, self.tail, self.marks = memory.ints(n), memory.ints(n), memory.longs(n)
        degrees: Size = n + 1
        for i in range(n):
            self.start[i], self.length[i] = starts[i], starts[i + 1] - starts[i]
            self.degree[i], self.dense[i] = self.length[i] + given[i], given[i]
            self.weight[i], self.marks[i], self.tail[i] = 1, 1, i
            self.hashed[i] = self.chain[i] = _NONE
            self.squared_degrees += cython.cast(cython.double, self.length[i]) * self.length[i]
            degrees = max(degrees, n + 1 + given[i])
        self.head = memory.ints(degrees)
        for degree in range(degrees):
            self.head[degree] = _NONE

    @property
    def is_done(self) -> bool:
        return self.placed == self.n

    def may_exceed(self, multiply_adds: float) -> bool:
        """Whether the fill has set in, and a clique of the nodes that are left would cost more."""
        return self.least >= _FILLED and _cube(self.n - self.placed) / 6 > multiply_adds

    def advance(self, visits: float) -> float:
        """Go on for about `visits` visits to neighbours, and return how many it was."""
        if self.free + self.n > self.room:
            self.compact()
        return _eliminate(self, visits)

    @cython.cfunc
    def compact(self) -> cython.void:
        """What is still in use is never more than the graph was."""
        storage, self.free = empty_ints(self.room), 0
        lists = ints(storage, self.room)
        for i in range(self.n):
            memcpy(lists + self.free, self.lists + self.start[i], 4 * self.length[i])
            self.start[i], self.free = self.free, self.free + self.length[i]
        self.storage, self.lists, self.compactions = storage, lists, self.compactions + 1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _cube(count: float) -> float:
    return count * count * count


@cython.cfunc
def _eliminate(state: MinimumDegree, most_visits: float) -> float:
    """A node's weight is 0 once it is gone, and negative while it is in the new clique.

    A clique's mark is 0 once it is absorbed. Otherwise mark − stamp, if not negative, is the weight
    of its members outside the new clique.
    """
    n, lists, marks = state.n, state.lists, state.marks
    stages, order = ints(state.stages, n), ints(state.order, n)
    start, length, cliques, weight = state.start, state.length, state.cliques, state.weight
    degree, dense, head, after = state.degree, state.dense, state.head, state.after
    before, hashed, chain, tail = state.before, state.hashed, state.chain, state.tail
    placed, free, stamp = state.placed, state.free, state.stamp
    least, stage, left = state.least, state.stage, state.left
    visits: Long = 0
    same: Flag
    key: Long
    outside: Long
    size: Long
    width: Long
    begin: Size
    end: Size

    with cython.nogil:
        while placed < n and visits < most_visits and free + n - placed <= state.room:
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
            state.multiply_adds += (_cube(size + width) - _cube(size)) / 6
            with_clique = state.multiply_adds + _cube(size) / 6
            state.least_multiply_adds = max(state.least_multiply_adds, with_clique)

    state.placed, state.free, state.stamp = placed, free, stamp
    state.least, state.stage, state.left = least, stage, left
    return visits
