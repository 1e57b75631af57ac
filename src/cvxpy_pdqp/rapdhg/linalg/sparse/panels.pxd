cimport cython
from libc.stdint cimport int32_t
from native cimport Size

from ..memory cimport Memory

cdef enum:
    WIDTH = 48


@cython.final
cdef class Panels:
    cdef Memory memory
    cdef double* entries
    cdef int32_t* rows
    cdef int32_t* columns
    cdef int32_t* swaps
    cdef Size height, width, rank, first, last, count

    cdef double* column(self, Size place) noexcept nogil
    cdef void advance(self, double least_pivot) noexcept nogil
    cdef void take_column(self, Size place, double least_pivot) noexcept nogil
    cdef void update_the_rest(self) noexcept nogil
