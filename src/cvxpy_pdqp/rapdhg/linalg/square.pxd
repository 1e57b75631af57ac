from native cimport Size

cdef void multiply(Size n, double* a, bint flips_a, double* b, bint flips_b, double* out) noexcept nogil
cdef bint factorise(Size n, double* matrix) noexcept nogil
cdef void divide_both_sides(Size n, double* matrix, double* root) noexcept nogil
cdef void diagonalise(Size n, double* matrix, bint with_vectors, double* values) except *
