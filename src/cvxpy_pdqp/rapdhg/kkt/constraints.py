"""Rows and bounds as one system Cx ≤ limits, which is how the Newton methods see them."""

from collections.abc import Callable
from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.model import new_point
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.cvxpy_pdqp.rapdhg.verify.residuals import Residuals
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import (
    Flag,
    FloatPointer,
    Size,
    array_of,
    copy_floats,
    empty_floats,
    empty_longs,
    floats,
    longs,
)

from ..linalg.arrays import Vector
from ..model import Point

# The regularisation of a system whose active set is fixed, in the equilibrated problem. Its square
# must stay above rounding. A second solve takes out most of its effect.
REGULARISATION = 1e-7


class Constraints:
    """The rows of A, then the upper bounds, then the lower ones. Fixed variables do not move.

    `system` has the `factor`, which is asked for when it is first needed, and the cones' `blocks`.
    The methods that take pointers are for a model on the host.

    Attributes:
        bounded, signs: The variable of each bound, and its entry in C.
        scale: The scale of each constraint in the equilibrated problem.
        curvature: The diagonal of Q; infinite for a fixed variable, which removes it from a factor.
        units: 1/d², and then −1/r².
        count, upper: The number of constraints, and that of the upper bounds.
    """

    def __init__(self, scaled: ScaledModel, system: Any, must_stop: Callable[[], bool]) -> None:
        self.scaled, self.model = scaled, scaled.model
        self.system, self.must_stop = system, must_stop
        self.n, self.m, self.equalities = self.model.n, self.model.m, self.model.num_equalities
        self.known_factor: Any
        self.stack_bounds(scaled.host)
        if scaled.on_host is not None:
            self._upload()

    def stack_bounds(self, host: ScaledModel) -> None:
        """Write the finite bounds as further rows. A fixed variable gets no row."""
        model, n, m, d = host.model, self.n, self.m, host.d
        lb, ub = model.lower, model.upper
        fixed: Size = 0
        count: Size = 0
        self.upper = 0
        for j in range(n):
            fixed += lb[j] == ub[j]
            self.upper += lb[j] != ub[j] and ub[j] < INFINITY
            count += lb[j] != ub[j] and lb[j] > -INFINITY
        count += self.upper
        self.fixed: Any = empty_longs(fixed)
        self.bounded: Any = empty_longs(count)
        self.signs: Any = empty_floats(count)
        self.count = m + count
        self.limits, self.scale = empty_floats(m + count), empty_floats(m + count)
        self.curvature, self.units = empty_floats(n), empty_floats(n + m)
        held, bounded = longs(self.fixed, fixed), longs(self.bounded, count)
        limits, scale = floats(self.limits, m + count), floats(self.scale, m + count)
        signs, curvature = floats(self.signs, count), floats(self.curvature, n)
        units, fixed, count = floats(self.units, n + m), 0, 0
        copy_floats(model.limits, m, limits)
        for i in range(m):
            scale[i], units[n + i] = host.r[i], -1 / (host.r[i] * host.r[i])
        for j in range(n):
            units[j], curvature[j] = 1 / (d[j] * d[j]), host.diagonal[j]
            if lb[j] == ub[j]:
                held[fixed], curvature[j], fixed = j, INFINITY, fixed + 1
        for is_lower in range(2):
            for j in range(n):
                limit = -lb[j] if is_lower else ub[j]
                if lb[j] != ub[j] and limit < INFINITY:
                    bounded[count], signs[count] = j, 1 - 2 * is_lower
                    limits[m + count], scale[m + count], count = limit, 1 / d[j], count + 1

    def _upload(self) -> None:
        own = self.model.columns.own
        self.fixed, self.bounded, self.signs = map(own, (self.fixed, self.bounded, self.signs))
        self.limits, self.scale = own(self.limits), own(self.scale)
        self.curvature, self.units = own(self.curvature), own(self.units)

    def factor_of(self) -> Any:
        if self.known_factor is None:
            self.known_factor = self.system.factor
        return self.known_factor

    @property
    def factor(self) -> Any:
        return self.factor_of()

    @property
    def blocks(self) -> Any:
        """The cones' blocks in the Newton system, or None."""
        return self.system.blocks if self.model.cones.count else None

    @property
    def counted(self) -> slice:
        """The constraints that this rank adds to a sum; each has a copy of the bounds."""
        return slice(None if self.model.rows.is_first else self.m)

    def times(self, x: Vector) -> Vector:
        return np.concatenate((self.scaled.A.times(x), self.signs * x[self.bounded]))

    def gradient(self, slope: Vector, y: Vector) -> Vector:
        """slope + C'y, less the multipliers of the fixed variables."""
        gradient = slope + self.scaled.A.transposed_times(y[: self.m])
        gradient += self.by_variable(self.signs * y[self.m :])
        gradient[self.fixed] = 0.0
        return gradient

    def multipliers(self, point: Point) -> Vector:
        """Those of the point, with zeros for the negative ones of inequalities."""
        y = np.concatenate((point.y, self.signs * point.z[self.bounded]))
        for part in (y[self.equalities : self.model.first_cone_row], y[self.m :]):
            np.maximum(part, 0.0, out=part)
        return y

    def point(self, x: Vector, y: Vector) -> Point:
        z = self.by_variable(self.signs * y[self.m :])
        if self.fixed.size:
            slope = self.scaled.Q.times(x) + self.model.c
            gradient = slope + self.scaled.A.transposed_times(y[: self.m])
            z[self.fixed] = -gradient[self.fixed]
        return Point(x, y[: self.m].copy(), z)

    def point_at(self, x: FloatPointer, y: FloatPointer) -> Any:
        """As `point`, from pointers. Only the multipliers of fixed variables need NumPy."""
        n, m = self.n, self.m
        if len(self.fixed):
            return self.point(array_of(x, n), array_of(y, self.count))
        found = new_point(n, m)
        bounded, signs = longs(self.bounded, self.count - m), floats(self.signs, self.count - m)
        copy_floats(x, n, floats(found[0], n))
        copy_floats(y, m, floats(found[1], m))
        z = floats(found[2], n)
        for k in range(self.count - m):
            z[bounded[k]] += signs[k] * y[m + k]
        return found

    def is_factorised_for(self, diagonal: Vector) -> bool:
        return self.holds_factor_of(floats(diagonal, self.n + self.m))

    def holds_factor_of(self, diagonal: FloatPointer) -> Any:
        """Whether the factor is still that of this active set, if only from an earlier solve."""
        label = None if self.model.cones.count else self.factor_of().label
        return label is not None and label == _absent_nodes(diagonal, self.n + self.m)

    def factorise(self, diagonal: Vector, primal_floor: float, dual_floor: float) -> None:
        """Factorise, and raise small pivots to the floors, which are in equilibrated units."""
        factor, floors = self.factor_of(), self.units * primal_floor
        factor.label = factor.shifts = None
        floors[self.n :] = self.units[self.n :] * dual_floor
        factor.factorise(diagonal, floors, self.must_stop)

    def factorise_active_set(self, diagonal: Vector, primal: float, dual: float) -> None:
        self.decompose(floats(diagonal, self.n + self.m), primal, dual, True)

    def decompose(
        self, diagonal: FloatPointer, primal: float, dual: float, is_active_set: Flag
    ) -> Any:
        """Factorise with a static regularisation too, which makes the matrix quasi-definite.

        The diagonal of an active set is Q's own, but for the infinite entries that remove nodes.
        """
        factor, memory, size = self.factor_of(), Memory(), self.n + self.m
        factor.label = None
        if factor.shifts is None:
            factor.shifts = empty_floats(size)
        units, shifts = floats(self.units, size), floats(factor.shifts, size)
        sums = memory.floats(size)
        for j in range(size):
            shifts[j] = units[j] * (primal if j < self.n else dual)
            sums[j] = diagonal[j] + shifts[j]
        factor.decompose(sums, shifts, self.must_stop)
        if is_active_set:
            factor.label = _absent_nodes(diagonal, size)
        return 0

    def residuals(self, x: Vector, slope: Vector, missed: Vector, gradient: Vector) -> Residuals:
        """For the log, from Qx + c, the constraints' violation and the Lagrangian's gradient."""
        model, largest = self.model, self.model.columns.largest
        value = model.columns.dot(x, slope + model.c) / 2
        force = max(largest(slope), largest(model.c))
        primal = model.rows.largest(missed), model.largest_limit
        return Residuals(
            *primal, largest(gradient), force, value, value - model.columns.dot(x, gradient)
        )

    def regularisation(self) -> Vector:
        added = empty_floats(self.n + self.m)
        self.write_added(floats(added, self.n + self.m))
        return added

    def write_added(self, out: FloatPointer) -> Any:
        """What has been added to each diagonal entry."""
        factor = self.factor_of()
        factor.write_added(out)
        if factor.shifts is not None:
            shifts = floats(factor.shifts, factor.size)
            for j in range(factor.size):
                out[j] += shifts[j]
        return 0

    def by_variable(self, of_bounds: Vector) -> Vector:
        """The sum over each variable's bounds."""
        if isinstance(of_bounds, np.ndarray):
            return np.bincount(self.bounded, of_bounds, self.n).astype(float, copy=False)
        sums = np.zeros_like(self.model.c)
        for side in (slice(self.upper), slice(self.upper, None)):
            if (variables := self.bounded[side]).size:
                sums[variables] += of_bounds[side]
        return sums


@cython.cfunc
def _absent_nodes(diagonal: FloatPointer, size: Size) -> bytes:
    """A byte for each node of the Newton system, which is 1 if its diagonal entry is infinite."""
    memory = Memory()
    is_absent = memory.flags(size)
    for j in range(size):
        is_absent[j] = fabs(diagonal[j]) == INFINITY
    return is_absent[:size]
