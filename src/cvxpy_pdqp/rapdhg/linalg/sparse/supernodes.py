"""The layout of a factor: runs of columns that are stored as one dense block, row by row.

Where there is little fill most supernodes are single columns, and the factor is a simplicial one.
"""

from typing import NamedTuple

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.native import Flag, Floats, IntRows, Ints, LongRows, Longs, Size

from ..arrays import Indices, Vector
from .graph import Graph, integers
from .tree import FILLED, Tree, inverse, postorder

WIDEST = 128
_WIDEST = cython.declare(Size, WIDEST)
_FILLED = cython.declare(cython.double, FILLED)
# Columns shorter than this are fastest on their own.
_SHORT = cython.declare(Size, 12)
# A child joins its parent if no more than this share of their supernode is then zero.
_ZEROS = cython.declare(cython.double, 0.15)
# Narrow siblings share a supernode if they are this tall, and `FILLED`. That is how a dense block
# of a matrix reaches BLAS.
_NARROW = cython.declare(Size, 16)
_TALL = cython.declare(Size, 32)


class Supernodes(NamedTuple):
    """Supernode p has the columns firsts[p] to firsts[p + 1]; its rows begin with those columns.

    Its updates are the earlier supernodes that have rows among its columns, each with the place of
    the first such row.
    """

    firsts: Indices
    row_starts: Indices
    rows: Indices
    value_starts: Indices
    update_starts: Indices
    update_sources: Indices
    update_places: Indices


class Layout(NamedTuple):
    """`parents` is the tree of the supernodes, and `work` the multiply-adds that go into each."""

    order: Indices
    supernodes: Supernodes
    parents: Indices
    work: Vector


def lay_out(graph: Graph, tree: Tree) -> Layout:
    n = tree.order.size
    groups, group_parents = integers(n), integers(n)
    count = _group(tree.parents, tree.below, groups, group_parents, integers(4, n), np.zeros(n))
    order, owners, firsts, parents = integers(n), integers(n), integers(n + 1), integers(n)
    ranks = postorder(group_parents[:count])
    arrays = order, owners, firsts, parents, integers(2, count + 1)
    count = _cut(tree.order, groups, group_parents[:count], ranks, *arrays)
    firsts, parents = firsts[: count + 1], parents[:count]

    structure = *graph, order, inverse(order), owners, parents
    row_starts, value_starts = np.zeros((2, count + 1), dtype=np.int64)
    heights = np.zeros(count, dtype=np.int64)
    _list_rows(*structure, integers(count), heights, integers(0))
    heights.cumsum(out=row_starts[1:])
    (heights * (firsts[1:] - firsts[:count])).cumsum(out=value_starts[1:])
    rows = integers(row_starts[count])
    _list_rows(*structure, integers(count), row_starts[:count].copy(), rows)

    update_starts, work = np.zeros(count + 2, dtype=np.int64), np.zeros(count)
    _list_updates(firsts, row_starts, rows, owners, update_starts[2:], integers(2, 0), work)
    updates = integers(2, update_starts.cumsum(out=update_starts)[count + 1])
    _list_updates(firsts, row_starts, rows, owners, update_starts[1:], updates, work)
    supernodes = Supernodes(
        firsts, row_starts, rows, value_starts, update_starts[: count + 1], *updates
    )
    return Layout(order, supernodes, parents, work)


def _group(
    parents: Ints, below: Ints, groups: Ints, group_parents: Ints, scratch: IntRows, entries: Floats
) -> Size:
    """Number the groups of columns that will be stored together, children first."""
    with cython.nogil:
        n, tops, widths, pools, pooled = (
            parents.shape[0],
            scratch[0],
            scratch[1],
            scratch[2],
            scratch[3],
        )
        for k in range(n):  # a group is known by its last column
            tops[k], pools[k] = k, -1
            widths[k] += 1
            entries[k] += below[k] + 1
            parent = parents[k]
            if parent >= 0 and below[k] + widths[k] > _SHORT:
                width = widths[k] + widths[parent] + 1
                stored = width * (below[parent] + (width + 1) / 2.0)
                if entries[k] + entries[parent] + below[parent] + 1 >= (1 - _ZEROS) * stored:
                    tops[k] = parent
                    widths[parent] += widths[k]
                    entries[parent] += entries[k]
        for k in range(n - 1, -1, -1):
            tops[k] = tops[tops[k]]
        for k in range(n - 1, -1, -1):
            if tops[k] == k and parents[k] >= 0 and widths[k] < _NARROW and below[k] >= _TALL:
                host = tops[parents[k]]
                if tops[host] == host and below[k] >= _FILLED * (widths[host] + below[host]):
                    if pools[host] < 0 or pooled[host] + widths[k] > _WIDEST:
                        pools[host], pooled[host] = k, 0
                    tops[k] = pools[host]
                    pooled[host] += widths[k]
        count = 0
        for k in range(n):
            if tops[k] == k:
                groups[k] = count
                count += 1
        for k in range(n - 1, -1, -1):
            groups[k] = groups[tops[k]]
            if tops[k] == k:
                group_parents[groups[k]] = groups[parents[k]] if parents[k] >= 0 else -1
    return count


