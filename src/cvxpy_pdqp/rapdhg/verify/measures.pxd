cimport cython
from native cimport Floats, Size

from .sizes cimport DataSizes


@cython.final
cdef class Measures:
    cdef readonly DataSizes sizes
    cdef readonly object scaled, point, sums, row_terms, forces
    cdef readonly double room, extent, length, force
    cdef double rounded_force
    cdef Floats x, y, z, excess, slope, stationarity, of_rows, of_columns

    cdef double median_slack(self) except? -1
    cpdef double primal_excess(self, double tolerance, bint exactly=*) except? -1
    cdef double violation(self, Size i) noexcept nogil
    cdef double bound_slack(self, Size j) noexcept nogil
    cdef double variable_term(self, Size j) noexcept nogil
    cdef double column_term(self, Size j) noexcept nogil
    cdef double row_rounding(self, Size i) noexcept nogil
    cdef double column_rounding(self, Size j) noexcept nogil
    cdef double distance(self, Size j) noexcept nogil
