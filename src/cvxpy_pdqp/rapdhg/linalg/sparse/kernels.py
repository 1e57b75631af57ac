"""The arithmetic of a left-looking supernodal LDL' factor, and of its solves.

A node whose diagonal entry is infinite is absent: its pivot, its reciprocal and its solution are 0.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.blas_integer import blas_int
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import (
    Flag,
    FloatPointer,
    IntPointer,
    LongRows,
    Size,
    dot,
    empty_floats,
    fill,
    floats,
    ints,
    longs,
    raise_flag,
    take_ticket,
    wait_until,
)
from cython.cimports.scipy.linalg.cython_blas import dgemm, dtrsm

from . import supernodes

_WORTH_BLAS = cython.declare(Size, supernodes.WORTH_BLAS)
# The rows of one call to BLAS.
_CHUNK = cython.declare(Size, 256)
_WIDEST = cython.declare(Size, supernodes.WIDEST)
# A pivot below this share of its terms has no correct digit.
_NOISE = cython.declare(cython.double, 2e-16)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _subtract_product(
    left: FloatPointer,
    right: FloatPointer,
    rows: blas_int,
    columns: blas_int,
    depth: blas_int,
    kept: float,
    out: FloatPointer,
    stride: blas_int,
) -> cython.void:
    """out = kept·out − left·right', all by rows."""
    minus, across = -1.0, cython.address(depth)
    sizes = cython.address(columns), cython.address(rows)
    factors = cython.address(minus), cython.address(kept)
    dgemm(
        "T",
        "N",
        sizes[0],
        sizes[1],
        across,
        factors[0],
        right,
        across,
        left,
        across,
        factors[1],
        out,
        cython.address(stride),
    )


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _divide(
    block: FloatPointer, width: blas_int, below: FloatPointer, rows: blas_int
) -> cython.void:
    """below = below·L⁻ᵀ, with L the unit lower triangle of the block."""
    one, across = 1.0, cython.address(width)
    dtrsm(
        "L",
        "U",
        "T",
        "U",
        across,
        cython.address(rows),
        cython.address(one),
        block,
        across,
        below,
        across,
    )


class Workspace:
    """One member's. `column` is zero between uses."""

    def __init__(self, size: Size) -> None:
        widest, self.memory, self.size = min(size, _WIDEST), Memory(), size
        self.places, self.column = self.memory.ints(size), self.memory.floats(size)
        length = widest * (widest + min(size, _CHUNK)) + 1
        self.array = empty_floats(length)  # to clear it would take longer than a small factor
        self.scratch = floats(self.array, length)
        self.finished = self.counters = cython.NULL

    def clear(self) -> None:
        fill(self.column, self.size, 0.0)


