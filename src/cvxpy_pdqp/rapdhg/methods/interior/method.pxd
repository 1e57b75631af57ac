cimport cython
from native cimport Size

from ...kkt.constraints cimport Constraints
from ...linalg.memory cimport Memory
from ...prepare.scaled cimport ScaledModel
from .kernels cimport Reach, Sums, Vectors
from .newton cimport NewtonEquations

# `eta` includes dτ.
cdef struct Step:
    double eta, dtau, dkappa
    Reach reach


@cython.final
cdef class InteriorPoint:
    cdef public bint is_finished
    cdef readonly double error
    cdef ScaledModel scaled
    cdef Memory memory
    cdef Constraints C
    cdef object solution, u
    cdef double tolerance, wanted, least_objective, most_ambiguity
    cdef double* best_x
    cdef double* best_y
    cdef double* kept_target
    cdef Vectors vectors
    cdef NewtonEquations newton
    cdef Sums sums
    cdef Size correctors, idle, suspicions
    cdef double degree
    cdef bint is_centred, is_quadratic, has_cones
    cdef double omega, kappa, stiffness, merit, least_error, last_halving
    cdef double x_size, y_size, usual_x, usual_y

    cpdef double ambiguity(self) noexcept
    cdef void keep_as_best(self) noexcept
    cdef void centre(self) except *
    cdef object least_squares(self)
    cdef object separate_least_squares(self)
    cdef double shift_inside(self, double* values, double* centre, bint is_dual, double more) except? -1
    cdef void write_scales_of_start(self, double* scale) noexcept
    cdef void note_progress(self) except *
    cdef list rays(self, double dtau)
    cdef bint is_out_of_reach(self) except -1
    cdef Step corrected_step(self) except *
    cdef Step direction(self, double eta, double of_targets, double of_kappa) except *
    cdef Step expanded(self, Step step) except *
    cdef double take(self, Step step) except? -1
    cdef bint may_step_apart(self) noexcept
    cdef double central_length(self, double length, double dtau, Reach reach) noexcept
    cdef void measure(self) except *
