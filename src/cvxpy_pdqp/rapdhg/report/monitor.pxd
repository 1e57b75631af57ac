cimport cython
from native cimport Size

from ..methods.protocol cimport Progress


@cython.final
cdef class Monitor:
    cdef readonly object limit, must_cut_set_up
    cdef readonly bint has_callback, is_watched
    cdef readonly Size iterations, restarts, newton_steps, steps
    cdef object _settings, _ranks, _is_halted, _displays
    cdef list _records
    cdef double _began, _weight, _sense, _time_limit, _max_iter
    cdef bint _may_run_out, _limits_all_steps

    cpdef bint has_reached_limit(self) except -1
    cpdef void record(self, str method, Progress progress, double offset, object variables) except *
    cdef void _show(self, tuple record, object variables) except *
