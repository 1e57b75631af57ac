cimport cython
from native cimport Floats, Ints, Size


@cython.final
cdef class Scales:
    cdef readonly object scaled, model, point, sums, blocks, table, column_terms
    cdef Size n, m, equalities
    cdef double residue, residue_cost
    cdef Ints of_variables, of_rows
    cdef Floats b, c, lb, ub, d, w, Q_units, Q_diagonal
    cdef Floats x, y, z, excess, slope, phi
    cdef Floats count, mean, largest_limit, extent, typical_slack, primal, sharp_primal
    cdef Floats cost_in_use, dual, sharp_dual

    cdef void take_extent(self) except *
    cdef void take_primal(self) except *
    cdef void take_dual(self) except *
    cdef bint is_residue(self, Size place) noexcept nogil
    cdef double cost(self, Size j) noexcept nogil
    cdef double limit(self, Size place) noexcept nogil
    cdef double unit(self, Size place) noexcept nogil
    cdef double slack(self, Size place) noexcept nogil
    cdef double multiplier(self, Size place) noexcept nogil
    cdef Size block(self, Size place) noexcept nogil
    cdef Size variable(self, Size place) noexcept nogil
