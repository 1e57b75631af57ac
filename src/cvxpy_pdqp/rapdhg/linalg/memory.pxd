cimport cython
from libc.stdint cimport int32_t, int64_t
from native cimport Size


@cython.final
@cython.freelist(16)
cdef class Memory:
    cdef void* last
    cdef char* free
    cdef Size left

    cdef char* linked(self, void* block) except NULL nogil
    cdef void* take(self, Size size, Size itemsize) except NULL nogil
    cdef double* floats(self, Size size) except NULL nogil
    cdef int32_t* ints(self, Size size) except NULL nogil
    cdef int64_t* longs(self, Size size) except NULL nogil
    cdef unsigned char* flags(self, Size size) except NULL nogil
