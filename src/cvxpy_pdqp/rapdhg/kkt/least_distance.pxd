cimport cython
from native cimport Size

from ..linalg.memory cimport Memory


@cython.final
cdef class LeastDistance:
    cdef Memory memory
    cdef double* normals
    cdef double* lengths
