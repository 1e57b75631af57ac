cimport cython
from libc.stdint cimport int32_t
from native cimport Size

from ..linalg.rows cimport Products
from ..model cimport Model


@cython.final
cdef class Units:
    cdef readonly object blocks, arrays
    cdef Size block_count
    cdef int32_t* of_variables
    cdef int32_t* of_rows
    # |A|d and |Q|d.
    cdef double* w
    cdef double* of_Q

    cdef void find_blocks(self, Model model) except *


@cython.final
cdef class ScaledModel:
    cdef readonly Model model
    cdef readonly object A, Q, Q_diagonal, scaling, origin, held_costs, device
    cdef readonly double length, typical_term
    cdef Products by_A, by_Q
    cdef Units known_units
    cdef object known_groups, known_occurrences, on_device, on_host
    # The scales of the variables and the rows, and Q's diagonal.
    cdef double* d
    cdef double* r
    cdef double* diagonal

    cdef Units units_of(self)
    cpdef ScaledModel with_vectors(self, Model model)
