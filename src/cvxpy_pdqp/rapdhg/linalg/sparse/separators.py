"""Small vertex separators, by the multilevel method of Karypis and Kumar (1998).

The graph is coarsened by merging neighbours, the coarsest is split by growing a region, and the
separator is carried back up, improved at each level by the moves of Fiduccia and Mattheyses.
"""

import cython
import numpy as np
from cython.cimports.native import IntRows, Ints, Long, Longs, Size

from ..arrays import Indices
from .graph import Graph, integers

SEPARATOR = 2  # the two sides are 0 and 1
_SEPARATOR = cython.declare(cython.int, SEPARATOR)
# A key of the heap is a gain times this, plus a node.
_NODES = cython.declare(Long, 2**32)
# Coarsening ends at this many nodes, or when a level keeps more than this share.
_COARSEST, _STALLED = 100, 0.9
# The seeds that regions are grown from, in search of a first separator.
_SEEDS = 6
# A side may hold this share of the weight.
_LARGEST_SIDE = cython.declare(cython.double, 0.65)
# The moves that a pass of refinement makes beyond its best separator, in the hope of a better one.
_CLIMB = cython.declare(Size, 200)
# The most passes of refinement.
_PASSES = cython.declare(Size, 10)


@cython.final
@cython.cclass
class _Level:
    starts: Ints
    neighbours: Ints
    edge_weights: Ints
    weights: Ints

    def __init__(self, starts: Ints, neighbours: Ints, edge_weights: Ints, weights: Ints) -> None:
        self.starts, self.neighbours = starts, neighbours
        self.edge_weights, self.weights = edge_weights, weights


def separate(graph: Graph) -> Indices:
    """The side of each node. No edge joins the two sides."""
    rng, n = np.random.default_rng(graph.size), graph.size
    fine: _Level = _Level(*graph, np.ones_like(graph.neighbours), np.ones(n, np.int32))
    levels, merges = [fine], []
    while fine.weights.shape[0] > _COARSEST:
        size, edges = fine.weights.shape[0], fine.neighbours.shape[0]
        starts, neighbours, edge_weights, weights = map(integers, (size + 1, edges, edges, size))
        merged, scratch = integers(size), np.full((3, size), -1, dtype=np.int32)
        coarse, heaviest = _Level(starts, neighbours, edge_weights, weights), 2 * n // _COARSEST
        count = _coarsen(fine, coarse, heaviest, rng.integers(2**30), merged, scratch)
        edges = starts[count]
        fine = _Level(starts, neighbours[:edges], edge_weights[:edges], weights[:count])
        levels.append(fine)
        merges.append(merged)
        if count > _STALLED * size:
            break

    scratch, heap = np.empty((4, 2 * n), dtype=np.int32), np.empty(4 * n, dtype=np.int64)
    coarsest, nodes, tries = levels.pop(), fine.weights.shape[0], []
    for seed in rng.integers(nodes, size=_SEEDS):
        sides = np.ones(nodes, dtype=np.int32)
        _grow(coarsest, seed, sides, scratch[0], 0.5)
        tries.append((_improve(coarsest, sides, scratch, heap), sides))
    sides = min(tries, key=lambda each: each[0])[1]
    score = np.inf
    while levels:
        sides, finest = sides.take(merges.pop()), levels.pop()
        score = _improve(finest, sides, scratch, heap)

    # On a grid the best cuts are diagonal. Coarsening hides them; growth from a corner does not.
    grown, seed = np.ones(n, dtype=np.int32), 0
    for _ in range(2):
        seed = _grow(finest, seed, np.ones(n, dtype=np.int32), scratch[0], 1.0)
    _grow(finest, seed, grown, scratch[0], 0.5)
    if np.count_nonzero(grown == SEPARATOR) < 2 * score:
        return grown if _improve(finest, grown, scratch, heap) < score else sides
    return sides


def _coarsen(
    fine: _Level, coarse: _Level, heaviest: Size, seed: Long, merged: Ints, scratch: IntRows
) -> Size:
    """Pair each node with a free neighbour over its heaviest edge, or else with a sibling."""
    with cython.nogil:
        starts, neighbours, new_starts = fine.starts, fine.neighbours, coarse.starts
        edge_weights, weights, new_weights = fine.edge_weights, fine.weights, coarse.weights
        new_neighbours, new_edge_weights = coarse.neighbours, coarse.edge_weights
        n, partner, waiting, place = weights.shape[0], scratch[0], scratch[1], scratch[2]
        for i in range(n):
            if partner[i] >= 0:
                continue
            best, best_score, partner[i] = i, -1, i
            for k in range(starts[i], starts[i + 1]):
                j = neighbours[k]
                if partner[j] < 0 and weights[i] + weights[j] <= heaviest:
                    seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF  # ties fall at random
                    score = (cython.cast(Long, edge_weights[k]) << 15) + (seed >> 16)
                    if score > best_score:
                        best, best_score = j, score
            if best == i and starts[i + 1] - starts[i] <= 1:  # a leaf of a star, or a lone node
                shared = neighbours[starts[i]] if starts[i] < starts[i + 1] else 0
                sibling, waiting[shared] = waiting[shared], i
                if sibling >= 0 and weights[i] + weights[sibling] <= heaviest:
                    best, waiting[shared] = sibling, -1
            partner[i], partner[best] = best, i

        count = 0
        for i in range(n):
            if partner[i] >= i:
                merged[i] = merged[partner[i]] = count
                count += 1
        end = new_starts[0] = 0
        for i in range(n):
            if partner[i] < i:
                continue
            own, first, member = merged[i], end, i
            new_weights[own] = 0
            for _ in range(1 if partner[i] == i else 2):
                new_weights[own] += weights[member]
                for k in range(starts[member], starts[member + 1]):
                    j = merged[neighbours[k]]
                    if place[j] >= first:
                        new_edge_weights[place[j]] += edge_weights[k]
                    elif j != own:
                        place[j] = end
                        new_neighbours[end] = j
                        new_edge_weights[end] = edge_weights[k]
                        end += 1
                member = partner[i]
            new_starts[own + 1] = end
    return count


