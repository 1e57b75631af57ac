cimport cython
from native cimport Floats, Ints, Size

from .lines cimport Lines, SparseVector
from .markowitz cimport Markowitz


@cython.final
cdef class Basis:
    cdef Lines columns, L, U, Lt, Ut, etas
    cdef Markowitz active
    cdef Ints members, positions, chosen, names, rows, row_places, exchanged
    cdef Floats pivots, eta_pivots
    cdef Size m
    cdef bint has_failed
    cdef double work, most_work, factor_work, update_work

    cdef void choose(self, Size count, double least_pivot) noexcept nogil
    cdef void refactorise(self) noexcept nogil
    cdef bint is_cut_short(self) noexcept nogil
    cdef bint is_stale(self) noexcept nogil
    cdef void solve(self, SparseVector given, SparseVector out) noexcept nogil
    cdef void solve_transposed(self, SparseVector given, SparseVector out) noexcept nogil
    cdef void divide(self, SparseVector vector) noexcept nogil
    cdef void exchange(self, Size position, Size column, SparseVector solved) noexcept nogil
