cimport cython
from libc.stdint cimport int64_t
from native cimport Size

from .kind cimport Cone, Kind


@cython.final
cdef class Cones:
    cdef readonly Size count, size
    cdef readonly object codes, offsets, parameters
    cdef readonly bint is_symmetric
    cdef Kind second_order, exponential, power, semidefinite
    cdef unsigned char* kinds
    cdef int64_t* starts
    cdef double* numbers

    cdef Kind kind(self, Size k)
    cdef Cone cone(self, Size k) noexcept nogil
    cdef int split_range(self, Size first, Size last, double* v, double* s, double* y) except -1 nogil
    cdef void pool(self, double* values) noexcept
    cdef bint holds_part(self, Size k, double* vector) except -1
