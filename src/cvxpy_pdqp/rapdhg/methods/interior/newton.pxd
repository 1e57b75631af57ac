cimport cython
from native cimport Floats, Size

from .kernels cimport Vectors


@cython.final
cdef class NewtonEquations:
    cdef object scaled, C, rhs, sizes, left
    cdef Vectors vectors
    cdef double[2] regularisation
    cdef double constant

    cdef void factorise(self, double x_size, double y_size, double weight) except *
    cdef void regularise_more(self) noexcept
    cdef object solve(self, double eta, double beta)
    cdef double phi(self, Floats solution) noexcept
    cdef object checked(self, object solution, double merit)
    cdef void adapt_regularisation(self, Floats added, Floats solution, Floats left) except *
