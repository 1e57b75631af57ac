cimport cython
from libc.stdint cimport int32_t
from native cimport Size

from ..linalg.memory cimport Memory
from ..model cimport Model
from ..prepare.scaled cimport ScaledModel, Units
from .sums cimport Sums


@cython.final
cdef class Scales:
    cdef readonly ScaledModel scaled
    cdef Model model
    cdef Sums sums
    cdef Units units
    cdef Memory memory
    cdef Size n, m, equalities, first_cone_row, blocks
    cdef double residue, residue_cost
    cdef int32_t* of_variables
    cdef int32_t* of_rows
    cdef double* d
    cdef double* x
    cdef double* phi
    cdef double* cone_limits
    # By block: the rows of `table`.
    cdef double* primal
    cdef double* dual
    cdef double* largest_limit
    cdef double* sharp_primal
    cdef double* sharp_dual
    cdef double* typical_slack
    cdef double* count
    cdef double* mean
    cdef double* extent
    cdef double* cost_in_use
    cdef double* steepest

    cdef void take_extent(self) except *
    cdef void take_primal(self) except *
    cdef void take_dual(self) except *
    cdef bint is_residue(self, double limit, Size block, double unit) noexcept nogil
    cdef double cost(self, Size j) noexcept nogil


# A row or a bound, written as an inequality, at a point. The slack is negative if it is violated.
cdef struct Constraint:
    double limit, slack, multiplier, unit
    Size block


cdef inline Constraint constraint_at(Scales at, Size place) noexcept nogil:
    """First Ax ≤ b, then x ≤ ub, then −x ≤ −lb. An equality counts as its half that x = 0 breaks.

    A row of a cone counts as tight. `cuts` tests the cone as a whole.
    """
    cdef Size j = place - at.m - (at.n if place >= at.m + at.n else 0)
    cdef double limit, excess
    if at.first_cone_row <= place < at.m:
        limit = at.cone_limits[place - at.first_cone_row]
        return Constraint(limit, 0.0, abs(at.sums.y[place]), at.units.w[place], at.of_rows[place])
    if place < at.m:
        limit, excess = at.model.limits[place], at.sums.excess[place]
        if place < at.equalities:
            limit, excess = -abs(limit), abs(excess)
        return Constraint(limit, -excess, at.sums.y[place], at.units.w[place], at.of_rows[place])
    cdef double sign = 1.0 if place < at.m + at.n else -1.0
    limit = at.model.upper[j] if sign > 0 else -at.model.lower[j]
    return Constraint(limit, limit - sign * at.x[j], max(sign * at.sums.z[j], 0.0), at.d[j], at.of_variables[j])
