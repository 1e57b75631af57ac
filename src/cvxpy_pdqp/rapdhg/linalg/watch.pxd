cimport cython


@cython.final
cdef class Watch:
    cdef object must_stop, error
    cdef double last_look
    cdef bint has_stopped

    cdef bint says_stop(self, double work) noexcept nogil
    cdef void look(self) noexcept
