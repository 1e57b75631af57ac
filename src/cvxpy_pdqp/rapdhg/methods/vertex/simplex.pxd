cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from native cimport Size

from ...linalg.memory cimport Memory
from ...linalg.sparse.basis cimport Basis
from ...linalg.sparse.lines cimport Lines, SparseVector

cpdef enum Phase:
    DUAL_PUSHES, PRIMAL_PUSHES, DUAL, PRIMAL, OPTIMAL, INFEASIBLE, UNBOUNDED, FAILED


@cython.final
cdef class Simplex:
    cdef readonly Phase phase
    cdef readonly Size pivots, reweighings
    cdef Size m, size, cursor, list_length, rounds, last_left
    cdef bint rechecks_rays
    cdef double leeway, step, least_gain
    cdef Lines rows, columns
    cdef Basis basis
    cdef Memory memory
    cdef SparseVector given, column, row, inverse_row, solved
    cdef double* b
    cdef double* true_cost
    cdef double* true_lower
    cdef double* true_upper
    cdef double* cost
    cdef double* lower
    cdef double* upper
    cdef double* x
    cdef double* d
    cdef double* y
    cdef double* ray
    cdef double* weights
    cdef double* scores
    cdef double* noise
    cdef double* ratios
    cdef int32_t* breakpoints
    cdef int32_t* listed

    cdef void begin(self, double work, object watch) except *
    cdef void iterate(self) noexcept nogil
    cdef void review(self) noexcept nogil
    cdef void perturb(self) noexcept nogil
    cdef void refresh(self) noexcept nogil
    cdef void recompute(self, bint is_afresh) noexcept nogil
    cdef double violation(self, Size j) noexcept nogil
    cdef double rounding_of_basic(self) noexcept nogil
    cdef double wrong_cost(self, Size j) noexcept nogil
    cdef void score(self, Size place) noexcept nogil
    cdef void score_all(self) noexcept nogil
    cdef Size best_score(self) noexcept nogil
    cdef bint needs_push(self, Size j, Phase phase) noexcept nogil
    cdef void push_dual(self, Size j) noexcept nogil
    cdef void push_primal(self, Size j) noexcept nogil
    cdef void dual_pivot(self, Size position) noexcept nogil
    cdef void primal_pivot(self, Size j) noexcept nogil
    cdef Size entering(self, double side, double reach, double slope) noexcept nogil
    cdef void sort_breakpoints(self, double side, Size first, Size last) noexcept nogil
    cdef double dual_room(self, Size k, double rate) noexcept nogil
    cdef Size leaving(self, double side, double reach) noexcept nogil
    cdef void flip(self, Size count) noexcept nogil
    cdef void load_column(self, Size j) noexcept nogil
    cdef void load_row(self, Size position) noexcept nogil
    cdef bint is_sound(self, double pivot, Size j) noexcept nogil
    cdef void move_primal(self, Size j, double step, Size position) noexcept nogil
    cdef void move_dual(self, double step, Size j) noexcept nogil
    cdef void exchange(self, Size position, Size j) noexcept nogil
