from native cimport Size

from .rows cimport Rows

cdef bint cholesky(double* matrix, Size n) noexcept nogil
cpdef double rounding_of(Rows matrix) noexcept
