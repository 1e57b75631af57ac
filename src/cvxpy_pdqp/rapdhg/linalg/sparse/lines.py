"""Rows or columns that are written one after another, and vectors that know their nonzeros."""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.libc.math import fabs
from cython.cimports.libc.stdint import int32_t, int64_t, uint64_t
from cython.cimports.libc.stdlib import calloc, free, realloc
from cython.cimports.native import (
    FloatPointer,
    Floats,
    IntPointer,
    Ints,
    Longs,
    Size,
    highest_bit,
    lowest_bit,
)

# Room is made for at least this many lines or terms.
_LEAST_ROOM = cython.declare(Size, 32)
# A line is dense if it has about this many terms for each word of marks that it spans.
_RUN = cython.declare(Size, 8)


class Lines:
    """Line k has the terms from starts[k] to starts[k + 1]. It grows as needed.

    Attributes:
        is_cut_short: Whether memory has run out. What was written from then on is lost.
    """

    def __cinit__(self) -> None:
        self.starts = cython.cast(cython.pointer(int64_t), calloc(2, cython.sizeof(int64_t)))
        if not self.starts:
            raise MemoryError
        self.indices, self.values, self.is_cut_short = cython.NULL, cython.NULL, False
        self.count = self.size = self.most_lines = self.most_terms = 0

    def __dealloc__(self) -> None:
        free(self.starts)
        free(self.indices)
        free(self.values)

    def extend(self, starts: Longs, indices: Ints, values: Floats) -> None:
        """Append the rows of a CSR matrix."""
        if not self.has_room(self.count + starts.shape[0], self.size + values.shape[0]):
            raise MemoryError
        with cython.nogil:
            for i in range(starts.shape[0] - 1):
                for k in range(starts[i], starts[i + 1]):
                    self.push(indices[k], values[k])
                self.close()

    def clear(self) -> None:
        self.count = self.size = 0

    def has_room(self, lines: Size, terms: Size) -> Any:
        """Whether there is room for these totals of lines and terms. It is made if it can be."""
        if lines > self.most_lines and not self.is_cut_short:
            lines = max(lines, 2 * self.most_lines, _LEAST_ROOM)
            if starts := realloc(self.starts, (lines + 2) * cython.sizeof(int64_t)):
                self.starts, self.most_lines = cython.cast(cython.pointer(int64_t), starts), lines
            self.is_cut_short = not starts
        if terms > self.most_terms and not self.is_cut_short:
            terms = max(terms, 2 * self.most_terms, _LEAST_ROOM)
            if indices := realloc(self.indices, terms * cython.sizeof(int32_t)):
                self.indices = cython.cast(cython.pointer(int32_t), indices)
            if values := realloc(self.values, terms * cython.sizeof(cython.double)):
                self.values = cython.cast(FloatPointer, values)
            self.is_cut_short = not (indices and values)
            self.most_terms = 0 if self.is_cut_short else terms
        return not self.is_cut_short

    def push(self, index: Size, value: float) -> None:
        if self.size < self.most_terms or self.has_room(0, self.size + 1):
            self.indices[self.size], self.values[self.size] = index, value
            self.size += 1

    def close(self) -> None:
        """End the line of the terms pushed since the last."""
        if self.has_room(self.count + 1, 0):
            self.count += 1
            self.starts[self.count] = self.size

    def erase(self, line: Size) -> None:
        for k in range(self.starts[line], self.starts[line + 1]):
            self.values[k] = 0.0

    def renumber(self, names: IntPointer) -> None:
        """A term whose index has a negative name is dropped."""
        first: Size = 0
        self.size = 0
        for line in range(self.count):
            for k in range(first, self.starts[line + 1]):
                if names[self.indices[k]] >= 0:
                    self.push(names[self.indices[k]], self.values[k])
            first, self.starts[line + 1] = self.starts[line + 1], self.size

    def transpose(self, width: Size, out: Any) -> None:
        out.clear()
        if not out.has_room(width, self.size):
            return
        ends = out.starts + 1
        for j in range(width + 1):
            ends[j] = 0
        for k in range(self.size):
            ends[self.indices[k] + 1] += 1
        for j in range(width):
            ends[j + 1] += ends[j]
        for line in range(self.count):
            for k in range(self.starts[line], self.starts[line + 1]):
                place = ends[self.indices[k]]
                out.indices[place], out.values[place] = line, self.values[k]
                ends[self.indices[k]] += 1
        out.count, out.size = width, self.size

    def dot(self, line: Size, vector: FloatPointer) -> float:
        total = 0.0
        for k in range(self.starts[line], self.starts[line + 1]):
            total += self.values[k] * vector[self.indices[k]]
        return total

    def cleaned_sum(self, constant: float, line: Size, vector: FloatPointer, share: float) -> float:
        """The constant plus the line's product, or 0 if that is within this share of its terms."""
        total = terms = 0.0
        for k in range(self.starts[line], self.starts[line + 1]):
            term = self.values[k] * vector[self.indices[k]]
            total, terms = total + term, terms + fabs(term)
        return 0.0 if fabs(constant + total) < share * terms else constant + total


