cimport cython
from native cimport Floats, Longs, Size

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
    cdef object scaled
    cdef dict arrays
    cdef Size n, m, k
    cdef Longs bounded
    cdef Floats signs, limits, scale, c, d, curvature, Q_diagonal
    # By variable.
    cdef Floats x, gradient
    # By constraint. `inverse` is 1/y on a row and 1/s on a bound.
    cdef Floats s, y, error, target, ds, dy, inverse
    # In the system's order. `sizes` are those of x and y, and `slope` is the gradient of φ.
    cdef Floats diagonal, rhs, sizes, slope
    # The products of the point, and those of the last solution whose residual was weighed.
    cdef Floats Qx, Aty, Ax, Qdx, Atdy, Adx

    cdef void multiply(self) except *
    cdef Sums take_residuals(self) noexcept
    cdef void prepare_system(self, double x_size, double y_size) noexcept
    cdef double right_side(self, double eta, double beta) noexcept
    cdef double slope_along(self, Floats solution) noexcept
    cdef Reach expand(self, Floats solution, double eta, double beta, double dtau) noexcept
    cdef double aim_at(self, double mu, double dtau) noexcept
    cdef double aim_further(self, double mu, double primal, double dual, double dtau) noexcept
    cdef double weigh_residual(self, Floats rhs, object solution, Floats out) except? -1
    cdef void move(self, Floats solution, double primal, double dual) noexcept
