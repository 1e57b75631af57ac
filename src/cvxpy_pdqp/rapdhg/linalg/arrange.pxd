from .rows cimport Rows

cpdef Rows from_dense(const double[:, :] array)
cpdef Rows transposed(object matrix)
cpdef bint is_clean(Rows matrix) noexcept
cpdef bint is_symmetric(Rows matrix) except -1
