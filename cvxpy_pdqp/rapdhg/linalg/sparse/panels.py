"""The layout of a factor: runs of columns that are stored as one dense panel, row by row.

Where there is little fill most panels are single columns, and the factor is a simplicial one.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Indices, Vector
from ..jit import Floats, IntRows, Ints, Longs, kernel
from .graph import Graph, integers
from .tree import FILLED, Tree, inverse, postorder

WIDEST = 128
# Columns shorter than this are fastest on their own.
_SHORT = 12
# A child joins its parent if no more than this share of their panel is then zero.
_ZEROS = 0.15
# Narrow siblings share a panel if they are this tall, and `FILLED`. That is how a dense block of a
# matrix reaches BLAS.
_NARROW, _TALL = 16, 32


class Panels(NamedTuple):
    """Panel p has the columns firsts[p] to firsts[p + 1]; its rows begin with those columns.

    Its updates are the earlier panels that have rows among its columns, each with the place of the
    first such row.
    """

    firsts: Ints
    row_starts: Longs
    rows: Ints
    value_starts: Longs
    update_starts: Longs
    update_sources: Ints
    update_places: Ints


class Layout(NamedTuple):
    """`parents` is the tree of the panels, and `work` the multiply-adds that go into each."""

    order: Indices
    panels: Panels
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
    (heights * (firsts[1:] - firsts[:-1])).cumsum(out=value_starts[1:])
    rows = integers(row_starts[-1])
    _list_rows(*structure, integers(count), row_starts[:-1].copy(), rows)

    update_starts, work = np.zeros(count + 2, dtype=np.int64), np.zeros(count)
    _list_updates(firsts, row_starts, rows, owners, update_starts[2:], integers(2, 0), work)
    updates = integers(2, update_starts.cumsum(out=update_starts)[-1])
    _list_updates(firsts, row_starts, rows, owners, update_starts[1:], updates, work)
    panels = Panels(firsts, row_starts, rows, value_starts, update_starts[:-1], *updates)
    return Layout(order, panels, parents, work)


@kernel
def _group(
    parents: Ints, below: Ints, groups: Ints, group_parents: Ints, scratch: IntRows, entries: Floats
) -> int:
    """Number the groups of columns that will be stored together, children first."""
    n, tops, widths, pools, pooled = parents.size, scratch[0], scratch[1], scratch[2], scratch[3]
    for k in range(n):  # a group is known by its last column
        tops[k], pools[k] = k, -1
        widths[k] += 1
        entries[k] += below[k] + 1
        parent = parents[k]
        if parent >= 0 and below[k] + widths[k] > _SHORT:
            width = widths[k] + widths[parent] + 1
            stored = width * (below[parent] + (width + 1) / 2)
            if entries[k] + entries[parent] + below[parent] + 1 >= (1 - _ZEROS) * stored:
                tops[k] = parent
                widths[parent] += widths[k]
                entries[parent] += entries[k]
    for k in range(n - 1, -1, -1):
        tops[k] = tops[tops[k]]
    for k in range(n - 1, -1, -1):
        if tops[k] == k and parents[k] >= 0 and widths[k] < _NARROW and below[k] >= _TALL:
            host = tops[parents[k]]
            if tops[host] == host and below[k] >= FILLED * (widths[host] + below[host]):
                if pools[host] < 0 or pooled[host] + widths[k] > WIDEST:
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


@kernel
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
) -> int:
    """Put the groups in postorder, and cut wide ones into panels. `owners` are by column."""
    starts, first_panels, count = scratch[0], scratch[1], 0
    for group in groups:
        starts[ranks[group] + 1] += 1
    for rank in range(ranks.size):
        width, first = starts[rank + 1], starts[rank]
        starts[rank + 1], first_panels[rank] = first + width, count
        pieces = (width + WIDEST - 1) // WIDEST
        for piece in range(pieces):
            firsts[count + 1], parents[count] = first + width * (piece + 1) // pieces, count + 1
            for column in range(firsts[count], firsts[count + 1]):
                owners[column] = count
            count += 1
    first_panels[ranks.size] = count
    for group in range(ranks.size):
        parent, last = group_parents[group], first_panels[ranks[group] + 1] - 1
        parents[last] = first_panels[ranks[parent]] if parent >= 0 else -1
    for k in range(nodes.size):
        order[starts[ranks[groups[k]]]] = nodes[k]
        starts[ranks[groups[k]]] += 1
    return count


@kernel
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
    """Row i is in every panel from one of its entries up to its own. With no `rows`, only count."""
    for i in range(order.size):
        for position in range(starts[order[i]] - 1, starts[order[i] + 1]):
            j = i if position < starts[order[i]] else places[neighbours[position]]
            panel = owners[j]
            while j <= i and seen[panel] != i + 1:
                if rows.size:
                    rows[ends[panel]] = i
                seen[panel] = i + 1
                ends[panel] += 1
                if j < i:
                    panel = parents[panel]


@kernel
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
    for source in range(work.size):
        begin, end, target = row_starts[source], row_starts[source + 1], source
        width = firsts[source + 1] - firsts[source]
        if not updates.size:
            work[source] += (end - begin) * width * (width + 1) / 2
        for k in range(begin + width, end):
            if owners[rows[k]] != target:
                target = owners[rows[k]]
                if updates.size:
                    updates[0, ends[target]], updates[1, ends[target]] = source, k - begin
                ends[target] += 1
            if not updates.size:
                work[target] += (end - k) * width
