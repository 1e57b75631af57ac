cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from native cimport Size

from ..memory cimport Memory
from ..watch cimport Watch
from .lines cimport Lines
from .panels cimport Panels


@cython.final
cdef class Markowitz:
    cdef Watch watch
    cdef Memory memory
    cdef Lines L, U, columns, rows, pool
    cdef int32_t* pivots_at[2]
    cdef int32_t* counts[2]
    cdef int32_t* lengths[2]
    cdef int32_t* capacities[2]
    cdef int32_t* heads[2]
    cdef int32_t* following[2]
    cdef int32_t* preceding[2]
    cdef int32_t* lists[2]
    cdef int64_t* starts[2]
    cdef double* pivots
    cdef double* largest
    cdef double* multipliers
    cdef int64_t* visits
    cdef int32_t* waiting
    cdef Size m, rank, visit, height, width
    cdef double least_pivot, work
    cdef bint is_square

    cdef bint factorise(self, double least_pivot, double most_work) noexcept nogil
    cdef void take_singletons(self, int axis, Lines lines, Lines crossing, Lines factor) noexcept nogil
    cdef void take_pivot(self, Size row, Size column, double value) noexcept nogil
    cdef void load_nucleus(self) noexcept nogil
    cdef void append(self, int axis, Size line, Size index, double value) noexcept nogil
    cdef void enlist(self, int axis, Size line, Size count) noexcept nogil
    cdef bint search(self) noexcept nogil
    cdef Size place_of(self, Size row, Size column) noexcept nogil
    cdef bint is_stable(self, Size row, Size column) noexcept nogil
    cdef void eliminate(self, Size row, Size column) noexcept nogil
    cdef bint is_dense(self) noexcept nogil
    cdef bint finish_densely(self, double most_work) except -1
    cdef void gather_nucleus(self, Panels dense) noexcept nogil
    cdef void take_panel(self, Panels dense) noexcept nogil
    cdef void update(self, Size column, double factor) noexcept nogil
