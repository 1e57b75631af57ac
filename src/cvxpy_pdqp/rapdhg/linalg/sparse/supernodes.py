"""The layout of a factor: runs of columns that are stored as one dense block, row by row.

Where there is little fill most supernodes are single columns, and the factor is a simplicial one.
"""

from typing import NamedTuple

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.tree import invert, postorder
from cython.cimports.libc.math import INFINITY
from cython.cimports.native import (
    Flag,
    FloatPointer,
    Floats,
    IntPointer,
    Ints,
    LongPointer,
    LongRows,
    Size,
    floats,
    ints,
    longs,
    zero_floats,
    zero_ints,
    zero_longs,
)

from ..arrays import Indices, Vector
from .graph import Graph
from .tree import FILLED, Tree

WIDEST = 128
_WIDEST = cython.declare(Size, WIDEST)
# A product goes to BLAS from this many multiply-adds.
WORTH_BLAS = 2000
_WORTH_BLAS = cython.declare(cython.double, WORTH_BLAS)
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
    """The order of the nodes, with the leaves last, and the supernodes of all others.

    `parents` is the tree of the supernodes, and `work` the multiply-adds that go into each.
    """

    order: Indices
    supernodes: Supernodes
    parents: Indices
    work: Vector
    total_work: float
    work_for_blas: float


def lay_out(graph: Graph, tree: Tree, core: Indices, leaves: Indices) -> Layout:
    """The graph's nodes are known as `core` in the matrix."""
    n: Size = len(tree.order)
    outer: Size = len(leaves)
    memory, starts, of_order = Memory(), ints(graph.starts, n + 1), zero_ints(n + outer)
    neighbours, order = ints(graph.neighbours, starts[n]), ints(of_order, n + outer)
    groups, group_parents, ranks = memory.ints(n), memory.ints(n), memory.ints(n)
    owners = memory.ints(n)
    places = memory.ints(n)
    of_firsts = zero_ints(n + 1)
    of_parents = zero_ints(n)
    firsts, parents = ints(of_firsts, n + 1), ints(of_parents, n)
    count = _group(n, ints(tree.parents, n), ints(tree.below, n), groups, group_parents)
    postorder(group_parents, count, ranks, memory.ints(count))
    nodes = ints(tree.order, n)
    count = _cut(n, nodes, count, groups, group_parents, ranks, order, owners, firsts, parents)
    invert(order, n, places)

    # Each list is first counted, and then written.
    arrays = zero_longs(count + 1), zero_longs(count + 1)
    row_starts, value_starts = longs(arrays[0], count + 1), longs(arrays[1], count + 1)
    ends = memory.longs(count)
    _list_rows(n, starts, neighbours, order, places, owners, parents, ends, cython.NULL)
    for node in range(count):
        height, ends[node] = ends[node], row_starts[node]
        row_starts[node + 1] = row_starts[node] + height
        value_starts[node + 1] = value_starts[node] + height * (firsts[node + 1] - firsts[node])
    of_rows = zero_ints(row_starts[count])
    of_updates = zero_longs(count + 2)
    work = zero_floats(count)
    rows, ends_of_updates = ints(of_rows, row_starts[count]), longs(of_updates, count + 2)
    _list_rows(n, starts, neighbours, order, places, owners, parents, ends, rows)
    costs = floats(work, count)
    _list_updates(
        count, firsts, row_starts, rows, owners, ends_of_updates + 2, cython.NULL, 0, costs
    )
    for node in range(count):
        ends_of_updates[node + 2] += ends_of_updates[node + 1]
    size = ends_of_updates[count + 1]
    updates = zero_ints(2 * size)
    written = ints(updates, 2 * size)
    _list_updates(
        count, firsts, row_starts, rows, owners, ends_of_updates + 1, written, size, costs
    )
    lists = of_firsts[: count + 1], arrays[0], of_rows, arrays[1], of_updates[: count + 1]
    supernodes = Supernodes(*lists, updates[:size], updates[size:])
    of_core, of_leaves, total, for_blas = ints(core, n), ints(leaves, outer), 0.0, 0.0
    for k in range(n + outer):
        order[k] = of_core[order[k]] if k < n else of_leaves[k - n]
    for node in range(count):
        total += costs[node]
        for_blas += costs[node] if costs[node] >= _WORTH_BLAS else 0.0
    return Layout(of_order, supernodes, of_parents[:count], work, total, for_blas)


