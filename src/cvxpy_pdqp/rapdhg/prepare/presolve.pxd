cimport cython

from ..model cimport Model
from .structure cimport Structure


@cython.final
cdef class Presolved:
    cdef readonly Model original, reduced
    cdef readonly Structure structure
    cdef readonly object squares, conflict
    cdef list _later

    cpdef object reduce(self, object point)
    cpdef object restore(self, object point, bint as_ray=*)
