cimport cython
from libc.stdint cimport int64_t
from native cimport Size

from ..linalg.memory cimport Memory
from ..model cimport Model
from .layout cimport Layout, Pivot


@cython.final
cdef class Structure:
    cdef readonly Model original, reduced
    cdef readonly object lb, ub
    cdef readonly bint may_conflict
    cdef Layout layout
    cdef Memory memory
    cdef double* lower
    cdef double* upper
    cdef double* owners
    cdef Size first_bound

    cdef void tighten(self) except *
    cdef bint still_holds(self) noexcept
    cdef Model reduced_model(self)
    cdef double write_costs(self, double* out) except? -1
    cdef double side(self, Pivot pivot, double* x, bint as_ray) noexcept
    cdef void give_to_rows(self, double* y, double* z, double* signs) except *
