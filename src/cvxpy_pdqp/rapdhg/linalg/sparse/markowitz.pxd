cimport cython
from native cimport Floats, IntRows, Ints, LongRows, Longs, Size

from ..watch cimport Watch
from .lines cimport Lines


@cython.final
cdef class Markowitz:
    cdef Watch watch
    cdef Lines L, U, columns, rows, pool
    cdef IntRows pivots_at, counts, lengths, capacities, heads, following, preceding, lists
    cdef LongRows starts
    cdef Floats pivots, largest, multipliers
    cdef Longs visits
    cdef Ints waiting
    cdef Size m, rank, visit
    cdef double least_pivot, work
    cdef bint is_square

    cdef bint factorise(self, double least_pivot, double most_work) noexcept nogil
    cdef void take_singletons(self, int axis, Lines lines, Lines crossing, Lines factor) noexcept nogil
    cdef void take_pivot(self, Size row, Size column, double value) noexcept nogil
    cdef void load_nucleus(self) noexcept nogil
    cdef void append(self, int axis, Size line, Size index, double value) noexcept nogil
    cdef void enlist(self, int axis, Size line, Size count) noexcept nogil
    cdef bint search(self) noexcept nogil
    cdef Size place_of(self, Size row, Size column) noexcept nogil
    cdef bint is_stable(self, Size row, Size column) noexcept nogil
    cdef void eliminate(self, Size row, Size column) noexcept nogil
    cdef void update(self, Size column, double factor) noexcept nogil