class SparseVector:
    """`values` is dense, and a bit of `marks` is set for each that may not be zero.

    The bits give the nonzeros in order, as a triangular solve needs them, with no search of a
    graph. `places` lists them as of the last `gather`.
    """

    def __init__(self, size: Size, negligible: float) -> None:
        self.memory, self.words, self.count = Memory(), size // 64 + 1, 0
        self.values, self.places = self.memory.floats(size + 1), self.memory.ints(size)
        self.marks = cython.cast(cython.pointer(uint64_t), self.memory.longs(self.words))
        self.negligible = negligible

    def clear(self) -> None:
        """After `gather`."""
        for place in range(self.count):
            self.values[self.places[place]], self.marks[self.places[place] >> 6] = 0.0, 0
        self.count = 0

    def add(self, place: Size, value: float) -> None:
        self.values[place] += value
        self.marks[place >> 6] |= cython.cast(uint64_t, 1) << (place & 63)

    def add_line(self, lines: Lines, line: Size, factor: float) -> Size:
        """Returns the number of its terms."""
        values, marks = self.values, self.marks
        indices, entries, first = lines.indices, lines.values, lines.starts[line]
        last = lines.starts[line + 1]
        if last - first < _RUN or fabs(indices[last - 1] - indices[first]) > _RUN * (last - first):
            for k in range(first, last):
                values[indices[k]] += factor * entries[k]
                marks[indices[k] >> 6] |= cython.cast(uint64_t, 1) << (indices[k] & 63)
            return last - first
        # Each change of a word in memory waits for the one before, so bits are collected first.
        word, bits = indices[first] >> 6, cython.cast(uint64_t, 0)
        for k in range(first, last):
            place = indices[k]
            values[place] += factor * entries[k]
            if place >> 6 != word:
                marks[word] |= bits
                word, bits = place >> 6, 0
            bits |= cython.cast(uint64_t, 1) << (place & 63)
        marks[word] |= bits
        return last - first

    def substitute(self, triangle: Lines, upward: Any) -> Size:
        """Solve with a unit triangular matrix, given by columns. Returns the work."""
        words = work = self.words
        for step in range(words):
            word = words - 1 - step if upward else step
            done: uint64_t = 0
            while self.marks[word] != done:
                left = self.marks[word] & ~done
                bit = highest_bit(left) if upward else lowest_bit(left)
                done |= cython.cast(uint64_t, 1) << bit
                if fabs(self.values[64 * word + bit]) > self.negligible:
                    factor = -self.values[64 * word + bit]
                    work += 3 + self.add_line(triangle, 64 * word + bit, factor)
        return work

    def gather(self) -> None:
        count: Size = 0
        for word in range(self.words):
            left = self.marks[word]
            while left:
                place = 64 * word + lowest_bit(left)
                if fabs(self.values[place]) <= self.negligible:
                    self.values[place] = 0.0
                    self.marks[word] ^= left & ~(left - 1)
                else:
                    self.places[count] = place
                    count += 1
                left &= left - 1
        self.count = count

    def copy_to(self, lines: Lines) -> None:
        """Copy the vector to `lines`, in the place of their open line."""
        self.gather()
        lines.size = lines.starts[lines.count]
        for k in range(self.count):
            lines.push(self.places[k], self.values[self.places[k]])
