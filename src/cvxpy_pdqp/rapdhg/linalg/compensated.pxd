from native cimport Size

from .rows cimport Rows

cdef void add_product(Rows matrix, Size first, Size last, double* x, double* values, double* rests) noexcept nogil
cdef void add_transposed(Rows matrix, Size first, Size last, double* y, double* values, double* rests) noexcept nogil
cdef void add_vector(double* vector, Size size, double* values, double* rests) noexcept nogil
cdef double value_of(double* slopes, double* rests, double* c, double* x, Size n, double constant) noexcept nogil
