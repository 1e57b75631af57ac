"""A sparse matrix that changes: each entry is linked into its row and its column."""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.lines import COLUMN, ROW
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.linked import Entry, EntryPointer
from cython.cimports.libc.math import fabs
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.native import Size

from ..arrays import RESIDUE

_RESIDUE = cython.declare(cython.double, RESIDUE)


class LinkedMatrix:
    """Rows and columns are lines. Entries come in chunks, whose first links to the chunk before.

    Attributes:
        found: By place, the entries of the line that `note_places` holds.
        is_cut_short: Whether memory has run out, so that entries are missing.
    """

    def __init__(self, rows: Size, columns: Size, entries: Size) -> None:
        lines = max(rows, columns) + 1
        self.memory, self.chunk = Memory(), entries + 64
        self.lengths[ROW], self.lengths[COLUMN] = self.memory.ints(lines), self.memory.ints(lines)
        firsts = self.memory.take(3 * lines, cython.sizeof(EntryPointer))
        self.firsts = cython.cast(cython.pointer(EntryPointer), firsts)
        self.found, self.used, self.work = self.firsts + 2 * lines, self.chunk, 0.0
        self.chunks, self.spare, self.is_cut_short = cython.NULL, cython.NULL, False

    def __dealloc__(self) -> None:
        while self.chunks:
            chunk, self.chunks = self.chunks, self.chunks.next[0]
            free(chunk)

    def first(self, axis: Any, line: Size) -> EntryPointer:
        return self.firsts[2 * line + axis]

    def insert(self, row: Size, column: Size, value: float) -> None:
        """At the front of both lines. There must be no entry in that place."""
        entry = self.spare
        if entry:
            self.spare = entry.next[0]
        else:
            if self.used == self.chunk:
                size = self.chunk * 2 if self.chunks else self.chunk
                entry = cython.cast(EntryPointer, malloc(size * cython.sizeof(Entry)))
                if not entry:
                    self.is_cut_short = True
                    return
                entry.next[0], self.chunks, self.used, self.chunk = self.chunks, entry, 1, size
            entry = self.chunks + self.used
            self.used += 1
        entry.value, entry.at[ROW], entry.at[COLUMN] = value, row, column
        for axis in range(2):
            head = self.firsts + 2 * entry.at[axis] + axis
            entry.next[axis], entry.before[axis] = head[0], cython.NULL
            if head[0]:
                head[0].before[axis] = entry
            head[0] = entry
            self.lengths[axis][entry.at[axis]] += 1

    def remove(self, entry: EntryPointer) -> None:
        for axis in range(2):
            if entry.before[axis]:
                entry.before[axis].next[axis] = entry.next[axis]
            else:
                self.firsts[2 * entry.at[axis] + axis] = entry.next[axis]
            if entry.next[axis]:
                entry.next[axis].before[axis] = entry.before[axis]
            self.lengths[axis][entry.at[axis]] -= 1
        entry.next[0], self.spare = self.spare, entry

    def remove_line(self, axis: Any, line: Size) -> None:
        while self.first(axis, line):
            self.remove(self.first(axis, line))

    def largest(self, axis: Any, line: Size) -> float:
        entry, size = self.first(axis, line), 0.0
        while entry:
            entry, size = entry.next[axis], max(size, fabs(entry.value))
        self.work += self.lengths[axis][line]
        return size

    def eliminate(self, pivot: EntryPointer) -> None:
        """Turn all other lines into the Schur complement. The pivot's own two stay as they are.

        It goes by rows or by columns, whichever has fewer entries to walk through.
        """
        if self.lengths[ROW][pivot.at[ROW]] == 1 or self.lengths[COLUMN][pivot.at[COLUMN]] == 1:
            return
        of_rows = self.crossing_entries(COLUMN, pivot)
        of_columns = self.crossing_entries(ROW, pivot)
        axis: cython.int = ROW if of_rows < of_columns else COLUMN
        other, length = 1 - axis, self.lengths[axis][pivot.at[axis]]
        self.work += min(of_rows, of_columns) + length * float(self.lengths[other][pivot.at[other]])
        self.note_places(axis, pivot.at[axis], True)
        self.found[pivot.at[other]] = cython.NULL
        head = self.first(other, pivot.at[other])
        entry: EntryPointer
        source: EntryPointer
        following: EntryPointer
        while head:
            line, factor = head.at[axis], head.value / pivot.value
            entry = self.first(axis, line)
            while entry and head != pivot:
                source, following = self.found[entry.at[other]], entry.next[axis]
                if source:
                    change = factor * source.value
                    entry.value -= change
                    if fabs(entry.value) <= _RESIDUE * fabs(change):
                        self.remove(entry)
                    self.found[source.at[other]] = cython.NULL  # until the loop below
                entry = following
            source = self.first(axis, pivot.at[axis])
            while source and head != pivot:
                place = source.at[other]
                if source != pivot and not self.found[place]:
                    self.found[place] = source
                elif source != pivot:
                    row, column = line if axis == ROW else place, place if axis == ROW else line
                    self.insert(row, column, -factor * source.value)
                source = source.next[axis]
            head = head.next[other]
        self.note_places(axis, pivot.at[axis], False)

    def crossing_entries(self, axis: Any, pivot: EntryPointer) -> Size:
        """The entries of the other lines that cross the pivot's line on this axis."""
        entry = self.first(axis, pivot.at[axis])
        count: Size = -self.lengths[1 - axis][pivot.at[1 - axis]]
        while entry:
            entry, count = entry.next[axis], count + self.lengths[1 - axis][entry.at[1 - axis]]
        return count

    def note_places(self, axis: Any, line: Size, is_held: Any) -> None:
        entry = self.first(axis, line)
        while entry:
            self.found[entry.at[1 - axis]] = entry if is_held else cython.NULL
            entry = entry.next[axis]
