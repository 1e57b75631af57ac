cimport cython
from native cimport Floats, Size

# Of sizes in one class.
cdef struct Tally:
    double total, count


@cython.final
cdef class DataSizes:
    cdef readonly object scaled, model, row_units
    cdef readonly double length, least_length, curvature, force
    cdef Size n, m, k
    cdef bint has_costs
    cdef Floats b, c, lb, ub, d, w, Q_units, lone_curvature

    cdef void take_lengths(self) except *
    cdef void take_force(self) except *
    cdef double limit(self, Size place) noexcept nogil
    cdef double unit(self, Size place) noexcept nogil
    cdef Size variable(self, Size place) noexcept nogil
