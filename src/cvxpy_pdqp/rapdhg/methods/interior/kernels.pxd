cimport cython
from libc.stdint cimport int64_t
from native cimport Size

from ...cones.blocks cimport Blocks
from ...kkt.constraints cimport Constraints
from ...linalg.memory cimport Memory
from ...prepare.scaled cimport ScaledModel

# Over a point. Its terms are |c| + |Qx|; d and r are the scales.
cdef struct Sums:
    double x  # |x|/d
    double y  # |y|/r
    double scaled_terms  # d·terms
    double weighted_terms  # |x|·terms
    double objective
    double gap  # s'y
    double duality  # the primal objective less the dual one
    double weighted_errors  # |x|·|gradient| and |y|·|error|
    double dual_error  # d·|gradient|
    double primal_error  # r·|error|
    double primal, primal_scale, dual, dual_scale  # maxima, in the user's units

# Over a step: how fast the first s and the first y fall to zero, and what becomes of s'y.
cdef struct Reach:
    double s_fall, y_fall, ds_y, s_dy, ds_dy


@cython.final
cdef class Vectors:
    cdef ScaledModel scaled
    cdef Memory memory
    cdef Constraints constraints
    cdef Blocks blocks
    cdef Size n, m, k, first_cone, count
    cdef int64_t* bounded
    cdef double* signs
    cdef double* limits
    cdef double* scale
    cdef double* curvature
    # By variable.
    cdef double* x
    cdef double* gradient
    # By constraint, of which there are `count`. `inverse` is 1/y on a row, 1 in a cone and 1/s on a bound.
    cdef double* s
    cdef double* y
    cdef double* error
    cdef double* target
    cdef double* ds
    cdef double* dy
    cdef double* inverse
    # In the system's order. `sizes` are those of x and y, and `slope` is the gradient of φ.
    cdef double* diagonal
    cdef double* rhs
    cdef double* sizes
    cdef double* slope
    # The products of the point, and those of the last solution whose residual was weighed.
    cdef double* Qx
    cdef double* Aty
    cdef double* Ax
    cdef double* Qdx
    cdef double* Atdy
    cdef double* Adx
    cdef double* Hdy
    cdef double cone_weight

    cdef void multiply(self) except *
    cdef Sums take_residuals(self) noexcept
    cdef void prepare_system(self, double x_size, double y_size) except *
    cdef double right_side(self, double eta, double beta) noexcept
    cdef double slope_along(self, double* solution) noexcept
    cdef Reach expand(self, double* solution, double eta, double beta, double dtau, bint is_measured=*) except *
    cdef double aim_at(self, double mu, double dtau) except? -1
    cdef double aim_further(self, double mu, double primal, double dual, double dtau) noexcept
    cdef double weigh_residual(self, double* rhs, double* solution, double* out) except? -1
    cdef void weigh(self, double* residual, bint is_inverse) except *
    cdef void move(self, double* solution, double primal, double dual) noexcept