def _cut(
    nodes: Ints,
    groups: Ints,
    group_parents: Ints,
    ranks: Ints,
    order: Ints,
    owners: Ints,
    firsts: Ints,
    parents: Ints,
    scratch: IntRows,
) -> Size:
    """Put the groups in postorder, and cut wide ones into supernodes. `owners` are by column."""
    with cython.nogil:
        starts, first_supernodes, count = scratch[0], scratch[1], 0
        for k in range(groups.shape[0]):
            starts[ranks[groups[k]] + 1] += 1
        for rank in range(ranks.shape[0]):
            width, first = starts[rank + 1], starts[rank]
            starts[rank + 1], first_supernodes[rank] = first + width, count
            pieces = (width + _WIDEST - 1) // _WIDEST
            for piece in range(pieces):
                firsts[count + 1], parents[count] = first + width * (piece + 1) // pieces, count + 1
                for column in range(firsts[count], firsts[count + 1]):
                    owners[column] = count
                count += 1
        first_supernodes[ranks.shape[0]] = count
        for group in range(ranks.shape[0]):
            parent, last = group_parents[group], first_supernodes[ranks[group] + 1] - 1
            parents[last] = first_supernodes[ranks[parent]] if parent >= 0 else -1
        for k in range(nodes.shape[0]):
            order[starts[ranks[groups[k]]]] = nodes[k]
            starts[ranks[groups[k]]] += 1
    return count


def _list_rows(
    starts: Ints,
    neighbours: Ints,
    order: Ints,
    places: Ints,
    owners: Ints,
    parents: Ints,
    seen: Ints,
    ends: Longs,
    rows: Ints,
) -> None:
    """Row i is in every supernode from one of its entries up to its own. No `rows`: only count."""
    with cython.nogil:
        for i in range(order.shape[0]):
            for position in range(starts[order[i]] - 1, starts[order[i] + 1]):
                j = i if position < starts[order[i]] else places[neighbours[position]]
                node = owners[j]
                while j <= i and seen[node] != i + 1:
                    if rows.shape[0]:
                        rows[ends[node]] = i
                    seen[node] = i + 1
                    ends[node] += 1
                    if j < i:
                        node = parents[node]


def _list_updates(
    firsts: Ints,
    row_starts: Longs,
    rows: Ints,
    owners: Ints,
    ends: Longs,
    updates: IntRows,
    work: Floats,
) -> None:
    """With no `updates`, only count them, and the work."""
    with cython.nogil:
        for source in range(work.shape[0]):
            begin, end, target = row_starts[source], row_starts[source + 1], source
            width = firsts[source + 1] - firsts[source]
            if not updates.shape[1]:
                work[source] += (end - begin) * width * (width + 1) / 2.0
            for k in range(begin + width, end):
                if owners[rows[k]] != target:
                    target = owners[rows[k]]
                    if updates.shape[1]:
                        updates[0, ends[target]], updates[1, ends[target]] = source, k - begin
                    ends[target] += 1
                if not updates.shape[1]:
                    work[target] += (end - k) * width


def list_tasks(
    parents: Ints,
    work: Floats,
    below: Floats,
    share: float,
    least: float,
    tasks: LongRows,
    costs: Floats,
) -> Size:
    """Runs of supernodes: whole subtrees of up to that share of the work, then what lies above.

    Twigs that are too small for a task go with what lies above, and `below` is infinite there.
    """
    for node in range(work.shape[0]):
        if parents[node] >= 0:
            below[parents[node]] += below[node]
    count = 0
    is_open: Flag
    for is_above in range(2):
        is_open = False
        for node in range(work.shape[0]):
            if (below[node] > share) != is_above:
                if is_open and not is_above:
                    count -= 1
                    below[tasks[count, 0] : node], costs[count] = INFINITY, 0.0
                is_open = False
                continue
            if not is_open:
                tasks[count, 0] = node
                count += 1
            tasks[count - 1, 1] = node + 1
            costs[count - 1] += work[node]
            ends_subtree: Flag = parents[node] < 0 or below[parents[node]] > share
            is_open = not ends_subtree or costs[count - 1] < least
    return count