class Ldl:
    """The values of a factor. Nodes are numbered by `order`: the core, and then the leaves.

    The leaves are eliminated first. `terms` is the size of what each pivot was summed from, and
    `added` how far it was moved.
    """

    def __init__(self, order: Any, layout: Any, stored: Size) -> None:
        self.size, self.count, self.memory = len(order), len(layout[0]) - 1, Memory()
        size, count, memory = self.size, self.count, self.memory
        self.order, self.firsts = ints(order, size), ints(layout[0], count + 1)
        self.row_starts = longs(layout[1], count + 1)
        self.value_starts = longs(layout[3], count + 1)
        self.rows, self.core = ints(layout[2], self.row_starts[count]), self.firsts[count]
        self.update_starts = longs(layout[4], count + 1)
        self.sources = ints(layout[5], self.update_starts[count])
        self.offsets = ints(layout[6], self.update_starts[count])
        # NumPy asks for huge pages, which a large factor gains from.
        self.arrays = order, layout, empty_floats(self.value_starts[count])
        self.values = floats(self.arrays[2], self.value_starts[count])
        self.starts, self.entry_rows = memory.ints(size + 2), memory.ints(stored)
        self.entries, self.diagonal = memory.floats(stored + 1), memory.floats(size)
        self.stored, self.has_values = stored, False
        self.targets: Any = cython.NULL
        self.floors = memory.floats(size)
        self.pivots = memory.floats(size)
        self.work = memory.floats(size)
        self.reciprocals, self.terms = memory.floats(size), memory.floats(size)
        self.added = memory.floats(size)

    def take_values(self, lower: Any) -> None:
        """From a `Lower`. From the second time on, `targets` has the place of each entry."""
        block: Rows
        taken: Size = 0
        if not self.targets:
            self.lay_out_values(lower)
            return
        for block in lower:
            for k in range(block.size):
                self.entries[self.targets[taken + k]] = block.values[k]
            taken += block.size

    def lay_out_values(self, lower: Any) -> None:
        """An entry that is not below the diagonal gets the spare place after all others."""
        memory, starts = Memory(), self.starts
        places = memory.ints(self.size)
        block: Rows
        i: Size
        total: Size = sum([each.size for each in lower])
        if self.has_values:
            self.targets = self.memory.ints(total)
        for k in range(total if self.targets else 0):
            self.targets[k] = self.stored
        self.has_values = True
        for i in range(self.size):
            places[self.order[i]], starts[i + 2] = i, 0
        starts[1] = 0
        for is_placing in range(2):
            i = total = 0
            for block in lower:
                for line in range(block.m):
                    for k in range(block.starts[line], block.starts[line + 1]):
                        if block.columns[k] >= i:
                            break
                        one, other = places[i], places[block.columns[k]]
                        column, row = min(one, other), max(one, other)
                        if row >= self.core:
                            column, row = row, column
                        if is_placing:
                            end = starts[column + 1]
                            self.entry_rows[end], self.entries[end] = row, block.values[k]
                            if self.targets:
                                self.targets[total + k] = end
                        starts[column + 2 - is_placing] += 1
                    i += 1
                total += block.size
            for i in range(0 if is_placing else self.size):
                starts[i + 2] += starts[i + 1]

    def begin(self, diagonal: FloatPointer, floors: FloatPointer) -> None:
        """Take the diagonal, and eliminate the leaves."""
        for j in range(self.size):
            self.diagonal[j], self.floors[j] = diagonal[self.order[j]], floors[self.order[j]]
            if j >= self.core:
                reciprocal = self.take_pivot(j, self.diagonal[j], 0.0)
                for k in range(self.starts[j], self.starts[j + 1]):
                    entry = self.entries[k]
                    self.diagonal[self.entry_rows[k]] -= entry * entry * reciprocal

    def factorise_alone(self, own: Workspace) -> None:
        own.finished = cython.NULL
        with cython.nogil:
            self.factorise_run(0, self.count, own)

    def factorise(self, tasks: LongRows, finished: Any, own: Workspace, counters: Any) -> None:
        """One member's part: it claims the next run of supernodes until none is left.

        A supernode waits for each of its sources, and takes them in a fixed order, so the bits are
        the same for any team.
        """
        own.finished, own.counters = longs(finished, self.count), longs(counters, len(counters))
        with cython.nogil:
            task = take_ticket(own.counters)
            while task < tasks.shape[0] and self.factorise_run(tasks[task, 0], tasks[task, 1], own):
                task = take_ticket(own.counters)

    def unperturbed_pivots(self) -> Any:
        return np.array([self.pivots[j] - self.added[j] for j in range(self.size)])

    def write_added(self, out: FloatPointer) -> None:
        """What was added to each pivot, in the matrix's own order."""
        for j in range(self.size):
            out[self.order[j]] = self.added[j] if self.pivots[j] == self.floors[j] else 0.0

    def factorise_run(self, first: Size, last: Size, own: Workspace) -> Any:
        """False if the call is abandoned."""
        for node in range(first, last):
            if self.firsts[node + 1] - self.firsts[node] == 1:
                if not self.factorise_column(node, own):
                    return False
            elif not self.factorise_supernode(node, own):
                return False
            if own.finished:
                raise_flag(own.finished, node)
        return True

    def take_pivot(self, j: Size, value: float, terms: float) -> float:
        """Raise it to its floor, and above its own rounding. Returns the reciprocal."""
        floor, pivot, reciprocal, change = self.floors[j], 0.0, 0.0, 0.0
        if fabs(self.diagonal[j]) < INFINITY:
            sign = 1.0 if floor > 0 else -1.0
            least = max(fabs(floor), _NOISE * terms)
            pivot = value if sign * value >= least else sign * max(least, fabs(value))
            reciprocal, change = 1 / pivot, pivot - value
        self.pivots[j], self.reciprocals[j], self.added[j] = pivot, reciprocal, change
        return reciprocal

    def factorise_column(self, node: Size, own: Workspace) -> Any:
        """A lone column is summed in a dense vector. False if the call is abandoned."""
        sums, first = own.column, self.firsts[node]
        values, all_rows = self.values, self.rows
        pivots = self.pivots
        sums[first], terms = self.diagonal[first], fabs(self.diagonal[first])
        for k in range(self.starts[first], self.starts[first + 1]):
            sums[self.entry_rows[k]] = self.entries[k]
        for update in range(self.update_starts[node], self.update_starts[node + 1]):
            other, offset = self.sources[update], cython.cast(Size, self.offsets[update])
            if own.finished != cython.NULL and not wait_until(own.finished, other, 1, own.counters):
                return False
            rows = all_rows + self.row_starts[other] + offset
            count = self.row_starts[other + 1] - self.row_starts[other] - offset
            depth = self.firsts[other + 1] - self.firsts[other]
            if depth == 1:
                source = values + self.value_starts[other] + offset
                scaled = source[0] * pivots[self.firsts[other]]
                terms += fabs(scaled * source[0])
                for i in range(count):
                    sums[rows[i]] -= scaled * source[i]
                continue
            for t in range(depth):
                source = values + self.value_starts[other] + offset * depth + t
                scaled = source[0] * pivots[self.firsts[other] + t]
                terms += fabs(scaled * source[0])
                for i in range(count):
                    sums[rows[i]] -= scaled * source[i * depth]
        reciprocal = self.take_pivot(first, sums[first], terms)
        target, rows = values + self.value_starts[node], all_rows + self.row_starts[node]
        for i in range(self.row_starts[node + 1] - self.row_starts[node]):
            target[i], sums[rows[i]] = sums[rows[i]] * reciprocal, 0.0
        return True

    def factorise_supernode(self, node: Size, own: Workspace) -> Any:
        first, last = cython.cast(Size, self.firsts[node]), self.firsts[node + 1]
        width, height = last - first, self.row_starts[node + 1] - self.row_starts[node]
        target, places = (self.values + self.value_starts[node]), own.places
        for i in range(height):
            places[self.rows[self.row_starts[node] + i]] = i
        for k in range(height * width):
            target[k] = 0.0
        for j in range(width):
            self.terms[first + j] = fabs(self.diagonal[first + j])
            if self.terms[first + j] < INFINITY:
                target[j * width + j] = self.diagonal[first + j]
                for k in range(self.starts[first + j], self.starts[first + j + 1]):
                    target[places[self.entry_rows[k]] * width + j] = self.entries[k]
        for update in range(self.update_starts[node], self.update_starts[node + 1]):
            other, offset = self.sources[update], cython.cast(Size, self.offsets[update])
            if own.finished != cython.NULL and not wait_until(own.finished, other, 1, own.counters):
                return False
            rows = self.rows + self.row_starts[other] + offset
            count = self.row_starts[other + 1] - self.row_starts[other] - offset
            depth, inside = self.firsts[other + 1] - self.firsts[other], cython.cast(Size, 1)
            source = self.values + self.value_starts[other] + offset * depth
            pivots, terms = (self.pivots + self.firsts[other]), self.terms
            while inside < count and rows[inside] < last:
                inside += 1
            if depth == 1:
                _update_by_column(
                    source, rows, count, inside, pivots[0], target, first, width, places, terms
                )
                continue
            scaled = own.scratch
            for j in range(inside):
                size = 0.0
                for t in range(depth):
                    scaled[j * depth + t] = entry = source[j * depth + t] * pivots[t]
                    size += fabs(entry * source[j * depth + t])
                terms[rows[j]] += size
            if count * inside * depth < _WORTH_BLAS:
                _update_by_loops(
                    source, rows, count, inside, depth, scaled, target, first, width, places
                )
            else:
                _update_by_blas(
                    source, rows, count, inside, depth, scaled, target, first, width, places
                )
        self.finish_supernode(target, height, width, first, own.scratch)
        return True

    def finish_supernode(
        self, block: FloatPointer, height: Size, width: Size, first: Size, scaled: FloatPointer
    ) -> None:
        """Factorise the diagonal block, and divide the rows below by it."""
        pivots, reciprocals = (self.pivots + first), (self.reciprocals + first)
        by_blas: Flag = (height - width) * width * width > 4 * _WORTH_BLAS
        last = width if by_blas else height
        for j in range(width):
            row = block + j * width
            pivot, terms = row[j], self.terms[first + j]
            for t in range(j):
                scaled[t] = row[t] * pivots[t]
                pivot, terms = pivot - scaled[t] * row[t], terms + fabs(scaled[t] * row[t])
            reciprocal = self.take_pivot(first + j, pivot, terms)
            for i in range(j + 1, last):
                row = block + i * width
                row[j] = (row[j] - dot(row, scaled, j)) * reciprocal
        if by_blas:
            below = block + width * width
            _divide(block, width, below, height - width)
            for i in range(height - width):
                for j in range(width):
                    below[i * width + j] *= reciprocals[j]

    def solve(self, rhs: FloatPointer, out: FloatPointer) -> None:
        order, x, size = self.order, self.work, self.size
        starts, parents, entries = self.starts, self.entry_rows, self.entries
        for j in range(self.core):
            x[j] = rhs[order[j]]
        for j in range(self.core, size):
            x[j] = rhs[order[j]] * self.reciprocals[j]
            for k in range(starts[j], starts[j + 1]):
                x[parents[k]] -= entries[k] * x[j]
        self.solve_forward(x)
        self.solve_backward(x)
        for j in range(self.core, size):
            for k in range(starts[j], starts[j + 1]):
                x[j] -= entries[k] * self.reciprocals[j] * x[parents[k]]
        for j in range(size):
            out[order[j]] = x[j]

    def solve_forward(self, x: FloatPointer) -> None:
        """Solve with L, and then with D."""
        rows, block = self.rows, self.values
        for node in range(self.count):
            first = cython.cast(Size, self.firsts[node])
            width, known = self.firsts[node + 1] - first, x + first
            height = self.row_starts[node + 1] - self.row_starts[node]
            if width == 1:
                entry = known[0]
                for i in range(1, height):
                    x[rows[i]] -= block[i] * entry
                known[0] = entry * self.reciprocals[first]
            else:
                for i in range(1, height):
                    x[rows[i]] -= dot(block + i * width, known, min(i, width))
                for j in range(width):
                    known[j] *= self.reciprocals[first + j]
            rows, block = rows + height, block + height * width

    def solve_backward(self, x: FloatPointer) -> None:
        count = self.count
        rows = self.rows + self.row_starts[count]
        block = self.values + self.value_starts[count]
        for node in range(count - 1, -1, -1):
            first = cython.cast(Size, self.firsts[node])
            width, unknown = self.firsts[node + 1] - first, x + first
            height = self.row_starts[node + 1] - self.row_starts[node]
            rows, block = rows - height, block - height * width
            if width == 1:
                entry = unknown[0]
                for i in range(1, height):
                    entry -= block[i] * x[rows[i]]
                unknown[0] = entry
                continue
            for i in range(height - 1, 0, -1):
                entry, row = x[rows[i]], block + i * width
                for j in range(min(i, width)):
                    unknown[j] -= row[j] * entry


