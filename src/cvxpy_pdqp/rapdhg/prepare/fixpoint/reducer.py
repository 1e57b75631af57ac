"""The reductions of Andersen and Andersen (1995), and of Achterberg and others (2020).

Each row and column that has changed waits in a queue to be looked at again. A variable that is in
Q can only be fixed. Bounds propagate through rows of one entry, equations of two, and forcing rows.
Those that other rows imply only show a variable to be free: kept, they would cost the vertex.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.lines import COLUMN, ROW
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.linked import EntryPointer, LinkedMatrix
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.watch import Watch
from cython.cimports.cvxpy_pdqp.rapdhg.model import Model
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.fixpoint.reducer import (
    COLUMNS,
    HIGH,
    LONG_ROWS,
    LOW,
    SHORT_ROWS,
    times,
)
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.fixpoint.trail import Kind, RecordPointer, Trail
from cython.cimports.libc.math import INFINITY, cos, fabs
from cython.cimports.libc.stdlib import qsort
from cython.cimports.native import Flag, Size, cleaned, compare_pairs, fill

from ...linalg.arrays import RESIDUE

# A limit is met, or missed, if by more than this share of the terms that went into it.
_ROUNDING = cython.declare(cython.double, RESIDUE)
# A pivot is at least this share of the largest entry in its row.
_THRESHOLD = cython.declare(cython.double, 1e-2)
# Postsolve may multiply the error of a variable, or of a multiplier, by at most this.
_MOST_GROWTH = cython.declare(cython.double, 1e4)
# The entries that a substitution may add, beyond those that it removes.
_FILL = cython.declare(Size, 2)
_LONG = cython.declare(Size, 100)
# The search ends after this many visits to each entry, row and column, so that its time is linear.
_VISITS = 50


class Reducer:
    """limits[LOW] ≤ Ax ≤ limits[HIGH] and bounds[LOW] ≤ x ≤ bounds[HIGH].

    Attributes:
        conflict, conflict_side: A row that cannot meet its limit on that side, or −1.
        sizes: Of all the terms that have been moved into a row's limits.
        activities, magnitudes, unbounded: A row's least and greatest value, without its so many
            infinite terms, and the size of the others. They hold while it is in no queue.
        pricers: The column singletons that bound a row's multiplier.
        growth: For each column, the errors that postsolve makes of a unit error in its variable,
            summed over it and the substituted ones. Likewise for each row and its multiplier, which
            is measured as if the row's largest entry were 1. Along a band this grows exponentially.
    """

    def __init__(self, model: Model, watch: Watch) -> None:
        given, of_Q, m, n = model.A_rows, model.Q_rows.starts, model.m, model.n
        self.m, self.n, self.width = m, n, max(m, n) + 1
        self.A, self.trail, self.watch = LinkedMatrix(m, n, given.size), Trail(), watch
        self.memory, width = Memory(), self.width
        memory = self.memory
        for side in range(2):
            self.limits[side], self.bounds[side] = memory.floats(m), memory.floats(n)
            self.activities[side], self.magnitudes[side] = memory.floats(m), memory.floats(m)
            self.unbounded[side], self.pricers[side] = memory.ints(m), memory.ints(m)
            self.growth[side], self.first_growth[side] = memory.floats(width), memory.floats(width)
            self.is_queued[side], self.is_gone[side] = memory.flags(width), memory.flags(width)
        for queue in range(3):
            self.queues[queue], self.heads[queue], self.tails[queue] = memory.ints(width), 0, 0
        self.cost, self.sizes, self.is_linear = memory.floats(n), memory.floats(m), memory.flags(n)
        self.offset, self.conflict, self.conflict_side = 0.0, -1, LOW
        self.budget = _VISITS * float(given.size + m + n)
        with cython.nogil:
            for i in range(m):
                if self.watch.says_stop(given.starts[i]):
                    break
                largest, limit = 0.0, model.limits[i]
                for k in range(given.starts[i], given.starts[i + 1]):
                    self.A.insert(i, given.columns[k], given.values[k])
                    largest = max(largest, fabs(given.values[k]))
                self.limits[LOW][i] = limit if i < model.num_equalities else -INFINITY
                self.limits[HIGH][i], self.sizes[i] = limit, fabs(limit)
                self.growth[ROW][i] = self.first_growth[ROW][i] = largest
                self.unbounded[LOW][i] = self.unbounded[HIGH][i] = -1
                self.pricers[LOW][i] = self.pricers[HIGH][i] = -1
                self.touch(ROW, i)
            for j in range(n):
                self.bounds[LOW][j], self.bounds[HIGH][j] = model.lower[j], model.upper[j]
                self.cost[j], self.is_linear[j] = model.costs[j], of_Q[j] == of_Q[j + 1]
                self.growth[COLUMN][j] = self.first_growth[COLUMN][j] = 1.0
                self.touch(COLUMN, j)
        watch.check()

    def is_cut_short(self) -> Any:
        return self.A.is_cut_short or self.trail.terms.is_cut_short

    def run(self) -> None:
        """Until the queues are empty."""
        with cython.nogil:
            self.work_off(LONG_ROWS)
            while self.work_off(SHORT_ROWS) or self.work_off(COLUMNS) or self.work_off(LONG_ROWS):
                pass
        self.watch.check()

    def work_off(self, queue: Any) -> Any:
        """The lines that are in it now. Whether there were any."""
        first = self.heads[queue]
        last = self.tails[queue]
        axis = COLUMN if queue == COLUMNS else ROW
        while self.heads[queue] < last and self.conflict < 0 and self.A.work < self.budget:
            if self.watch.says_stop(self.A.work):
                return False
            line = self.queues[queue][self.heads[queue] % self.width]
            self.heads[queue] += 1
            self.is_queued[axis][line] = False
            self.A.work += 1 + self.A.lengths[axis][line]
            if not self.is_gone[axis][line] and axis == ROW:
                self.reduce_row(line)
            elif not self.is_gone[axis][line]:
                self.reduce_column(line)
        return self.heads[queue] > first

    def merge_parallel(self) -> Any:
        """Merge the lines that are multiples of each other, and return how many.

        Such lines share the ratio of two random sums of their entries, so they sort side by side.
        """
        memory, count = Memory(), cython.cast(Size, 0)
        weights, keys = memory.floats(self.width), memory.floats(2 * self.width)
        for k in range(self.width):
            weights[k] = 2 + cos(k)  # no rational combination of these vanishes
        axis: cython.int
        line: Size
        kept: Size
        place: Size
        found: Size
        visited: Size
        for axis in range(2):
            found = kept = visited = 0
            fill(keys, 2 * self.width, 0.0)
            for i in range(self.m):  # a row's entries lie side by side, and a column's do not
                visited += self.A.lengths[ROW][i]
                if self.watch.says_stop(visited):
                    break
                entry = self.A.first(ROW, i)
                while entry:
                    sums, weight = keys + 2 * entry.at[axis], weights[entry.at[1 - axis]]
                    sums[0] += entry.value * weight
                    sums[1] += entry.value * weight * weight
                    entry = entry.next[ROW]
            self.watch.check()
            for line in range(self.n if axis == COLUMN else self.m):
                keys[2 * found], keys[2 * found + 1] = keys[2 * line] / keys[2 * line + 1], line
                if axis == ROW or self.is_linear[line]:
                    found += fabs(keys[2 * found]) < INFINITY
            qsort(keys, found, 2 * cython.sizeof(cython.double), compare_pairs)
            for place in range(1, found):
                one, other = cython.cast(Size, keys[2 * kept + 1]), keys[2 * place]
                line, ratio = cython.cast(Size, keys[2 * place + 1]), 0.0
                if fabs(other - keys[2 * kept]) <= 1e-12 * fabs(other):
                    ratio = self.ratio(axis, one, line)
                if ratio != 0 and axis == ROW:
                    count += self.merge_rows(one, line, ratio)
                elif ratio != 0:
                    count += self.merge_columns(one, line, ratio)
                kept = kept if self.is_gone[axis][line] else place
        return count

    def touch(self, axis: Any, line: Size) -> None:
        if not self.is_queued[axis][line]:
            queue = LONG_ROWS if self.A.lengths[ROW][line] > _LONG else SHORT_ROWS
            queue = COLUMNS if axis == COLUMN else queue
            self.queues[queue][self.tails[queue] % self.width] = line
            self.tails[queue] += 1
            self.is_queued[axis][line] = True

    def touch_across(self, axis: Any, line: Size) -> None:
        """The lines that cross this one."""
        entry = self.A.first(axis, line)
        while entry:
            self.touch(1 - axis, entry.at[1 - axis])
            entry = entry.next[axis]
        self.A.work += self.A.lengths[axis][line]

    def drop(self, axis: Any, line: Size) -> None:
        self.touch_across(axis, line)
        self.A.remove_line(axis, line)
        self.is_gone[axis][line] = True

    def record(self, kind: Any, entry: EntryPointer, of_row: Any, of_column: Any) -> RecordPointer:
        i, j = entry.at[ROW], entry.at[COLUMN]
        self.A.work += of_row * self.A.lengths[ROW][i] + of_column * self.A.lengths[COLUMN][j]
        self.trail.add_terms(self.A.first(ROW, i) if of_row else cython.NULL, ROW, entry)
        self.trail.add_terms(self.A.first(COLUMN, j) if of_column else cython.NULL, COLUMN, entry)
        return self.trail.add(cython.cast(Kind, kind), i, j, entry.value)

    # Rows.

    def reduce_row(self, i: Size) -> None:
        self.measure(i)
        side: cython.int
        for side in range(2):
            if self.room(i, side, 1 - side) < 0:
                self.conflict, self.conflict_side = i, side
                return
        length = self.A.lengths[ROW][i]
        is_equality: Flag = self.limits[LOW][i] == self.limits[HIGH][i]
        if self.room(i, LOW, LOW) >= 0 and self.room(i, HIGH, HIGH) >= 0:
            self.drop(ROW, i)
        elif self.room(i, HIGH, LOW) == 0 or self.room(i, LOW, HIGH) == 0:
            self.force(i, HIGH if self.room(i, HIGH, LOW) == 0 else LOW)
        elif length == 1:
            self.tighten(self.A.first(ROW, i), LOW)
            self.tighten(self.A.first(ROW, i), HIGH)
            self.drop(ROW, i)
        else:
            for side in range(0 if is_equality else 2):
                if self.room(i, side, side) >= 0:
                    self.limits[side][i] = INFINITY if side == HIGH else -INFINITY
            self.touch_across(ROW, i)
            if length == 2 and is_equality:
                self.substitute_doubleton(i)

    def measure(self, i: Size) -> None:
        side: cython.int
        for side in range(2):
            self.activities[side][i] = self.magnitudes[side][i] = 0.0
            self.unbounded[side][i], self.pricers[side][i] = 0, -1
        entry = self.A.first(ROW, i)
        while entry:
            j = entry.at[COLUMN]
            for side in range(2):
                term = entry.value * self.bounds[times(side, entry.value)][j]
                if fabs(term) < INFINITY:
                    self.activities[side][i] += term
                    self.magnitudes[side][i] += fabs(term)
                    continue
                self.unbounded[side][i] += 1
                # A lone variable that can raise the row for ever limits its y from below.
                if self.A.lengths[COLUMN][j] == 1 and self.is_linear[j]:
                    gain = -self.cost[j] / entry.value - self.price_limit(i, 1 - side, -1)
                    if gain > 0 if side == HIGH else gain < 0:
                        self.pricers[1 - side][i] = j
            entry = entry.next[ROW]

    def room(self, i: Size, side: Any, of_activity: Any) -> float:
        """How far that extreme of the row is within its limit on this side. Rounding is 0."""
        if fabs(self.limits[side][i]) == INFINITY:
            return INFINITY
        if self.unbounded[of_activity][i]:
            return -INFINITY if side == of_activity else INFINITY
        room = (self.limits[side][i] - self.activities[of_activity][i]) * (2 * side - 1)
        is_noise: Flag = fabs(room) <= _ROUNDING * (self.sizes[i] + self.magnitudes[of_activity][i])
        return 0.0 if is_noise else room

    def force(self, i: Size, side: Any) -> None:
        self.trail.add_terms(self.A.first(ROW, i), ROW, cython.NULL)
        self.trail.terms.close()
        self.trail.add(Kind.FORCING, i, 0, 0.0).value = 2 * side - 1
        while entry := self.A.first(ROW, i):
            j, bound = entry.at[COLUMN], times(side, -entry.value)
            self.A.remove(entry)
            self.fix(j, self.bounds[bound][j])
        self.drop(ROW, i)

    def implied(self, entry: EntryPointer, side: Any) -> float:
        """The bound on that side which the entry's row gives its variable."""
        i, of_row = entry.at[ROW], times(side, entry.value)
        own = entry.value * self.bounds[1 - side][entry.at[COLUMN]]
        is_own_infinite: Flag = fabs(own) == INFINITY
        if self.unbounded[1 - of_row][i] > is_own_infinite:
            return INFINITY if side == HIGH else -INFINITY
        others, other = self.activities[1 - of_row][i] - (0.0 if is_own_infinite else own), entry
        if self.A.lengths[ROW][i] <= 2:  # without the rounding of its own term
            other = entry.next[ROW] if entry.next[ROW] else entry.before[ROW]
            at = times(1 - of_row, other.value) if other else 0
            others = other.value * self.bounds[at][other.at[COLUMN]] if other else 0.0
        return cleaned(self.limits[of_row][i], -others) / entry.value

    def tighten(self, entry: EntryPointer, side: Any) -> None:
        j, bound = entry.at[COLUMN], self.implied(entry, side)
        if bound < self.bounds[HIGH][j] if side == HIGH else bound > self.bounds[LOW][j]:
            self.record(Kind.TIGHTENED, entry, True, False).value = 2 * side - 1
            self.bounds[side][j] = min(max(bound, self.bounds[LOW][j]), self.bounds[HIGH][j])
            self.touch_across(COLUMN, j)
            self.touch(COLUMN, j)
            self.measure(entry.at[ROW])

    def substitute_doubleton(self, i: Size) -> None:
        """The variable that stays takes over the other's bounds."""
        gone = self.A.first(ROW, i)
        kept = gone.next[ROW]
        is_better: Flag = (
            self.A.lengths[COLUMN][kept.at[COLUMN]] < self.A.lengths[COLUMN][gone.at[COLUMN]]
        )
        if is_better:
            gone, kept = kept, gone
        for _ in range(2):
            is_large: Flag = fabs(gone.value) >= _THRESHOLD * fabs(kept.value)
            if self.is_linear[gone.at[COLUMN]] and is_large and self.is_stable(gone):
                self.tighten(kept, LOW)
                self.tighten(kept, HIGH)
                self.substitute(gone, self.limits[HIGH][i])
                return
            gone, kept = kept, gone

    # Columns.

    def reduce_column(self, j: Size) -> None:
        if self.bounds[LOW][j] == self.bounds[HIGH][j]:
            self.fix(j, self.bounds[LOW][j])
        elif not self.is_linear[j] or self.is_dominated(j, LOW) or self.is_dominated(j, HIGH):
            pass
        elif self.is_slack(j):
            self.remove_slacks(self.A.first(COLUMN, j).at[ROW])
        elif self.A.lengths[COLUMN][j] <= _FILL + 4:  # or no row would do as its pivot
            self.substitute_free(j)

    def is_dominated(self, j: Size, side: Any) -> Any:
        """Fix it if its reduced cost pushes it to that side, whatever y may be."""
        sign, entry = 1.0 if side == LOW else -1.0, self.A.first(COLUMN, j)
        if entry and fabs(self.bounds[side][j]) == INFINITY:
            return False
        least, terms = sign * self.cost[j], fabs(self.cost[j])
        while entry and least > -INFINITY:
            of_row = times(side, entry.value)
            term = sign * entry.value * self.price_limit(entry.at[ROW], of_row, j)
            least, terms = least + term, terms + fabs(term)
            entry = entry.next[COLUMN]
        if least == -INFINITY or least < -1e-15 * terms:
            return False
        if fabs(self.bounds[side][j]) < INFINITY:
            self.fix(j, self.bounds[side][j])
        elif self.cost[j] == 0:
            self.fix(
                j, self.bounds[1 - side][j] if fabs(self.bounds[1 - side][j]) < INFINITY else 0
            )
        return self.is_gone[COLUMN][j]

    def price_limit(self, i: Size, side: Any, j: Size) -> float:
        """A limit on the row's multiplier, from its own limits and a singleton other than j."""
        sign, k = 2.0 * side - 1, self.pricers[side][i]
        limit = INFINITY if fabs(self.limits[side][i]) < INFINITY else 0.0
        if k >= 0 and k != j and self.A.lengths[COLUMN][k] == 1:
            entry = self.A.first(COLUMN, k)
            if entry.at[ROW] == i and fabs(self.bounds[times(side, -entry.value)][k]) == INFINITY:
                limit = min(limit, -sign * self.cost[k] / entry.value)
        return sign * limit

    def fix(self, j: Size, value: float) -> None:
        self.trail.terms.close()
        self.trail.add_terms(self.A.first(COLUMN, j), COLUMN, cython.NULL)
        record = self.trail.add(Kind.FIXED, 0, j, 0.0)
        record.value, record.cost = value, self.cost[j]
        self.bounds[LOW][j] = self.bounds[HIGH][j] = value
        self.shift_rows(j, value)
        self.drop(COLUMN, j)

    def shift_rows(self, j: Size, value: float) -> None:
        """Move `value` times the column into the limits and the objective's constant."""
        entry = self.A.first(COLUMN, j) if value != 0 else cython.NULL
        self.offset += self.cost[j] * value
        while entry:
            i, term, entry = entry.at[ROW], entry.value * value, entry.next[COLUMN]
            self.sizes[i] += fabs(term)
            for side in range(2):
                limit = self.limits[side][i] - term
                self.limits[side][i] = limit if fabs(limit) > 1e-15 * self.sizes[i] else 0.0

    def is_slack(self, j: Size) -> Any:
        return self.A.lengths[COLUMN][j] == 1 and self.cost[j] == 0 and self.is_linear[j]

    def remove_slacks(self, i: Size) -> None:
        """Each widens the row's limits. They go together, so that the row is recorded only once."""
        count: Size = 0
        entry = self.A.first(ROW, i)
        while entry:
            entry, count = entry.next[ROW], count + self.is_slack(entry.at[COLUMN])
        self.A.work += self.A.lengths[ROW][i]
        following = self.A.first(ROW, i)
        while count:
            entry, following, j = following, following.next[ROW], following.at[COLUMN]
            if not self.is_slack(j):
                continue
            count -= 1
            record = self.record(Kind.SLACK, entry, count == 0, False)
            record.other = count
            record.low, record.high = self.limits[LOW][i], self.limits[HIGH][i]
            record.lower, record.upper = self.bounds[LOW][j], self.bounds[HIGH][j]
            for side in range(2):
                term = entry.value * self.bounds[times(side, -entry.value)][j]
                self.limits[side][i] = cleaned(self.limits[side][i], -term)
                self.sizes[i] += fabs(term) if fabs(term) < INFINITY else 0.0
            self.drop(COLUMN, j)

    def substitute_free(self, j: Size) -> None:
        """Substitute a variable out of an equation, if its rows imply its bounds."""
        length, entry = self.A.lengths[COLUMN][j], self.A.first(COLUMN, j)
        low, high = -INFINITY, INFINITY
        pivot: EntryPointer = cython.NULL
        while entry:
            i = entry.at[ROW]
            if not self.is_queued[ROW][i]:
                low, high = max(low, self.implied(entry, LOW)), min(high, self.implied(entry, HIGH))
            size = cython.cast(Size, self.A.lengths[ROW][i])
            is_tight: Flag = length == 1 or self.limits[LOW][i] == self.limits[HIGH][i]
            if (
                is_tight
                and (size - 2) * (length - 2) <= 2 + _FILL
                and (length == 1 or size <= _LONG)
            ):
                is_shorter: Flag = not pivot or size < self.A.lengths[ROW][pivot.at[ROW]]
                if is_shorter and (
                    length == 1 or fabs(entry.value) >= _THRESHOLD * self.A.largest(ROW, i)
                ):
                    pivot = entry
            entry = entry.next[COLUMN]
        if pivot and low >= self.bounds[LOW][j] and high <= self.bounds[HIGH][j]:
            # A singleton's cost sets its row's multiplier, and so the limit that holds.
            limit = self.limits[LOW if self.cost[j] * pivot.value > 0 else HIGH][pivot.at[ROW]]
            if fabs(limit) < INFINITY and self.is_stable(pivot):
                self.substitute(pivot, limit)

    def is_stable(self, pivot: EntryPointer) -> Any:
        """Whether a substitution keeps the growth of every line that it changes within bounds."""
        axis: cython.int
        for axis in range(2):
            entry = self.A.first(1 - axis, pivot.at[1 - axis])
            self.A.work += self.A.lengths[1 - axis][pivot.at[1 - axis]]
            while entry:
                most = _MOST_GROWTH * self.first_growth[axis][entry.at[axis]]
                if entry != pivot and self.grown(axis, pivot, entry) > most:
                    return False
                entry = entry.next[1 - axis]
        return True

    def grown(self, axis: Any, pivot: EntryPointer, entry: EntryPointer) -> float:
        """The growth of the entry's line, once the pivot's line has been expressed by it."""
        of_pivot = self.growth[axis][pivot.at[axis]]
        return self.growth[axis][entry.at[axis]] + of_pivot * fabs(entry.value / pivot.value)

    def substitute(self, pivot: EntryPointer, value: float) -> None:
        i, j = pivot.at[ROW], pivot.at[COLUMN]
        axis: cython.int
        for axis in range(2):
            entry = self.A.first(1 - axis, pivot.at[1 - axis])
            while entry:
                if entry != pivot:
                    self.growth[axis][entry.at[axis]] = self.grown(axis, pivot, entry)
                entry = entry.next[1 - axis]
        record = self.record(Kind.SUBSTITUTED, pivot, True, True)
        record.value, record.cost = value, self.cost[j]
        self.shift_rows(j, value / pivot.value)
        entry, price = self.A.first(ROW, i), -self.cost[j] / pivot.value
        while entry:
            k = entry.at[COLUMN]
            self.cost[k], entry = cleaned(self.cost[k], price * entry.value), entry.next[ROW]
        self.A.eliminate(pivot)
        self.drop(COLUMN, j)
        self.drop(ROW, i)

    # Parallel lines.

    def ratio(self, axis: Any, kept: Size, gone: Size) -> float:
        """The second line over the first, or 0 if they are not parallel."""
        entry, ratio = self.A.first(axis, gone), 0.0
        if self.A.lengths[axis][kept] != self.A.lengths[axis][gone] or not entry:
            return 0.0
        self.A.note_places(axis, kept, True)
        while entry:
            twin = self.A.found[entry.at[1 - axis]]
            ratio = entry.value / twin.value if twin and ratio == 0 else ratio
            if not twin or fabs(entry.value - ratio * twin.value) > 1e-15 * fabs(entry.value):
                ratio = 0.0
                break
            entry = entry.next[axis]
        self.A.note_places(axis, kept, False)
        return ratio

    def merge_rows(self, i: Size, gone: Size, ratio: float) -> Any:
        """Limits that cross are left for the solver to find."""
        low = self.limits[times(LOW, ratio)][gone] / ratio
        high = self.limits[times(HIGH, ratio)][gone] / ratio
        if low > self.limits[HIGH][i] or high < self.limits[LOW][i]:
            return False
        record = self.record(Kind.PARALLEL_ROW, self.A.first(ROW, i), False, False)
        record.other, record.entry = gone, ratio
        record.low, record.high = low > self.limits[LOW][i], high < self.limits[HIGH][i]
        self.limits[LOW][i] = max(low, self.limits[LOW][i])
        self.limits[HIGH][i] = min(high, self.limits[HIGH][i])
        if record.low or record.high:
            self.sizes[i] = max(self.sizes[i], self.sizes[gone] / fabs(ratio))
        self.touch(ROW, i)
        self.drop(ROW, gone)
        return True

    def merge_columns(self, k: Size, gone: Size, ratio: float) -> Any:
        """At different costs, one goes to its bound if the other can always make up for that."""
        saving = cleaned(self.cost[gone], -ratio * self.cost[k])
        if saving != 0:
            side: cython.int = LOW if saving > 0 else HIGH
            other: cython.int = times(side, -ratio)
            own, theirs = self.bounds[side][gone], self.bounds[other][k]
            if (fabs(own) == INFINITY) == (fabs(theirs) == INFINITY):
                return False
            self.fix(k if fabs(own) == INFINITY else gone, theirs if fabs(own) == INFINITY else own)
            return True
        record = self.record(Kind.PARALLEL_COLUMN, self.A.first(COLUMN, gone), False, False)
        record.other, record.entry = k, ratio
        record.low, record.high = self.bounds[LOW][k], self.bounds[HIGH][k]
        record.lower, record.upper = self.bounds[LOW][gone], self.bounds[HIGH][gone]
        self.bounds[LOW][k] = cleaned(record.low, ratio * self.bounds[times(LOW, ratio)][gone])
        self.bounds[HIGH][k] = cleaned(record.high, ratio * self.bounds[times(HIGH, ratio)][gone])
        self.touch(COLUMN, k)
        self.drop(COLUMN, gone)
        return True
