cimport cython
from native cimport Size

from .kernels cimport Vectors


@cython.final
cdef class NewtonEquations:
    cdef object C, factor, left
    cdef Size size
    cdef Vectors vectors
    cdef double[2] regularisation
    cdef double constant, wanted
    cdef bint is_rough

    cdef void factorise(self, double x_size, double y_size, double weight) except *
    cdef void regularise_more(self) noexcept
    cdef object solve(self, double eta, double beta)
    cdef double phi(self, object solution) except? -1
    cdef void require_gain(self, object solution) except *
    cdef object checked(self, object solution, double merit)
    cdef double allowed_in_cones(self) except? -1
    cdef object refined(self, object solution, double error)
    cdef void adapt_regularisation(self, double* added, double* left) except *
