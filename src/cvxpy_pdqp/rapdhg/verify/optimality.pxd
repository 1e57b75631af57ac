cimport cython

from .measures cimport Measures
from .residuals cimport Residuals


@cython.final
cdef class Grade:
    cdef readonly Measures measures
    cdef readonly Residuals residuals
    cdef readonly double objective, objective_error, entrywise_error, error
    cdef readonly bint passes, is_polished, is_vertex

    cpdef bint is_better_than(self, Grade other) noexcept
    cpdef bint is_strained(self, double tolerance) except -1
    cpdef double strict_error(self, double tolerance) except? -1