# An update subtracts S·D·S[:inside]' from the target, a supernode of that width from column
# `first`. S is a source from its first row in the target on: `height` rows, `inside` of them among
# its columns.


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _update_by_column(
    source: FloatPointer,
    rows: IntPointer,
    height: Size,
    inside: Size,
    pivot: float,
    target: FloatPointer,
    first: Size,
    width: Size,
    places: IntPointer,
    terms: FloatPointer,
) -> cython.void:
    """Two rows share their loads, and may spill above the diagonal."""
    if pivot == 0.0:
        return
    for j in range(inside):
        terms[rows[j]] += fabs(pivot) * source[j] * source[j]
    for i in range(0, height, 2):
        h = min(i + 1, height - 1)
        upper, above = source[i] * pivot, places[rows[i]] * width - first
        lower, below = source[h] * pivot * (h - i), places[rows[h]] * width - first
        for j in range(min(h + 1, inside)):
            column, entry = rows[j], source[j]
            target[above + column] -= upper * entry
            target[below + column] -= lower * entry


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _update_by_loops(
    source: FloatPointer,
    rows: IntPointer,
    height: Size,
    inside: Size,
    depth: Size,
    scaled: FloatPointer,
    target: FloatPointer,
    first: Size,
    width: Size,
    places: IntPointer,
) -> cython.void:
    """Two by two; an odd one out is done twice, and counted once. `scaled` is S[:inside]·D."""
    for j in range(0, inside, 2):
        k = min(j + 1, inside - 1)
        for i in range(j, height, 2):
            h = min(i + 1, height - 1)
            ij = ik = hj = hk = 0.0
            for t in range(depth):
                upper, lower = source[i * depth + t], source[h * depth + t]
                ij, ik = ij + upper * scaled[j * depth + t], ik + upper * scaled[k * depth + t]
                hj, hk = hj + lower * scaled[j * depth + t], hk + lower * scaled[k * depth + t]
            above, below = places[rows[i]] * width - first, places[rows[h]] * width - first
            target[above + rows[j]] -= ij
            target[above + rows[k]] -= ik * (k - j)
            target[below + rows[j]] -= hj * (h - i)
            target[below + rows[k]] -= hk * (h - i) * (k - j)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _update_by_blas(
    source: FloatPointer,
    rows: IntPointer,
    height: Size,
    inside: Size,
    depth: Size,
    scaled: FloatPointer,
    target: FloatPointer,
    first: Size,
    width: Size,
    places: IntPointer,
) -> cython.void:
    """Update in place if the rows are consecutive in the target, or else in chunks."""
    left, top = rows[0] - first, places[rows[0]]
    is_run: Flag = rows[inside - 1] - rows[0] == inside - 1
    if is_run and places[rows[height - 1]] - top == height - 1:
        corner = target + top * width + left
        _subtract_product(source, scaled, height, inside, depth, 1.0, corner, width)
        return
    product, begin = scaled + inside * depth, cython.cast(Size, 0)
    while begin < height:
        count = min(_CHUNK, height - begin)
        _subtract_product(
            source + begin * depth, scaled, count, inside, depth, 0.0, product, inside
        )
        for i in range(count):
            line, change = places[rows[begin + i]] * width, product + i * inside
            if is_run:
                for j in range(inside):
                    target[line + left + j] += change[j]
            else:
                for j in range(inside):
                    target[line - first + rows[j]] += change[j]
        begin += count
