cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from native cimport Size

from ..memory cimport Memory
from .lines cimport Lines, SparseVector
from .markowitz cimport Markowitz


@cython.final
cdef class Basis:
    cdef Lines columns, L, U, Lt, Ut, etas
    cdef Markowitz active
    cdef Memory memory
    cdef int32_t* members
    cdef int32_t* positions
    cdef int32_t* chosen
    cdef int32_t* names
    cdef int32_t* rows
    cdef int32_t* row_places
    cdef int32_t* slots
    cdef int32_t* owners
    cdef int32_t* replaced
    cdef double* pivots
    cdef double* eta_pivots
    cdef SparseVector inner
    cdef Size m, open_row, most_updates
    cdef bint has_failed
    cdef double work, most_work, factor_work, update_work

    cdef void choose(self, Size count, double least_pivot) noexcept nogil
    cdef void refactorise(self) noexcept nogil
    cdef bint is_cut_short(self) noexcept nogil
    cdef bint is_stale(self) noexcept nogil
    cdef void solve(self, SparseVector given, SparseVector out) noexcept nogil
    cdef void solve_column(self, Size column, SparseVector out) noexcept nogil
    cdef void solve_transposed(self, SparseVector given, SparseVector out) noexcept nogil
    cdef void solve_row(self, Size position, SparseVector out) noexcept nogil
    cdef void load_spike(self, Size column) noexcept nogil
    cdef double pivot(self) noexcept nogil
    cdef void exchange(self, Size position, Size column) noexcept nogil
    cdef void load_eta(self, Size position) noexcept nogil
    cdef void by_lower(self) noexcept nogil
    cdef void by_upper(self, SparseVector out) noexcept nogil
    cdef void by_upper_transposed(self) noexcept nogil
    cdef void by_lower_transposed(self, SparseVector out) noexcept nogil
    cdef void divide(self) noexcept nogil
