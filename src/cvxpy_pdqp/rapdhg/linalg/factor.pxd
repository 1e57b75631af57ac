from native cimport Size


cdef class Factor:
    cdef readonly Size size
    cdef public object label, shifts

    cdef int decompose(self, double* diagonal, double* floors, object must_stop) except -1
    cdef int substitute(self, double* rhs, double* out) except -1
    cdef int write_added(self, double* out) except -1


cdef class CompiledFactor(Factor):
    cpdef int take_values(self, object lower) except -1
