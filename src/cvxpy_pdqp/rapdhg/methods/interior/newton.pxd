cimport cython
from native cimport Size

from ...kkt.constraints cimport Constraints
from ...linalg.factor cimport Factor
from .kernels cimport Vectors


@cython.final
cdef class NewtonEquations:
    cdef Constraints C
    cdef Factor factor
    cdef object left
    cdef list directions
    cdef Size size
    cdef Vectors vectors
    cdef double[2] regularisation
    cdef double constant, merit, most
    cdef bint is_rough, has_adapted, has_broken_down

    cdef void factorise(self, double x_size, double y_size, double weight, double merit) except *
    cdef void regularise_more(self) noexcept
    cdef object solve(self, double eta, double beta)
    cdef double phi(self, object solution) except? -1
    cdef void require_gain(self, object solution) except *
    cdef object checked(self, object solution)
    cdef object refined(self, object solution, double error)
    cdef void adapt_regularisation(self, object solution) except *
