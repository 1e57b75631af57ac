from native cimport Size

from .rows cimport Rows

cpdef object as_vector(str name, object value, object size=*, bint finite=*)
cpdef object as_matrix(str name, object value, Size columns, object rows=*, object threads=*)
cpdef object as_real(str name, object value)
cpdef object without_stand_ins(object limits, Size first, double absent)
cpdef object as_bound(str name, object value, Size size, double absent)
cdef Rows stored_lines(object given)