def _grow(level: _Level, seed: Size, sides: Ints, queue: Ints, share: float) -> Size:
    """Move nodes from side 1 to side 0, breadth first. The frontier is the separator.

    Returns the last node that was reached.
    """
    with cython.nogil:
        starts, neighbours, weights = level.starts, level.neighbours, level.weights
        lead, taken, queued = 0.0, 0, 0
        for i in range(weights.shape[0]):
            lead += 2 * share * weights[i]
        while lead > 0:
            if taken == queued:  # at first, and when a component is used up
                while sides[seed] != 1:
                    seed = (seed + 1) % weights.shape[0]
                queue[queued], lead = seed, lead - weights[seed]
                queued += 1
            i = queue[taken]
            sides[i], lead, taken = 0, lead - weights[i], taken + 1
            for k in range(starts[i], starts[i + 1]):
                j = neighbours[k]
                if sides[j] == 1:
                    sides[j], queue[queued], lead = _SEPARATOR, j, lead - weights[j]
                    queued += 1
    return queue[queued - 1]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _push(heap: Longs, size: Size, gain: Long, node: Long) -> Size:
    if size == heap.shape[0]:
        return size
    key, place = gain * _NODES + node, size
    while place > 0 and heap[(place - 1) >> 1] < key:
        heap[place], place = heap[(place - 1) >> 1], (place - 1) >> 1
    heap[place] = key
    return size + 1


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _pop(heap: Longs, size: Size) -> Long:
    """Remove the top of a heap that is then of this size."""
    top, key = heap[0], heap[size]
    place: Size = 0
    while 2 * place + 1 < size:
        child: Size = 2 * place + 1
        if child + 1 < size and heap[child + 1] > heap[child]:
            child += 1
        if heap[child] <= key:
            break
        heap[place], place = heap[child], child
    heap[place] = key
    return top


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _score(cut: float, on_one_side: float, total: float) -> float:
    imbalance = (2 * on_one_side + cut - total) / total
    return cut * (1 + imbalance * imbalance)


def _improve(level: _Level, sides: Ints, scratch: IntRows, heap: Longs) -> float:
    """Passes that move separator nodes to one side, which pulls in their neighbours on the other.

    Returns the separator's weight, with a penalty for unequal sides.
    """
    cut: Long
    on_first: Long
    on_target: Long
    with cython.nogil:
        starts, neighbours, weights = level.starts, level.neighbours, level.weights
        gains, members, log = scratch[0], scratch[1], scratch[2]
        count, cut, total, on_first = 0, 0, 0, 0
        for i in range(weights.shape[0]):
            total, on_first = total + weights[i], on_first + weights[i] * (sides[i] == 0)
            if sides[i] == _SEPARATOR:
                members[count], cut = i, cut + weights[i]
                count += 1
        to = 0 if 2 * on_first + cut < total else 1
        on_target, idle = on_first if to == 0 else total - cut - on_first, 0
        score = _score(cut, on_target, total)

        for _ in range(_PASSES):
            size = logged = kept = climbed = scored = 0
            trial_cut, trial_target = cut, on_target
            while True:
                for place in range(scored, count):  # the nodes that have entered the separator
                    i = members[place]
                    gains[i] = weights[i]
                    for k in range(starts[i], starts[i + 1]):
                        gains[i] -= weights[neighbours[k]] * (sides[neighbours[k]] == 1 - to)
                    size = _push(heap, size, gains[i], i)
                scored = count
                if size == 0 or climbed > _CLIMB:
                    break
                size -= 1
                top = _pop(heap, size)
                i = top & (_NODES - 1)
                if sides[i] != _SEPARATOR or gains[i] * _NODES + i != top:
                    continue
                if trial_target + weights[i] > _LARGEST_SIDE * total:
                    break
                sides[i], log[logged], logged = to, i, logged + 1
                trial_cut, trial_target = trial_cut - gains[i], trial_target + weights[i]
                for k in range(starts[i], starts[i + 1]):
                    j = neighbours[k]
                    if sides[j] == 1 - to:
                        for position in range(starts[j], starts[j + 1]):
                            other = neighbours[position]
                            if sides[other] == _SEPARATOR:
                                gains[other] += weights[j]
                                size = _push(heap, size, gains[other], other)
                        sides[j], members[count], log[logged] = _SEPARATOR, j, j
                        count, logged = count + 1, logged + 1
                trial = _score(trial_cut, trial_target, total)
                climbed += 1
                if trial < score:
                    score, cut, on_target, kept, climbed = trial, trial_cut, trial_target, logged, 0

            for position in range(logged - 1, kept - 1, -1):
                sides[log[position]] = _SEPARATOR if sides[log[position]] == to else 1 - to
            count, before = 0, count
            for place in range(before):
                i = members[place]
                if sides[i] == _SEPARATOR:
                    members[count] = i
                    count += 1
            idle = 0 if kept else idle + 1
            if idle == 2:
                break
            to, on_target = 1 - to, total - cut - on_target
    return score
