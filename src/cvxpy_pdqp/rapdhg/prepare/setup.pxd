cimport cython

from ..model cimport Model
from .presolve cimport Presolved
from .scaled cimport ScaledModel


@cython.final
cdef class Setup:
    cdef readonly Presolved presolved
    cdef readonly ScaledModel scaled
    cdef readonly object backend
    cdef public dict known_norms
    cdef object _settings, _gpu, _depth, _before_fixpoint, _release, __weakref__
    cdef Model _scaled_for
    cdef ScaledModel _original

    cdef ScaledModel _with_restored_scales(self, Model model)
    cdef void _take_matrices(self, Model model, object scaling, object must_stop) except *
    cdef object _scaling_of(self, Model model, object A, object Q, object must_stop)
