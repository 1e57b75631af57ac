cimport cython
from libc.stdint cimport int32_t, int64_t
from native cimport Size

from ..memory cimport Memory


@cython.final
cdef class Workspace:
    cdef Memory memory
    cdef Size size
    cdef int32_t* places
    cdef double* column
    cdef object array
    cdef double* scratch
    # The counters of the running call, if it is a team's.
    cdef int64_t* finished
    cdef int64_t* counters


@cython.final
cdef class Ldl:
    cdef tuple arrays
    cdef Memory memory
    cdef int32_t* order
    cdef Size size, core, count
    # `Supernodes`, of which there are `count`.
    cdef int32_t* firsts
    cdef int64_t* row_starts
    cdef int32_t* rows
    cdef int64_t* value_starts
    cdef int64_t* update_starts
    cdef int32_t* sources
    cdef int32_t* offsets
    # The matrix below its diagonal, by columns.
    cdef int32_t* starts
    cdef int32_t* entry_rows
    cdef double* entries
    cdef Size stored
    cdef int32_t* targets
    cdef bint has_values
    # The factor.
    cdef double* values
    cdef double* diagonal
    cdef double* floors
    cdef double* pivots
    cdef double* reciprocals
    cdef double* terms
    cdef double* added
    cdef double* work

    cdef void take_values(self, object lower) except *
    cdef void lay_out_values(self, object lower) except *
    cdef void begin(self, double* diagonal, double* floors) noexcept
    cdef void factorise_alone(self, Workspace own) noexcept
    cdef void write_added(self, double* out) noexcept
    cdef bint factorise_run(self, Size first, Size last, Workspace own) noexcept nogil
    cdef inline double take_pivot(self, Size j, double value, double terms) noexcept nogil
    cdef inline bint factorise_column(self, Size node, Workspace own) noexcept nogil
    cdef bint factorise_supernode(self, Size node, Workspace own) noexcept nogil
    cdef void finish_supernode(self, double* block, Size height, Size width, Size first, double* scaled) noexcept nogil
    cdef void solve(self, double* rhs, double* out) noexcept nogil
    cdef void solve_forward(self, double* x) noexcept nogil
    cdef void solve_backward(self, double* x) noexcept nogil
