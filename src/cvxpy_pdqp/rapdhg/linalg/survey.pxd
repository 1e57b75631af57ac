cimport cython

from .memory cimport Memory
from .rows cimport Rows


@cython.final
cdef class Survey:
    cdef readonly bint is_clean
    cdef readonly double least, most
    cdef double* of_rows
    cdef Memory memory

    cpdef read(self, tuple share)


cpdef Survey survey_of(Rows matrix, object threads=*)
