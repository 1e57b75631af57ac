from native cimport Size

# One cone. `state` is its own part of the memory of a `Blocks`, or NULL outside the Newton methods.
cdef struct Cone:
    Size size
    double parameter
    double* state


cdef class Kind:
    cdef readonly bint is_symmetric, balances_a_pair

    cdef int split(self, Cone cone, double* v, double* s, double* y) except -1 nogil
    cdef int cut(self, Cone cone, double* v, double* normal) except -1
    cdef bint contains(self, Cone cone, double* v, bint is_dual, double slack) except -1
    cdef bint is_firm(self, Cone cone, double* v) noexcept
    cdef bint is_on_asymptote(self, Cone cone, double* s) noexcept
    cdef double projection_cost(self, Cone cone) noexcept
    cdef double balance(self, Cone cone, double* s, double* y, double* factors) except? -1

    cdef double degree(self, Cone cone) noexcept
    cdef Size state_size(self, Cone cone) noexcept
    cdef Size extra_nodes(self, Cone cone) noexcept
    cdef void centre(self, Cone cone, double* out) noexcept
    cdef double fall(self, Cone cone, double* v, double* dv, bint is_dual, double least) except? -1
    cdef bint is_central(self, Cone cone, double* s, double* y, double mu) noexcept
    cdef int scale(self, Cone cone, double* s, double* y) except -1
    cdef int linearise(self, Cone cone, double* s, double* y, double unit, double least) except -1
    cdef int times(self, Cone cone, double* v, double* out) except -1
    cdef int times_root(self, Cone cone, double* v, bint is_inverse, double* out) except -1
    cdef int write_block(self, Cone cone, double* diagonal, double* others) except -1
    cdef int aim(self, Cone cone, double* s, double* y, double* ds, double* dy, double mu, double* out) except -1
    cdef object tangents(self, Cone cone, double* s, double* y)
