cimport cython
from native cimport Flags, Floats, Size

from .scales cimport Scales


@cython.final
cdef class Measures:
    cdef readonly Scales scales
    cdef readonly object scaled, point
    cdef Floats stationarity, row_terms
    cdef Flags is_coupled

    cpdef double primal_error(self, double tolerance, bint with_multipliers=*) except? -1
    cdef double terms(self, Size place) noexcept nogil
    cdef double size(self, Size place) noexcept nogil
    cdef double rounding(self, Size place) noexcept nogil
    cdef double column_size(self, Size j) noexcept nogil
    cdef double column_rounding(self, Size j) noexcept nogil
    cdef double distance(self, Size j) noexcept nogil
    cdef bint is_parabola(self, Size j) noexcept nogil
