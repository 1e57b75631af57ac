cimport cython
from native cimport Size

from ...linalg.sparse.lines cimport Lines
from ...linalg.sparse.linked cimport Entry

cdef enum Kind:
    FIXED, SUBSTITUTED, TIGHTENED, FORCING, SLACK, PARALLEL_ROW, PARALLEL_COLUMN

cdef struct Record:
    Kind kind
    Size row, column, other
    double entry, value, cost, low, high, lower, upper

ctypedef Record* RecordPointer

# The positive and the negative terms of a sum, kept apart to tell a result from its rounding.
cdef struct Sum:
    double rising, falling


@cython.final
cdef class Trail:
    cdef readonly Lines terms
    cdef Record* records
    cdef Record scratch
    cdef Size count, capacity

    cdef Record* add(self, Kind kind, Size row, Size column, double entry) noexcept nogil
    cdef void add_terms(self, Entry* first, int axis, Entry* skipped) noexcept nogil
    cdef void reduce(self, double* x, double* y) noexcept
    cdef void restore_variables(self, double* x, bint as_ray) noexcept
    cdef void restore_multipliers(self, double* y, double* z, double* Qx, bint as_ray) noexcept
    cdef Sum with_line(self, Sum total, Size line, double* vector) noexcept nogil
    cdef double left_over(self, Size line, double start, double* vector) noexcept nogil
    cdef void charge(self, Size line, double multiplier, double* z) noexcept nogil
