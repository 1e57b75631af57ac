"""What a sparse factorisation would cost, found before it is begun.

qdldl orders by approximate minimum degree and factorises in one call that nothing can stop. So
that elimination (Amestoy, Davis and Duff, 1996) is first played through on the pattern alone, and
given up as soon as it costs too much. Ties fall differently, so the figures are close, not equal.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .arrays import Indices, Matrix

# A factor of this many entries takes 0.3 GB.
MOST_ENTRIES = 20_000_000
# The cost of visiting a neighbour.
VISIT_COST = 4
# Without numba the elimination is far slower, and must give up sooner.
_MOST_ENTRIES_INTERPRETED, _VISIT_COST_INTERPRETED = 200_000, 40
# As in AMD, a node with more than this many times √n neighbours is simply put last.
_DENSE_NODE = 10
# Up to this order even a full factor costs no more than Python's share of a Newton step.
_TINY = 80


class Fill(NamedTuple):
    entries: float
    multiply_adds: float


def estimate_fill(pattern: Matrix, most_multiply_adds: float, effort: float) -> Fill | None:
    """The size and the cost of the LDL' factor of a symmetric pattern.

    None if it is too large, or if to find out would cost more than `effort` multiply-adds.
    """
    n = pattern.shape[0]
    if n <= _TINY:
        return Fill(n * n / 2, n**3 / 6) if n**3 / 6 <= most_multiply_adds else None
    eliminate, most_entries, visit_cost = _eliminator()
    if pattern.data.size > 2 * most_entries:
        return None
    is_sparse = np.diff(pattern.indptr) <= max(16, _DENSE_NODE * n**0.5)
    last = n - int(is_sparse.sum())
    if last:
        pattern = pattern[is_sparse][:, is_sparse]
    count, stored = n - last, pattern.data.size
    lists = np.empty(stored + min(most_entries, count * count // 2) + count, dtype=np.int32)
    lists[:stored] = pattern.indices
    state = np.zeros((10, count + 1), dtype=np.int64)
    state[0] = pattern.indptr
    entries, work = eliminate(lists, state, float(most_multiply_adds), effort / visit_cost)
    # The nodes put last are taken to be neighbours of all others.
    work += last * entries + last**2 * (count / 2 + last / 6)
    entries += last * (count + last / 2)
    return Fill(entries, work) if work <= most_multiply_adds and entries <= most_entries else None


@cache
def _eliminator() -> tuple[Callable[..., Any], int, int]:
    try:
        from .jit import kernel
    except ImportError:
        return _eliminate, _MOST_ENTRIES_INTERPRETED, _VISIT_COST_INTERPRETED
    return kernel(_eliminate), MOST_ENTRIES, VISIT_COST


def _eliminate(
    lists: Indices, state: Indices, most_work: float, visits_left: float
) -> tuple[float, float]:
    """Eliminate on the quotient graph, where a pivot lives on as the clique of its neighbours.

    lists[start[i]:][:length[i]] holds the neighbours of node i, nodes and cliques alike; once i
    has been a pivot, the members of its clique.
    """
    start, length, degree, kind, seen = state[0], state[1], state[2], state[3], state[4]
    outside, counted, head, after, before = state[5], state[6], state[7], state[8], state[9]
    node, clique, absorbed = 0, 1, 2
    n = none = start.size - 1
    free, least, entries, work = start[n], 0, 0.0, 0.0
    for i in range(n + 1):
        head[i] = none
    for i in range(n):  # nodes of equal degree form a doubly linked list
        length[i] = start[i + 1] - start[i]
        degree[i] = max(length[i] - 1, 0)
        after[i], before[i] = head[degree[i]], none
        before[after[i]] = head[degree[i]] = i

    for step in range(1, n + 1):
        while head[least] == none:
            least += 1
        pivot, first = head[least], free
        head[least], before[after[pivot]], seen[pivot] = after[pivot], none, step
        if visits_left < 0 or free + n - step > lists.size:
            return np.inf, np.inf
        for k in range(start[pivot], start[pivot] + length[pivot]):
            other, begin, end = lists[k], k, k + 1
            if kind[other] != node:
                begin, end = start[other], start[other] + length[other] * (kind[other] == clique)
                kind[other] = absorbed
            for position in range(begin, end):
                i = lists[position]
                if seen[i] != step:
                    seen[i], lists[free] = step, i
                    free += 1
        size = free - first
        kind[pivot], start[pivot], length[pivot] = clique, first, size
        if work + size**3 / 6 > most_work:  # the clique alone will cost that much
            return np.inf, np.inf
        if size == n - step:  # what remains is dense
            return entries + size * (size + 1) / 2, work + size**3 / 6
        entries += size
        work += size * size / 2

        for position in range(first, free):  # outside[e]: the members of e not in the new clique
            i = lists[position]
            visits_left -= length[i]
            for k in range(start[i], start[i] + length[i]):
                other = lists[k]
                if counted[other] != step:
                    counted[other], outside[other] = step, length[other]
                outside[other] -= 1
        for position in range(first, free):
            i = lists[position]
            end, estimate = start[i], size - 1
            for k in range(start[i], start[i] + length[i]):
                other = lists[k]
                if seen[other] == step or kind[other] == absorbed:
                    continue
                if kind[other] == clique and outside[other] == 0:
                    kind[other] = absorbed
                    continue
                estimate += outside[other] if kind[other] == clique else 1
                lists[end] = other
                end += 1
            lists[end], length[i] = pivot, end + 1 - start[i]
            if before[i] == none:
                head[degree[i]] = after[i]
            after[before[i]], before[after[i]] = after[i], before[i]
            degree[i] = min(estimate, degree[i] + size - 1, n - step - 1)
            after[i], before[i] = head[degree[i]], none
            before[after[i]] = head[degree[i]] = i
            least = min(least, degree[i])
    return entries, work
