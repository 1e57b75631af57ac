cimport cython
from native cimport Size

from .cones.product cimport Cones
from .linalg.rows cimport Rows


@cython.final
cdef class Model:
    cdef readonly Rows Q_rows, A_rows
    cdef readonly object c, b, lb, ub, rows, columns, Q_shift
    cdef readonly Size n, m, num_equalities, first_cone_row, nonzeros
    cdef readonly Cones cones
    cdef object known_cone_limits
    cdef readonly double offset
    cdef readonly bint is_split
    cdef double known_limit
    # c, b, lb and ub. They are NULL if those are on a device.
    cdef double* costs
    cdef double* limits
    cdef double* lower
    cdef double* upper

    cdef double worst(self, double of_own_rows) except? -1 nogil
    cdef double total(self, double of_own_rows) except? -1 nogil
    cdef double agreed(self, double value) except? -1 nogil
    cdef int exchange(self, int kind, double* values, Size size) except -1 nogil


# The kinds of exchange between ranks, as `Space` names them.
cdef enum:
    GREATEST, SUMMED, SHARED


cdef object new_point(Size n, Size m)
