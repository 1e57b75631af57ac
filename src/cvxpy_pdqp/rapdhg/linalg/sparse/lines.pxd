cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from native cimport Size

from ..memory cimport Memory

# The two kinds of line.
cdef enum:
    ROW = 0
    COLUMN = 1


@cython.final
cdef class Lines:
    cdef readonly Size count
    cdef readonly bint is_cut_short
    cdef Size size, most_lines, most_terms
    cdef int64_t* starts
    cdef int32_t* indices
    cdef double* values

    cdef void clear(self) noexcept nogil
    cdef bint has_room(self, Size lines, Size terms) noexcept nogil
    cdef void push(self, Size index, double value) noexcept nogil
    cdef void close(self) noexcept nogil
    cdef void erase(self, Size line) noexcept nogil
    cdef void renumber(self, int32_t* names) noexcept nogil
    cdef void transpose(self, Size width, Lines out) noexcept nogil
    cdef double dot(self, Size line, double* vector) noexcept nogil
    cdef double cleaned_sum(
        self, double constant, Size line, double* vector, double share
    ) noexcept nogil


@cython.final
cdef class SparseVector:
    cdef double* values
    cdef uint64_t* marks
    cdef int32_t* places
    cdef Memory memory
    cdef Size count, words
    cdef double negligible

    cdef void clear(self) noexcept nogil
    cdef void add(self, Size place, double value) noexcept nogil
    cdef Size add_line(self, Lines lines, Size line, double factor) noexcept nogil
    cdef Size substitute(self, Lines triangle, bint upward) noexcept nogil
    cdef void gather(self) noexcept nogil
    cdef void copy_to(self, Lines lines) noexcept nogil
