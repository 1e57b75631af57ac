cimport cython
from libc.stdint cimport int32_t, int64_t
from native cimport Size

from ..linalg.memory cimport Memory
from ..linalg.rows cimport Rows
from ..model cimport Model

# What becomes of a row.
cdef enum:
    KEPT, IN_CONE, UNLIMITED, EMPTY, BOUND, DEFINITION, PAIRED

# A row, and the place of one of its entries.
cdef struct Pivot:
    int64_t row, place

cdef struct Pair:
    Pivot first, second


@cython.final
cdef class Layout:
    cdef Memory memory
    cdef Rows given_A, given_Q, A, Q
    cdef unsigned char* kinds
    cdef int32_t* names
    cdef int32_t* row_names
    cdef Pivot* bounds
    cdef Pivot* definitions
    cdef Pair* pairs
    cdef Size bound_count, definition_count, epigraph_count, pair_count
    cdef Size kept_variables, kept_rows, kept_equalities, mirrored

    cdef bint fits(self, Model model) except -1
    cdef void find_merges(self, Model model, double* lower, double* upper) except *
    cdef void find_definitions(self, Model model, int32_t* counts, Size first, Size end) noexcept
    cdef void find_epigraphs(self, Model model, int32_t* counts) except *
    cdef void find_ranges(self, Model model) except *
    cdef void take_pairs(self, Model model, Size first, bint is_needed) noexcept
    cdef void build(self, Model model, bint splits_equalities) except *
    cdef Rows reduced_A(self)
    cdef Rows reduced_Q(self)
    cdef Size combine(self, Size pair, double sign, int32_t* columns, double* values) noexcept
