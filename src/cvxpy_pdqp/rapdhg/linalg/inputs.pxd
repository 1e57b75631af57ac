from native cimport Size

from .rows cimport Rows

cpdef object as_bound(str name, object value, Size size, double absent)
cdef Rows stored_lines(object given)
