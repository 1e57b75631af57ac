cimport cython

from ..prepare.presolve cimport Presolved
from ..prepare.scaled cimport ScaledModel
from ..verify.evidence cimport Evidence
from ..verify.optimality cimport Grade


@cython.final
cdef class Examiner:
    cdef readonly Evidence evidence
    cdef readonly object finding, nearest, broken_limits, far_point, cleaned
    cdef readonly Presolved presolved
    cdef ScaledModel _scaled, _tested
    cdef object _left_out, _quality

    cpdef void check_presolve(self) except *
    cpdef object check_as_it_is(self, ScaledModel frame, object point, object at_best=*, bint is_polished=*, bint is_final=*)
    cdef void _take_stock(self) except *
    cdef object _quality_of(self, Grade grade, object at_best)
    cdef object _scales_at(self, ScaledModel frame, object point)
    cdef object _reduced(self, ScaledModel frame, object point)
