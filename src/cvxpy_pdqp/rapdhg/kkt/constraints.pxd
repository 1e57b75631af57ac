cimport cython
from libc.stdint cimport int64_t
from native cimport Size

from ..linalg.factor cimport Factor
from ..model cimport Model
from ..prepare.scaled cimport ScaledModel


@cython.final
cdef class Constraints:
    cdef readonly ScaledModel scaled
    cdef readonly object fixed, bounded, signs, limits, scale, curvature
    cdef readonly Size equalities
    cdef Size n, m, count, upper
    cdef Model model
    cdef object system, must_stop, units
    cdef Factor known_factor

    cdef Factor factor_of(self)
    cdef void stack_bounds(self, ScaledModel host) except *
    cdef object point_at(self, double* x, double* y)
    cdef bint holds_factor_of(self, double* diagonal) except -1
    cdef int decompose(self, double* diagonal, double primal, double dual, bint is_active_set) except -1
    cdef int write_added(self, double* out) except -1
