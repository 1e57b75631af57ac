cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from native cimport Size

from ...linalg.memory cimport Memory
from ...linalg.sparse.linked cimport Entry, LinkedMatrix
from ...linalg.watch cimport Watch
from .trail cimport Record, Trail

# The two sides of a range.
cdef enum:
    LOW = 0
    HIGH = 1

# Short rows are looked at first, then columns, and long rows only when nothing else is left.
cdef enum:
    SHORT_ROWS = 0
    COLUMNS = 1
    LONG_ROWS = 2


cdef inline int times(int side, double factor) noexcept nogil:
    """The side of a range that this one becomes when the range is multiplied."""
    return side if factor > 0 else 1 - side


@cython.final
cdef class Reducer:
    cdef readonly Trail trail
    cdef readonly double offset
    cdef readonly Size conflict
    cdef readonly int conflict_side
    cdef Memory memory
    cdef LinkedMatrix A
    cdef Watch watch
    cdef Size m, n, width
    cdef double budget
    cdef double* limits[2]
    cdef double* bounds[2]
    cdef double* activities[2]
    cdef double* magnitudes[2]
    cdef double* growth[2]
    cdef double* first_growth[2]
    cdef double* cost
    cdef double* sizes
    cdef int32_t* unbounded[2]
    cdef int32_t* pricers[2]
    cdef int32_t* queues[3]
    cdef unsigned char* is_queued[2]
    cdef unsigned char* is_gone[2]
    cdef unsigned char* is_linear
    cdef int64_t heads[3]
    cdef int64_t tails[3]

    cdef void run(self) except *
    cdef Size merge_parallel(self) except -1
    cdef bint is_cut_short(self) noexcept
    cdef bint work_off(self, int queue) noexcept nogil
    cdef void touch(self, int axis, Size line) noexcept nogil
    cdef void touch_across(self, int axis, Size line) noexcept nogil
    cdef void drop(self, int axis, Size line) noexcept nogil
    cdef Record* record(self, int kind, Entry* entry, bint of_row, bint of_column) noexcept nogil
    cdef void reduce_row(self, Size i) noexcept nogil
    cdef void measure(self, Size i) noexcept nogil
    cdef double room(self, Size i, int side, int of_activity) noexcept nogil
    cdef void force(self, Size i, int side) noexcept nogil
    cdef void tighten(self, Entry* entry, int side) noexcept nogil
    cdef double implied(self, Entry* entry, int side) noexcept nogil
    cdef void substitute_doubleton(self, Size i) noexcept nogil
    cdef void reduce_column(self, Size j) noexcept nogil
    cdef bint is_dominated(self, Size j, int side) noexcept nogil
    cdef double price_limit(self, Size i, int side, Size j) noexcept nogil
    cdef void fix(self, Size j, double value) noexcept nogil
    cdef bint is_slack(self, Size j) noexcept nogil
    cdef void remove_slacks(self, Size i) noexcept nogil
    cdef bint is_stable(self, Entry* pivot) noexcept nogil
    cdef double grown(self, int axis, Entry* pivot, Entry* entry) noexcept nogil
    cdef void substitute_free(self, Size j) noexcept nogil
    cdef void substitute(self, Entry* pivot, double value) noexcept nogil
    cdef void shift_rows(self, Size j, double value) noexcept nogil
    cdef double ratio(self, int axis, Size kept, Size gone) noexcept nogil
    cdef bint merge_rows(self, Size i, Size gone, double ratio) noexcept nogil
    cdef bint merge_columns(self, Size k, Size gone, double ratio) noexcept nogil
