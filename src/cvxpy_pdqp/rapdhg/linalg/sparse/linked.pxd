cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from native cimport Size

from ..memory cimport Memory

# `at[ROW]` is its row, and `next[ROW]` the next entry in that row.
cdef struct Entry:
    double value
    int32_t at[2]
    Entry* next[2]
    Entry* before[2]

ctypedef Entry* EntryPointer


@cython.final
cdef class LinkedMatrix:
    cdef readonly bint is_cut_short
    cdef readonly double work
    cdef int32_t* lengths[2]
    cdef Memory memory
    cdef Size chunk, used
    cdef Entry** firsts
    cdef Entry** found
    cdef Entry* chunks
    cdef Entry* spare

    cdef Entry* first(self, int axis, Size line) noexcept nogil
    cdef void insert(self, Size row, Size column, double value) noexcept nogil
    cdef void remove(self, Entry* entry) noexcept nogil
    cdef void remove_line(self, int axis, Size line) noexcept nogil
    cdef double largest(self, int axis, Size line) noexcept nogil
    cdef void eliminate(self, Entry* pivot) noexcept nogil
    cdef Size crossing_entries(self, int axis, Entry* pivot) noexcept nogil
    cdef void note_places(self, int axis, Size line, bint is_held) noexcept nogil
