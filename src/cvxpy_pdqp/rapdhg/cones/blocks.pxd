cimport cython
from native cimport Size

from ..linalg.memory cimport Memory
from .kind cimport Cone
from .product cimport Cones


@cython.final
cdef class Blocks:
    cdef readonly Cones cones
    cdef readonly object states, state_offsets
    cdef readonly double degree
    cdef Memory memory
    cdef Cone* each
    cdef void** kinds
    cdef double* first
    cdef double* second

    cdef void centres(self, double* out) noexcept
    cdef int scale(self, double* s, double* y) except -1
    cdef int linearise(self, double* s, double* y, double* units, double least) except -1
    cdef int times(self, double* v, double* out) except -1
    cdef int times_root(self, double* v, bint is_inverse, double factor) except -1
    cdef int aim(self, double* s, double* y, double* ds, double* dy, double dtau, double mu, double* out) except -1
    cdef double fall(self, double* v, double* dv, double dtau, bint is_dual, double least) except? -1
    cdef double central_length(self, double* s, double* y, double* ds, double* dy, double dtau, double length, double mu) noexcept
