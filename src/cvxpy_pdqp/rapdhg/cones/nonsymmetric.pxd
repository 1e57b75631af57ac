from native cimport Size

from .kind cimport Cone, Kind

# ψ at a point of the dual cone, with its gradient and its Hessian by rows, and the weights w.
cdef struct Barrier:
    double psi
    double[3] gradient
    double[9] hessian
    double[3] weights


cdef class Nonsymmetric(Kind):
    cdef bint is_inside(self, Cone cone, double* v, bint is_dual) noexcept
    cdef void barrier(self, Cone cone, double* y, Barrier* out) noexcept
    cdef void third_derivative(self, Cone cone, double* y, double* u, double* v, double* out) noexcept
    cdef void shadow(self, Cone cone, double* s, double* out) noexcept
    cdef double curvature(self, Cone cone, double* s, double* y, double* tangent) noexcept

    # Those of `Kind` that this class has its own of.
    cdef double degree(self, Cone cone) noexcept
    cdef Size state_size(self, Cone cone) noexcept
    cdef double fall(self, Cone cone, double* v, double* dv, bint is_dual, double least) except? -1
    cdef bint is_central(self, Cone cone, double* s, double* y, double mu) noexcept
    cdef int scale(self, Cone cone, double* s, double* y) except -1
    cdef int linearise(self, Cone cone, double* s, double* y, double unit, double least) except -1
    cdef int times(self, Cone cone, double* v, double* out) except -1
    cdef int times_root(self, Cone cone, double* v, bint is_inverse, double* out) except -1
    cdef int write_block(self, Cone cone, double* diagonal, double* others) except -1
    cdef int aim(self, Cone cone, double* s, double* y, double* ds, double* dy, double mu, double* out) except -1
    cdef object tangents(self, Cone cone, double* s, double* y)
