cimport cython
from native cimport Size

from ..verify.residuals cimport Residuals


@cython.final
cdef class Progress:
    cdef readonly Residuals residuals
    cdef readonly double weight
    cdef readonly bint is_candidate, restarted
    cdef readonly object rays
    cdef readonly Size steps
