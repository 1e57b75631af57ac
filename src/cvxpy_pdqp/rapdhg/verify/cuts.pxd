cimport cython
from libc.stdint cimport int32_t
from native cimport Size

from ..linalg.memory cimport Memory
from .scales cimport Scales

# The linear constraint n'(b − Ax) ≥ 0, at a point.
cdef struct Cut:
    double slack  # n'(b − Ax)
    double terms  # |A'n|'|x|
    double unit  # |A'n|'d
    double room  # how far small moves of x within its bounds could raise the slack
    double rounding
    Size block


@cython.final
cdef class Cuts:
    cdef Scales at
    cdef Memory memory
    cdef Size count
    cdef Cut* broken
    cdef Cut* priced
    cdef double* sums
    cdef double* lower
    cdef double* upper
    cdef unsigned char* has_run_away
    cdef unsigned char* is_broken_without_price
    cdef bint are_multipliers_inside, has_any_run_away
    cdef double objective_error, uncertainty, distortion

    cdef Cut cut_by(self, Size k, double* normal) noexcept
    cdef double distortion_of(self, Size k) noexcept
    cdef void take_bounds(self) except *