@cython.cfunc
def _group(
    n: Size, parents: IntPointer, below: IntPointer, groups: IntPointer, group_parents: IntPointer
) -> Size:
    """Number the groups of columns that will be stored together, children first."""
    memory = Memory()
    tops, widths, entries = memory.ints(n), memory.ints(n), memory.floats(n)
    pools, pooled = memory.ints(n), memory.ints(n)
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


@cython.cfunc
def _cut(
    n: Size,
    nodes: IntPointer,
    size: Size,
    groups: IntPointer,
    group_parents: IntPointer,
    ranks: IntPointer,
    order: IntPointer,
    owners: IntPointer,
    firsts: IntPointer,
    parents: IntPointer,
) -> Size:
    """Put the groups in postorder, and cut wide ones into supernodes. `owners` are by column."""
    memory, count = Memory(), 0
    starts, first_supernodes = memory.ints(size + 1), memory.ints(size + 1)
    for k in range(n):
        starts[ranks[groups[k]] + 1] += 1
    for rank in range(size):
        width, first = starts[rank + 1], starts[rank]
        starts[rank + 1], first_supernodes[rank] = first + width, count
        pieces = (width + _WIDEST - 1) // _WIDEST
        for piece in range(pieces):
            firsts[count + 1], parents[count] = first + width * (piece + 1) // pieces, count + 1
            for column in range(firsts[count], firsts[count + 1]):
                owners[column] = count
            count += 1
    first_supernodes[size] = count
    for group in range(size):
        parent, last = group_parents[group], first_supernodes[ranks[group] + 1] - 1
        parents[last] = first_supernodes[ranks[parent]] if parent >= 0 else -1
    for k in range(n):
        order[starts[ranks[groups[k]]]] = nodes[k]
        starts[ranks[groups[k]]] += 1
    return count


@cython.cfunc
def _list_rows(
    n: Size,
    starts: IntPointer,
    neighbours: IntPointer,
    order: IntPointer,
    places: IntPointer,
    owners: IntPointer,
    parents: IntPointer,
    ends: LongPointer,
    rows: IntPointer,
) -> cython.void:
    """Row i is in every supernode from one of its entries up to its own. No `rows`: only count."""
    memory = Memory()
    seen = memory.ints(n)
    for i in range(n):
        for position in range(starts[order[i]] - 1, starts[order[i] + 1]):
            j = i if position < starts[order[i]] else places[neighbours[position]]
            node = owners[j]
            while j <= i and seen[node] != i + 1:
                if rows:
                    rows[ends[node]] = i
                seen[node] = i + 1
                ends[node] += 1
                if j < i:
                    node = parents[node]


@cython.cfunc
def _list_updates(
    count: Size,
    firsts: IntPointer,
    row_starts: LongPointer,
    rows: IntPointer,
    owners: IntPointer,
    ends: LongPointer,
    updates: IntPointer,
    size: Size,
    work: FloatPointer,
) -> cython.void:
    """List each supernode's updates. With no `updates`, only count them and their work."""
    for source in range(count):
        begin, end, target = row_starts[source], row_starts[source + 1], source
        width = firsts[source + 1] - firsts[source]
        if not updates:
            work[source] += (end - begin) * width * (width + 1) / 2.0
        for k in range(begin + width, end):
            if owners[rows[k]] != target:
                target = owners[rows[k]]
                if updates:
                    updates[ends[target]], updates[size + ends[target]] = source, k - begin
                ends[target] += 1
            if not updates:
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
