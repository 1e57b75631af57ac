cimport cython

from ..model cimport Model
from ..prepare.setup cimport Setup


@cython.final
cdef class Workspace:
    cdef readonly Model model
    cdef readonly Setup setup
    cdef readonly object system, left_out
    cdef public object depth, gpu, weight
    cdef object _settings, _needed
    cdef bint _is_set_up

    cpdef object in_use(self)
    cpdef void prepare(self, object must_stop) except *
    cdef object _loose_limits(self, Model model)
    cdef void _set_up(self, Model relaxed, object must_stop) except *
