cimport cython
from native cimport Floats, IntRows, Ints, Size

from .lines cimport Lines, SparseVector
from .linked cimport Entry, LinkedMatrix


@cython.final
cdef class Markowitz:
    cdef LinkedMatrix matrix
    cdef IntRows heads, following, preceding, lists
    cdef Floats largest
    cdef Size rows
    cdef double least_pivot
    cdef bint is_square

    cdef void begin(self, Lines columns, Ints chosen, Size count, double least_pivot) noexcept nogil
    cdef void enlist(self, int axis, Size line, Size length) noexcept nogil
    cdef Entry* next_pivot(self) noexcept nogil
    cdef bint is_stable(self, Entry* entry) noexcept nogil
    cdef void take_line(self, int axis, Size line, double pivot, Size skipped, Lines out) noexcept nogil


@cython.final
cdef class Basis:
    cdef Lines columns, L, U, Lt, Ut, etas
    cdef Markowitz active
    cdef Ints members, positions, chosen, names, rows, row_places, exchanged
    cdef Floats pivots, eta_pivots
    cdef Size m
    cdef double work, most_work, factor_work, update_work

    cdef void choose(self, Size count, double least_pivot) noexcept nogil
    cdef void refactorise(self) noexcept nogil
    cdef bint is_cut_short(self) noexcept nogil
    cdef bint is_stale(self) noexcept nogil
    cdef void solve(self, SparseVector given, SparseVector out) noexcept nogil
    cdef void solve_transposed(self, SparseVector given, SparseVector out) noexcept nogil
    cdef void divide(self, SparseVector vector) noexcept nogil
    cdef void exchange(self, Size position, Size column, SparseVector solved) noexcept nogil
