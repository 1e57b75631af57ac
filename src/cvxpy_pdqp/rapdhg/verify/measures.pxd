cimport cython
from native cimport Size

from ..linalg.memory cimport Memory
from ..model cimport Model
from .cuts cimport Cut, Cuts
from .scales cimport Constraint, Scales


@cython.final
cdef class Measures:
    cdef readonly Scales scales
    cdef readonly object scaled, point
    cdef Model model
    cdef Memory memory
    cdef Cuts cuts
    cdef bint has_cones
    cdef double* row_terms
    cdef unsigned char* is_coupled

    cdef double dual_error(self, double tolerance) except? -1
    cpdef double entrywise_error(self, double tolerance) except? -1
    cpdef double primal_error(self, double tolerance, bint with_multipliers=*) except? -1
    cpdef double relative_violation(self, bint with_cones=*) except? -1
    cpdef double hidden_conflict(self) except? -1
    cpdef double objective_error(self) except? -1
    cpdef double allowed_objective_error(self, double objective, double tolerance) except? -1
    cpdef bint is_met_only_in_a_limit(self) noexcept
    cdef double cone_error(self, double tolerance, bint with_multipliers) noexcept
    cdef double cut_error(self, Cut cut, double tolerance, double room) noexcept
    cdef double terms(self, Size place) noexcept nogil
    cdef double size(self, Size place, Constraint of) noexcept nogil
    cdef double rounding(self, Size place, Constraint of) noexcept nogil
    cdef double column_size(self, Size j) noexcept nogil
    cdef double column_rounding(self, Size j) noexcept nogil
    cdef double distance(self, Size j) noexcept nogil
    cdef bint is_parabola(self, Size j) noexcept nogil
