cimport cython


@cython.final
cdef class Residuals:
    cdef readonly double primal, primal_scale, dual, dual_scale, primal_objective, dual_objective

    cpdef double excess(self, object settings, double of_primal=*, double of_dual=*, double of_gap=*) except? -1
