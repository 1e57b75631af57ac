"""What each reduction has removed, and the postsolve that reads this backwards.

Rows here have two limits: y > 0 presses on the upper one. Where x or y has a choice it takes an
end of its range, so that a vertex stays one. A ray has zeros for all costs and finite limits.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.lines import Lines
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.linked import EntryPointer
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.fixpoint.trail import (
    Kind,
    Record,
    RecordPointer,
    Sum,
)
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.libc.stdlib import free, realloc
from cython.cimports.native import Flag, FloatPointer, Size, cleaned

from ...linalg.arrays import RESIDUE

# Two ends of a range are the same within this share.
_SAME = cython.declare(cython.double, RESIDUE)


class Trail:
    """Record k has the lines 2k and 2k + 1 of `terms`: its row's other entries, and its column's.

    FIXED: x[column] = value.
    SUBSTITUTED: the row, as an equation with that value, gave x[column].
    TIGHTENED: the row gave x[column] its bound on the side `value`.
    FORCING: the row's limit on the side `value` left its variables no room.
    SLACK: x[column], within lower and upper, was only in this row, within low and high.
        `other` more slacks of the row follow at once, and only the last has the row's line.
    PARALLEL_ROW: row `other` is `entry` times the row; low and high say which limits it set.
    PARALLEL_COLUMN: the column is `entry` times column `other`, whose bounds were low and high.
    """

    def __init__(self) -> None:
        self.scratch: Any  # the record that is written once memory has run out
        self.terms, self.records, self.count, self.capacity = Lines(), cython.NULL, 0, 0

    def __dealloc__(self) -> None:
        free(self.records)

    def add(self, kind: Kind, row: Size, column: Size, entry: float) -> RecordPointer:
        """Both its lines must follow. If memory has run out, `terms` says so."""
        if self.count == self.capacity:
            if not (more := realloc(self.records, (2 * self.count + 64) * cython.sizeof(Record))):
                self.terms.is_cut_short = True
                return cython.address(self.scratch)
            self.records, self.capacity = cython.cast(RecordPointer, more), 2 * self.count + 64
        record = self.records + self.count
        record.kind, record.row, record.column, record.entry = kind, row, column, entry
        record.value = record.cost = record.low = record.high = record.lower = record.upper = 0.0
        self.count += 1
        return record

    def add_terms(self, first: EntryPointer, axis: Any, skipped: EntryPointer) -> None:
        while first:
            if first != skipped:
                self.terms.push(first.at[1 - axis], first.value)
            first = first.next[axis]
        self.terms.close()

    def reduce(self, x: FloatPointer, y: FloatPointer) -> None:
        """Add what was merged to what is left of it."""
        for k in range(self.count):
            record = self.records + k
            if record.kind == Kind.PARALLEL_ROW:
                y[record.row] += record.entry * y[record.other]
            elif record.kind == Kind.PARALLEL_COLUMN:
                x[record.other] += record.entry * x[record.column]

    def restore_variables(self, x: FloatPointer, as_ray: Flag) -> None:
        rest = Sum(0.0, 0.0)  # minus the other terms in a slack's row
        with cython.nogil:
            for k in range(self.count - 1, -1, -1):
                record = self.records + k
                j, entry, value = record.column, record.entry, 0.0 if as_ray else record.value
                low, high = _limit(record.low, as_ray), _limit(record.high, as_ray)
                lower, upper = _limit(record.lower, as_ray), _limit(record.upper, as_ray)
                if record.kind == Kind.FIXED:
                    x[j] = value
                elif record.kind == Kind.SUBSTITUTED:
                    x[j] = self.left_over(2 * k, value, x) / entry
                elif record.kind == Kind.SLACK:
                    if not record.other:
                        rest = self.with_line(Sum(0.0, 0.0), 2 * k, x)
                    low, high = _value(_plus(rest, low)), _value(_plus(rest, high))
                    x[j] = _end(low / entry, high / entry, lower, upper)
                    rest = _plus(rest, -entry * x[j])
                elif record.kind == Kind.PARALLEL_COLUMN:
                    total = x[record.other]
                    x[j] = _end((total - high) / entry, (total - low) / entry, lower, upper)
                    x[record.other] = cleaned(total, -entry * x[j])

    def restore_multipliers(
        self, y: FloatPointer, z: FloatPointer, Qx: FloatPointer, as_ray: Flag
    ) -> None:
        """Undo the records on y and z, whose removed entries come as zeros, and keep all priced."""
        with cython.nogil:
            for k in range(self.count - 1, -1, -1):
                record = self.records + k
                i, j, entry = record.row, record.column, record.entry
                if record.kind == Kind.FIXED:
                    z[j] = self.left_over(2 * k + 1, 0.0 if as_ray else -record.cost - Qx[j], y)
                elif record.kind == Kind.SUBSTITUTED:
                    y[i] = self.left_over(2 * k + 1, 0.0 if as_ray else -record.cost, y) / entry
                elif record.kind == Kind.TIGHTENED and z[j] * record.value > 0:
                    self.charge(2 * k, z[j] / entry, z)
                    y[i], z[j] = cleaned(y[i], z[j] / entry), 0.0
                elif record.kind == Kind.FORCING:
                    least = 0.0
                    for t in range(self.terms.starts[2 * k], self.terms.starts[2 * k + 1]):
                        ratio = z[self.terms.indices[t]] / self.terms.values[t]
                        least = max(least, record.value * ratio)
                    y[i] = record.value * least
                    self.charge(2 * k, y[i], z)
                elif record.kind == Kind.SLACK:
                    z[j] = -entry * y[i]
                elif record.kind == Kind.PARALLEL_ROW:
                    if (record.high if y[i] > 0 else record.low) != 0:
                        y[record.other], y[i] = y[i] / entry, 0.0
                elif record.kind == Kind.PARALLEL_COLUMN:
                    z[j] = entry * z[record.other]

    def left_over(self, line: Size, start: float, vector: FloatPointer) -> float:
        """start − line·vector."""
        return _value(self.with_line(_plus(Sum(0.0, 0.0), start), line, vector))

    def with_line(self, total: Sum, line: Size, vector: FloatPointer) -> Sum:
        """total − line·vector."""
        for k in range(self.terms.starts[line], self.terms.starts[line + 1]):
            total = _plus(total, -self.terms.values[k] * vector[self.terms.indices[k]])
        return total

    def charge(self, line: Size, multiplier: float, z: FloatPointer) -> None:
        for k in range(self.terms.starts[line], self.terms.starts[line + 1]):
            j = self.terms.indices[k]
            z[j] = cleaned(z[j], -self.terms.values[k] * multiplier)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _plus(total: Sum, term: float) -> Sum:
    return Sum(total.rising + max(term, 0.0), total.falling + min(term, 0.0))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _value(total: Sum) -> float:
    return cleaned(total.rising, total.falling)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _limit(value: float, as_ray: Flag) -> float:
    return 0.0 if as_ray and fabs(value) < INFINITY else value


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _end(one: float, other: float, lower: float, upper: float) -> float:
    """An end of what lies between the first two and within the bounds; a bound if it can be."""
    low, high = min(one, other), max(one, other)
    if lower > -INFINITY and low <= lower + _SAME * fabs(lower):
        return lower
    if upper < INFINITY and high >= upper - _SAME * fabs(upper):
        return upper
    return low if low > -INFINITY else high if high < INFINITY else 0.0
