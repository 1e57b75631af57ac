cimport cython

from ..linalg.memory cimport Memory
from ..model cimport Model
from ..prepare.scaled cimport ScaledModel
from .residuals cimport Residuals


@cython.final
cdef class Sums:
    cdef readonly Model model
    cdef readonly object point
    cdef readonly double value, objective
    cdef Memory memory
    cdef double* x
    cdef double* y
    cdef double* z
    cdef double* excess
    cdef double* outside
    cdef double* slope
    cdef double* stationarity

    cdef void complete(self) except *
    cdef void take_outside(self) except *
    cpdef Residuals residuals(self)


cpdef Sums sums_of(ScaledModel scaled, object point)
cpdef Sums accurate_sums(Model model, object point, object tail=*, object threads=*)
