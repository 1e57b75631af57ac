cimport cython

from ..model cimport Model
from ..prepare.scaled cimport ScaledModel
from .optimality cimport Grade


@cython.final
cdef class Evidence:
    cdef readonly Model model
    cdef readonly Evidence parent
    cdef readonly Grade best, lowest
    cdef readonly object settings, conflict, feasible_x, ray, turn, centre
    cdef readonly double tolerance
    cdef readonly bint is_strict, is_infeasible, has_objective
    cdef public double hidden_conflict

    cpdef tuple doubts(self)
    cpdef Grade add_point(self, ScaledModel scaled, object point, object tail, bint is_polished, bint is_vertex)
