from .rows cimport Rows

cpdef Rows from_dense(object array)
cpdef Rows transposed(object matrix, object threads=*)
cpdef bint is_symmetric(Rows matrix) except -1
