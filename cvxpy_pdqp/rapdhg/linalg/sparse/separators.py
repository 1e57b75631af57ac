"""Small vertex separators, by the multilevel method of Karypis and Kumar (1998).

The graph is coarsened by merging neighbours, the coarsest is split by growing a region, and the
separator is carried back up, improved at each level by the moves of Fiduccia and Mattheyses.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Indices
from ..jit import IntRows, Ints, Longs, helper, kernel
from .graph import Graph, integers

SEPARATOR = 2  # the two sides are 0 and 1
# Coarsening ends at this many nodes, or when a level keeps more than this share.
_COARSEST, _STALLED = 100, 0.9
# Regions are grown from so many seeds.
_SEEDS = 6
# A side may hold this share of the weight.
_LARGEST_SIDE = 0.65
# A pass goes on for this many moves beyond its best, and there are at most so many passes.
_CLIMB, _PASSES = 200, 10


class _Level(NamedTuple):
    starts: Ints
    neighbours: Ints
    edge_weights: Ints
    weights: Ints


def separate(graph: Graph) -> Indices:
    """The side of each node. No edge joins the two sides."""
    rng, n = np.random.default_rng(graph.size), graph.size
    levels, merges = [_Level(*graph, np.ones_like(graph.neighbours), np.ones(n, np.int32))], []
    while (size := levels[-1].weights.size) > _COARSEST:
        fine, edges = levels[-1], levels[-1].neighbours.size
        coarse = _Level(*(np.empty(k, np.int32) for k in (size + 1, edges, edges, size)))
        merged, scratch = integers(size), np.full((3, size), -1, dtype=np.int32)
        heaviest, seed = 2 * n // _COARSEST, int(rng.integers(2**30))
        count = _coarsen(fine, coarse, heaviest, seed, merged, scratch)
        edges = coarse.starts[count]
        levels.append(_Level(*(a[:k] for a, k in zip(coarse, (count + 1, edges, edges, count)))))  # noqa: B905
        merges.append(merged)
        if count > _STALLED * size:
            break

    scratch, heap = np.empty((4, 2 * n), dtype=np.int32), np.empty(4 * n, dtype=np.int64)
    coarsest, tries = levels.pop(), []
    for seed in rng.integers(coarsest.weights.size, size=_SEEDS):
        sides = np.ones(coarsest.weights.size, dtype=np.int32)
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


@kernel
def _coarsen(
    fine: _Level, coarse: _Level, heaviest: int, seed: int, merged: Ints, scratch: IntRows
) -> int:
    """Pair each node with a free neighbour over its heaviest edge, or else with a sibling."""
    starts, neighbours, edge_weights, weights = fine
    new_starts, new_neighbours, new_edge_weights, new_weights = coarse
    n, partner, waiting, place = weights.size, scratch[0], scratch[1], scratch[2]
    for i in range(n):
        if partner[i] >= 0:
            continue
        best, best_score, partner[i] = i, -1, i
        for k in range(starts[i], starts[i + 1]):
            j = neighbours[k]
            if partner[j] < 0 and weights[i] + weights[j] <= heaviest:
                seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF  # ties fall at random
                score = (edge_weights[k] << 15) + (seed >> 16)
                if score > best_score:
                    best, best_score = j, score
        if best == i and starts[i + 1] - starts[i] <= 1:  # a leaf of a star, or a lone node
            hub = neighbours[starts[i]] if starts[i] < starts[i + 1] else 0
            sibling, waiting[hub] = waiting[hub], i
            if sibling >= 0 and weights[i] + weights[sibling] <= heaviest:
                best, waiting[hub] = sibling, -1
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
                    place[j], new_neighbours[end], new_edge_weights[end] = end, j, edge_weights[k]
                    end += 1
            member = partner[i]
        new_starts[own + 1] = end
    return count


@kernel
def _grow(level: _Level, seed: int, sides: Ints, queue: Ints, share: float) -> int:
    """Move nodes from side 1 to side 0, breadth first. The frontier is the separator.

    Returns the last node that was reached.
    """
    starts, neighbours, _, weights = level
    lead, taken, queued = 0.0, 0, 0
    for weight in weights:
        lead += 2 * share * weight
    while lead > 0:
        if taken == queued:  # at first, and when a component is used up
            while sides[seed] != 1:
                seed = (seed + 1) % weights.size
            queue[queued], lead = seed, lead - weights[seed]
            queued += 1
        i = queue[taken]
        sides[i], lead, taken = 0, lead - weights[i], taken + 1
        for k in range(starts[i], starts[i + 1]):
            j = neighbours[k]
            if sides[j] == 1:
                sides[j], queue[queued], lead = SEPARATOR, j, lead - weights[j]
                queued += 1
    return queue[queued - 1]


@helper
def _push(heap: Any, size: int, gain: int, node: int) -> int:
    if size == heap.size:
        return size
    key, place = (gain << 32) + node, size
    while place > 0 and heap[(place - 1) >> 1] < key:
        heap[place], place = heap[(place - 1) >> 1], (place - 1) >> 1
    heap[place] = key
    return size + 1


@helper
def _pop(heap: Any, size: int) -> int:
    """Remove the top of a heap that is then of this size."""
    top, key, place = heap[0], heap[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and heap[child + 1] > heap[child]
        if heap[child] <= key:
            break
        heap[place], place = heap[child], child
    heap[place] = key
    return top


@kernel
def _improve(level: _Level, sides: Ints, scratch: IntRows, heap: Longs) -> float:
    """Passes that move separator nodes to one side, which pulls in their neighbours on the other.

    Returns the separator's weight, with a penalty for unequal sides.
    """
    starts, neighbours, _, weights = level
    gains, members, log = scratch[0], scratch[1], scratch[2]
    count, cut, total, on_first = 0, 0, 0, 0
    for i in range(weights.size):
        total, on_first = total + weights[i], on_first + weights[i] * (sides[i] == 0)
        if sides[i] == SEPARATOR:
            members[count], cut = i, cut + weights[i]
            count += 1
    to = 0 if 2 * on_first + cut < total else 1
    on_target, idle = on_first if to == 0 else total - cut - on_first, 0
    score = cut * (1 + ((2 * on_target + cut - total) / total) ** 2)

    for _ in range(_PASSES):
        size = logged = kept = climbed = scored = 0
        trial_cut, trial_target = cut, on_target
        while True:
            for i in members[scored:count]:  # the nodes that have entered the separator
                gains[i] = weights[i]
                for k in range(starts[i], starts[i + 1]):
                    gains[i] -= weights[neighbours[k]] * (sides[neighbours[k]] == 1 - to)
                size = _push(heap, size, gains[i], i)
            scored = count
            if size == 0 or climbed > _CLIMB:
                break
            size -= 1
            top = _pop(heap, size)
            i = top & 0xFFFFFFFF
            if sides[i] != SEPARATOR or gains[i] != top >> 32:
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
                        if sides[other] == SEPARATOR:
                            gains[other] += weights[j]
                            size = _push(heap, size, gains[other], other)
                    sides[j], members[count], log[logged] = SEPARATOR, j, j
                    count, logged = count + 1, logged + 1
            trial = trial_cut * (1 + ((2 * trial_target + trial_cut - total) / total) ** 2)
            climbed += 1
            if trial < score:
                score, cut, on_target, kept, climbed = trial, trial_cut, trial_target, logged, 0

        for position in range(logged - 1, kept - 1, -1):
            sides[log[position]] = SEPARATOR if sides[log[position]] == to else 1 - to
        count, before = 0, count
        for i in members[:before]:
            if sides[i] == SEPARATOR:
                members[count] = i
                count += 1
        idle = 0 if kept else idle + 1
        if idle == 2:
            break
        to, on_target = 1 - to, total - cut - on_target
    return score
