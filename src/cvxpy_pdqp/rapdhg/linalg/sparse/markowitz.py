"""Sparse Gaussian elimination: singletons first, and then Markowitz's pivots with a threshold.

The search is Suhl and Suhl's (1990). The matrix may be rectangular or singular. Once what is left
is dense, BLAS finishes it.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.lines import COLUMN, ROW, Lines
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.panels import Panels
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.watch import Watch
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Flag, Size

from ..blas import single_threaded_scipy
from ..costs import BLAS_SPEED
from ..machine import has_room

# A pivot is at least this share of the largest entry in its column.
_THRESHOLD = cython.declare(cython.double, 0.1)
# The rows and columns that are searched for the pivot with the least fill.
_SEARCHED = cython.declare(Size, 4)
# The columns' largest entries are near 1, so what is left below this is rounding.
_NEGLIGIBLE = cython.declare(cython.double, 1e-15)
# What it costs to bring an entry into the elimination, beside the update of one.
_ENTRY_COST = cython.declare(cython.double, 15)
# The work that is left is forecast from this many pivots.
_FORECAST_PIVOTS = cython.declare(Size, 256)
# The nucleus's density is looked at once in this many pivots.
_DENSITY_PIVOTS = cython.declare(Size, 16)
# What a dense entry takes: itself, and its copies in the factors and their transposes.
_DENSE_BYTES = 32
# What is left counts as dense if it has this share of entries, and this many lines each way.
_DENSE = cython.declare(cython.double, 0.2)
_LEAST_DENSE = cython.declare(Size, 100)


class Markowitz:
    """The caller fills `columns`. Pivot k lies at `pivots_at[axis][k]`, and has line k of L and U.

    The nucleus, which is what singletons leave, lies in `pool`: its columns with their values, and
    its rows as patterns, which may still list columns that have gone.

    Attributes:
        counts: The entries that each line has left; −1 once it has had its pivot.
        lists: The nucleus's lines are listed by their counts. List 0 is never searched.
        height, width: The rows that have entries left, and the listed columns, after `is_dense`.
    """

    def __init__(self, m: Size, most_columns: Size, watch: Watch) -> None:
        self.watch, self.memory, lines = watch, Memory(), max(m, most_columns)
        self.L, self.U, self.columns, self.rows, self.pool = [Lines() for _ in range(5)]
        memory = self.memory
        for axis in range(2):
            self.counts[axis], self.lengths[axis] = memory.ints(lines), memory.ints(lines)
            self.capacities[axis], self.lists[axis] = memory.ints(lines), memory.ints(lines)
            self.following[axis], self.preceding[axis] = memory.ints(lines), memory.ints(lines)
            self.pivots_at[axis], self.heads[axis] = memory.ints(m + 1), memory.ints(m + 1)
            self.starts[axis] = memory.longs(lines)
        self.pivots, self.multipliers = memory.floats(m), memory.floats(m)
        self.largest, self.waiting = memory.floats(most_columns), memory.ints(lines)
        self.m, self.rank, self.visit, self.visits = m, 0, 0, memory.longs(m)
        self.least_pivot, self.work, self.is_square = 0.0, 0.0, False

    def factorise(self, least_pivot: float, most_work: float) -> Any:
        """False if memory, time or the work allowed has run out."""
        self.least_pivot, self.rank, self.is_square = least_pivot, 0, self.columns.count == self.m
        self.work = _ENTRY_COST * (self.columns.size + self.m)
        self.L.clear()
        self.U.clear()
        self.columns.transpose(self.m, self.rows)
        if self.columns.is_cut_short or self.rows.is_cut_short:
            return False
        for i in range(self.m):
            self.counts[ROW][i] = self.rows.starts[i + 1] - self.rows.starts[i]
        for j in range(self.columns.count):
            self.counts[COLUMN][j] = self.columns.starts[j + 1] - self.columns.starts[j]
        self.take_singletons(COLUMN, self.columns, self.rows, self.U)
        self.take_singletons(ROW, self.rows, self.columns, self.L)
        self.load_nucleus()
        before = self.work
        while not (self.pool.is_cut_short or self.L.is_cut_short or self.U.is_cut_short):
            if self.work > most_work or self.watch.says_stop(self.work):
                return False
            if not self.search():
                return True
            if self.rank % _DENSITY_PIVOTS == 0 and self.is_dense():
                with cython.gil:
                    try:
                        return self.finish_densely(most_work)
                    except BaseException as error:  # the callers hold no GIL, and cannot raise
                        self.watch.error, self.watch.has_stopped = error, True
                return False
            self.eliminate(self.pivots_at[ROW][self.rank], self.pivots_at[COLUMN][self.rank])
            if self.rank % _FORECAST_PIVOTS == 0:  # later pivots seldom cost less than these did
                left = min(self.m, self.columns.count) - self.rank
                if (self.work - before) / _FORECAST_PIVOTS * left > most_work:
                    return False
                before = self.work
        return False

    def take_singletons(self, axis: Any, lines: Lines, crossing: Lines, factor: Lines) -> None:
        """Such a pivot changes no entry. The line that crosses it goes to the factor."""
        waiting: Size = 0
        for line in range(lines.count):
            if self.counts[axis][line] == 1:
                self.waiting[waiting], waiting = line, waiting + 1
        while waiting:
            line, waiting = self.waiting[waiting - 1], waiting - 1
            if self.counts[axis][line] != 1:
                continue
            k = lines.starts[line]
            while self.counts[1 - axis][lines.indices[k]] < 0:
                k += 1
            other, pivot, least = lines.indices[k], lines.values[k], self.least_pivot
            first, last = crossing.starts[other], crossing.starts[other + 1]
            # A square matrix cannot do without a row's only entry, however small.
            for k in range(first, first if axis == COLUMN or self.is_square else last):
                least = max(least, _THRESHOLD * fabs(crossing.values[k]))
            if fabs(pivot) < least:
                continue
            self.take_pivot(line if axis == ROW else other, other if axis == ROW else line, pivot)
            for k in range(first, last):
                line = crossing.indices[k]
                if self.counts[axis][line] > 0:
                    factor.push(line, crossing.values[k] / pivot)
                    self.counts[axis][line] -= 1
                    if self.counts[axis][line] == 1:
                        self.waiting[waiting], waiting = line, waiting + 1
            self.L.close()
            self.U.close()

    def take_pivot(self, row: Size, column: Size, value: float) -> None:
        self.pivots_at[ROW][self.rank], self.pivots_at[COLUMN][self.rank] = row, column
        self.pivots[self.rank], self.rank = value, self.rank + 1
        self.counts[ROW][row] = self.counts[COLUMN][column] = -1

    def load_nucleus(self) -> None:
        self.pool.clear()
        for axis in range(2):
            for count in range(self.m + 1):
                self.heads[axis][count] = -1
            for line in range(self.m if axis == ROW else self.columns.count):
                self.lengths[axis][line] = self.capacities[axis][line] = self.lists[axis][line] = 0
                self.enlist(axis, line, max(self.counts[axis][line], 0))
        for j in range(self.columns.count):
            first, self.largest[j] = self.columns.starts[j], -1.0
            for k in range(first, self.columns.starts[j + 1] if self.counts[COLUMN][j] > 0 else 0):
                if self.counts[ROW][self.columns.indices[k]] > 0:
                    self.append(COLUMN, j, self.columns.indices[k], self.columns.values[k])
                    self.append(ROW, self.columns.indices[k], j, 0.0)

    def append(self, axis: Any, line: Size, index: Size, value: float) -> None:
        """A line that is full moves to the end of the pool."""
        length, start = self.lengths[axis][line], self.starts[axis][line]
        if length == self.capacities[axis][line]:
            capacity = 2 * max(length, self.counts[axis][line]) + 2
            if not self.pool.has_room(0, self.pool.size + capacity):
                return
            for k in range(length):
                self.pool.indices[self.pool.size + k] = self.pool.indices[start + k]
                self.pool.values[self.pool.size + k] = self.pool.values[start + k]
            self.starts[axis][line] = start = self.pool.size
            self.capacities[axis][line], self.pool.size = capacity, start + capacity
        self.pool.indices[start + length], self.pool.values[start + length] = index, value
        self.lengths[axis][line], self.work = length + 1, self.work + _ENTRY_COST / 2

    def enlist(self, axis: Any, line: Size, count: Size) -> None:
        if self.lists[axis][line]:
            before, after = self.preceding[axis][line], self.following[axis][line]
            if before >= 0:
                self.following[axis][before] = after
            else:
                self.heads[axis][self.lists[axis][line]] = after
            if after >= 0:
                self.preceding[axis][after] = before
        self.lists[axis][line] = count = min(count, self.m)
        if count:
            after, self.heads[axis][count] = self.heads[axis][count], line
            self.following[axis][line], self.preceding[axis][line] = after, -1
            if after >= 0:
                self.preceding[axis][after] = line

    def search(self) -> Any:
        """Whether there is a next pivot. A line that has none is left out until it changes."""
        least_fill: float = INFINITY
        searched: Size = 0
        axis: cython.int
        line: Size
        for count in range(1, self.m + 1):
            for axis in range(COLUMN, ROW - 1, -1):
                line = self.heads[axis][count]
                while line >= 0:
                    has_one: Flag = False
                    first = self.starts[axis][line]
                    for k in range(first, first + self.lengths[axis][line]):
                        other: Size = self.pool.indices[k]
                        fill = (count - 1.0) * (self.counts[1 - axis][other] - 1.0)
                        i, j = line if axis == ROW else other, other if axis == ROW else line
                        if self.counts[1 - axis][other] < 0:
                            continue
                        if fill < least_fill and self.is_stable(i, j):
                            self.pivots_at[ROW][self.rank], self.pivots_at[COLUMN][self.rank] = i, j
                            least_fill = fill
                        has_one |= fill >= least_fill
                    self.work += self.lengths[axis][line]
                    searched, other = searched + 1, self.following[axis][line]
                    if not has_one:
                        self.enlist(axis, line, 0)
                    line = other
                    if least_fill <= ((count - 1.0) ** 2 if searched < _SEARCHED else 1e300):
                        return True
        return least_fill < INFINITY

    def place_of(self, row: Size, column: Size) -> Size:
        place = self.starts[COLUMN][column]
        while self.pool.indices[place] != row:
            place += 1
        self.work += (place - self.starts[COLUMN][column]) / 2
        return place

    def is_stable(self, row: Size, column: Size) -> Any:
        if self.largest[column] < 0:
            first, largest = self.starts[COLUMN][column], 0.0
            for k in range(first, first + self.lengths[COLUMN][column]):
                largest = max(largest, fabs(self.pool.values[k]))
            self.largest[column], self.work = largest, self.work + self.lengths[COLUMN][column]
        size = fabs(self.pool.values[self.place_of(row, column)])
        return size >= max(_THRESHOLD * self.largest[column], self.least_pivot)

    def eliminate(self, row: Size, column: Size) -> None:
        pivot = self.pool.values[self.place_of(row, column)]
        self.take_pivot(row, column, pivot)
        self.enlist(ROW, row, 0)
        self.enlist(COLUMN, column, 0)
        first = self.starts[COLUMN][column]
        last = first + self.lengths[COLUMN][column]
        for k in range(first, last):
            i = self.pool.indices[k]
            if i != row:
                self.counts[ROW][i] -= 1
                if fabs(self.pool.values[k]) > _NEGLIGIBLE:
                    self.multipliers[i] = self.pool.values[k] / pivot
                    self.L.push(i, self.multipliers[i])
        for k in range(self.starts[ROW][row], self.starts[ROW][row] + self.lengths[ROW][row]):
            j = self.pool.indices[k]
            if self.counts[COLUMN][j] < 0 or self.pool.is_cut_short:
                continue
            place, end = self.place_of(row, j), self.starts[COLUMN][j] + self.lengths[COLUMN][j] - 1
            entry, self.pool.values[place] = self.pool.values[place], self.pool.values[end]
            self.pool.indices[place] = self.pool.indices[end]
            self.lengths[COLUMN][j] -= 1
            if fabs(entry) > _NEGLIGIBLE:
                self.U.push(j, entry / pivot)
                self.update(j, entry)
            self.counts[COLUMN][j], self.largest[j] = self.lengths[COLUMN][j], -1.0
            self.enlist(COLUMN, j, self.counts[COLUMN][j])
        for k in range(first, last):
            i = self.pool.indices[k]
            self.multipliers[i] = 0.0
            self.enlist(ROW, i, max(self.counts[ROW][i], 0))
        self.L.close()
        self.U.close()

    def is_dense(self) -> Any:
        """Whether the nucleus is dense. Its lines are counted only if the pivot's row is long."""
        left, row = self.columns.count - self.rank, self.pivots_at[ROW][self.rank]
        if left < _LEAST_DENSE or 2 * self.counts[ROW][row] < _DENSE * left:
            return False
        self.height = self.width = 0
        entries = 0.0
        for i in range(self.m):
            self.height += self.counts[ROW][i] > 0
        for j in range(self.columns.count):
            self.width += self.lists[COLUMN][j] > 0
            entries += self.lists[COLUMN][j]
        is_large: Flag = min(self.height, self.width) >= _LEAST_DENSE
        return is_large and entries >= _DENSE * self.height * self.width

    def finish_densely(self, most_work: float) -> Any:
        size: float = self.height * self.width
        order: float = min(self.height, self.width)
        multiply_adds = order * (size / 2 - order * order / 6)
        work: float = multiply_adds / BLAS_SPEED + _ENTRY_COST * size / 2
        if self.work + work > most_work or not has_room(_DENSE_BYTES * size):
            return False
        dense = Panels(self.height, self.width)
        with single_threaded_scipy(multiply_adds), cython.nogil:
            self.gather_nucleus(dense)
            while dense.last < dense.width and not self.watch.says_stop(self.work):
                dense.advance(self.least_pivot)
                self.take_panel(dense)
                self.work += work * (dense.last - dense.first) / dense.width
        return not (self.watch.has_stopped or self.L.is_cut_short or self.U.is_cut_short)

    def gather_nucleus(self, dense: Panels) -> None:
        """The shortest columns come first, which keeps some of the zeros."""
        places, place = self.waiting, cython.cast(Size, 0)
        for i in range(self.m):
            if self.counts[ROW][i] > 0:
                places[i], dense.rows[place], place = place, i, place + 1
        place = 0
        for count in range(1, self.m + 1):
            j = self.heads[COLUMN][count]
            while j >= 0:
                first, column = self.starts[COLUMN][j], dense.column(place)
                for k in range(first, first + self.lengths[COLUMN][j]):
                    column[places[self.pool.indices[k]]] = self.pool.values[k]
                dense.columns[place], place, j = j, place + 1, self.following[COLUMN][j]

    def take_panel(self, dense: Panels) -> None:
        for k in range(dense.count):
            top, column = dense.rank + k, dense.column(dense.first + k)
            pivot = column[top]
            self.take_pivot(dense.rows[top], dense.columns[dense.first + k], pivot)
            for i in range(top + 1, dense.height):
                if fabs(column[i] * pivot) > _NEGLIGIBLE:
                    self.L.push(dense.rows[i], column[i])
            for j in range(dense.first + k + 1, dense.width):
                entry = 0.0 if dense.first + dense.count <= j < dense.last else dense.column(j)[top]
                if fabs(entry) > _NEGLIGIBLE:
                    self.U.push(dense.columns[j], entry / pivot)
            self.L.close()
            self.U.close()

    def update(self, column: Size, factor: float) -> None:
        """Subtract that many times the open line of L."""
        start, length = self.starts[COLUMN][column], self.lengths[COLUMN][column]
        indices, values = self.pool.indices + start, self.pool.values + start
        multipliers, visits = cython.address(self.multipliers[0]), cython.address(self.visits[0])
        self.work += _ENTRY_COST + (length + self.L.size - self.L.starts[self.L.count]) / 2
        if length == self.m - self.rank:  # a full column cannot fill in
            for k in range(length):
                values[k] -= factor * multipliers[indices[k]]
            return
        self.visit = visit = self.visit + 1
        for k in range(length):
            values[k] -= factor * multipliers[indices[k]]
            visits[indices[k]] = visit
        for k in range(self.L.starts[self.L.count], self.L.size):
            i = self.L.indices[k]
            if visits[i] != visit:
                self.append(COLUMN, column, i, -factor * multipliers[i])
                self.append(ROW, i, column, 0.0)
                self.counts[ROW][i] += 1
