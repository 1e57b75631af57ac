"""Active-set steps: guess which constraints are tight, solve with those as equations, guess again.

These are semismooth Newton steps of full length (Hintermüller, Ito and Kunisch, 2002). Near a
solution one or two give it exactly, zeros included. Elsewhere they may cycle, so they get few.

A cone's guess is the complementary pair (s̄, ȳ) nearest to its slack and its multipliers. A step
then keeps ds + H·dy = 0 from that pair, where H holds the face and its curvature. On a curved face
the steps converge quadratically, and each needs a new factor.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.cones.blocks import Blocks
from cython.cimports.cvxpy_pdqp.rapdhg.kkt.constraints import Constraints
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import SIGNED
from cython.cimports.cvxpy_pdqp.rapdhg.methods.protocol import Progress
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.cvxpy_pdqp.rapdhg.verify.residuals import Residuals
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import (
    Flag,
    FlagPointer,
    FloatPointer,
    LongPointer,
    Size,
    array_of,
    copy_floats,
    dot,
    floats,
    larger,
    largest_of,
    longs,
)

from ..kkt.constraints import REGULARISATION

# The most guesses at the active set.
_MOST_STEPS = cython.declare(Size, 12)
# The relative error at which a step's point is offered to the test.
_CONVERGED = cython.declare(cython.double, 1e-10)
# Where the gradient vanishes, as in an exact fit, this share of ω·x stands in for its size.
_LEAST_SIZE = cython.declare(cython.double, 1e-2)
# A constraint is touched if its slack is below this share of the largest variable.
_TOUCH = cython.declare(cython.double, 1e-7)
# In a cone's block, this share of the usual s/y stands for zero, and its inverse for infinity.
_NEARLY_ZERO = cython.declare(cython.double, 1e-8)


@cython.final
@cython.cclass
class ActiveSet:
    """`weight` is the size of a multiplier over that of a variable, equilibrated.

    It is finished when a step changes the guess no less than the one before, and gains little.
    """

    name = "active set"
    is_finished = cython.declare(cython.bint, visibility="public")
    scaled: ScaledModel
    memory: Memory
    C: Constraints
    weight: float
    error: float
    steps: Size
    changes: Size
    n: Size
    m: Size
    count: Size
    bounded: LongPointer
    signs: FloatPointer
    limits: FloatPointer
    scale: FloatPointer
    curvature: FloatPointer
    # By variable: x, Qx + c, and that plus A'y.
    x: FloatPointer
    slope: FloatPointer
    gradient: FloatPointer
    # By constraint.
    y: FloatPointer
    excess: FloatPointer
    active: FlagPointer
    # By row of a cone: s̄, and the usual size of s over that of y.
    blocks: Blocks
    first_cone: Size
    slack: FloatPointer
    units: FloatPointer

    def __init__(
        self, scaled: ScaledModel, constraints: Constraints, start: Any, weight: float
    ) -> None:
        self.scaled, self.C, self.weight, self.memory = scaled, constraints, weight, Memory()
        self.n, self.m, self.count = scaled.model.n, scaled.model.m, constraints.count
        n, m, count, model = self.n, self.m, self.count, scaled.model
        self.x, self.y = self.memory.floats(n), self.memory.floats(count)
        self.active = self.memory.flags(count)
        self.bounded = longs(constraints.bounded, count - m)
        self.signs = floats(constraints.signs, count - m)
        self.curvature = floats(constraints.curvature, n)
        self.limits = floats(constraints.limits, count)
        self.scale = floats(constraints.scale, count)
        self.slope, self.gradient = self.memory.floats(n), self.memory.floats(n)
        self.excess, self.steps, self.changes = self.memory.floats(count), 0, count + 1
        self.error, self.is_finished, size = INFINITY, False, 0.0
        self.blocks, self.first_cone = constraints.blocks, model.first_cone_row
        x, y, z = floats(start.x, n), floats(start.y, m), floats(start.z, n)
        for i in range(count):
            self.y[i] = y[i] if i < m else self.signs[i - m] * z[self.bounded[i - m]]
        self.clip(self.y)
        for j in range(n):
            self.x[j] = x[j] if self.curvature[j] < INFINITY else model.lower[j]
            size = max(size, fabs(self.x[j]) / scaled.d[j])
        # A start without multipliers shows its active set by the constraints that it touches.
        touch = 0.0 if largest_of(self.y, count) else _TOUCH * weight * size
        self.slack = self.memory.floats(model.cones.size)
        self.units = self.memory.floats(model.cones.size)
        for i in range(self.first_cone, m):
            self.units[i - self.first_cone] = 1 / (weight * self.scale[i] * self.scale[i])
        self.measure_excess(self.x)
        self.guess_in_cones()
        for i in range(count):
            pressure = self.y[i] / self.scale[i] + weight * (self.excess[i] * self.scale[i])
            self.active[i] = not self.is_inequality(i) or pressure > -touch

    def step(self) -> Any:
        n, m, C, memory = self.n, self.m, self.C, Memory()
        x, y = memory.floats(n), memory.floats(m)
        diagonal, move = memory.floats(n + m), memory.floats(n + m)
        copy_floats(self.x, n, x)
        copy_floats(self.curvature, n, diagonal)
        for i in range(self.count):
            if i < m:
                y[i] = self.y[i] if self.active[i] else 0.0
                diagonal[n + i] = 0.0 if self.active[i] else -INFINITY
            elif self.active[i]:
                x[self.bounded[i - m]] = self.signs[i - m] * self.limits[i]
                diagonal[self.bounded[i - m]] = INFINITY
        if self.blocks is not None:
            self.blocks.linearise(self.slack, y + self.first_cone, self.units, _NEARLY_ZERO)
        if not C.holds_factor_of(diagonal):
            floor: float = REGULARISATION
            C.decompose(diagonal, floor * self.weight, floor / self.weight, True)
        self.measure(x, y)
        for j in range(n + m):
            move[j] = -self.gradient[j] if j < n else -self.excess[j - n]
        self.solve(move)
        for j in range(n):
            self.x[j] = x[j] + move[j]
        for i in range(self.count):
            self.y[i] = y[i] + move[n + i] if i < m else 0.0
        if self.blocks is not None:
            self.measure_excess(self.x)
            self.guess_in_cones()
        self.measure(self.x, self.y)

        changes, before = self.guess_again(), self.error
        self.error, self.steps = self.relative_error(), self.steps + 1
        gain = 2 if changes or (self.blocks is not None and self.error > _CONVERGED) else 10
        is_closing_in = 0 < changes <= self.changes or self.error < before / gain
        self.is_finished = self.steps == _MOST_STEPS or not is_closing_in
        self.changes = changes or 2
        return Progress(self.residuals(), self.weight, self.error <= _CONVERGED)

    def variables(self) -> Any:
        return array_of(self.x, self.n)

    def point(self) -> Any:
        memory = Memory()
        y = memory.floats(self.count)
        copy_floats(self.y, self.count, y)
        self.clip(y)
        return self.C.point_at(self.x, y)

    @cython.cfunc
    @cython.exceptval(check=False)
    def clip(self, y: FloatPointer) -> cython.void:
        for i in range(self.count):
            y[i] = larger(y[i], 0.0) if self.is_inequality(i) else y[i]

    @cython.cfunc
    def solve(self, move: FloatPointer) -> cython.void:
        """In place. A second solve takes out most of the regularisation's effect."""
        factor, memory = self.C.factor_of(), Memory()
        more = memory.floats(factor.size)
        factor.substitute(move, move)
        self.C.write_added(more)
        for j in range(factor.size):
            more[j] *= move[j]
        factor.substitute(more, more)
        for j in range(factor.size):
            move[j] += more[j]

    @cython.cfunc
    def measure(self, x: FloatPointer, y: FloatPointer) -> cython.void:
        self.scaled.by_Q.multiply(SIGNED, x, self.slope)
        self.scaled.by_A.multiply_transposed(SIGNED, y, self.gradient)
        for j in range(self.n):
            self.slope[j] += self.scaled.model.costs[j]
            self.gradient[j] += self.slope[j]
        self.measure_excess(x)

    @cython.cfunc
    def measure_excess(self, x: FloatPointer) -> cython.void:
        self.scaled.by_A.multiply(SIGNED, x, self.excess)
        for i in range(self.count):
            k = i - self.m
            value = self.excess[i] if k < 0 else self.signs[k] * x[self.bounded[k]]
            self.excess[i] = value - self.limits[i]
        for i in range(self.first_cone, self.m):
            self.excess[i] += self.slack[i - self.first_cone]

    @cython.cfunc
    @cython.exceptval(check=False)
    def is_inequality(self, i: Size) -> Flag:
        return i >= self.m or self.scaled.model.num_equalities <= i < self.first_cone

    @cython.cfunc
    def guess_in_cones(self) -> cython.void:
        """(s̄, ȳ) from s − y, each in its own unit."""
        cones, memory, y = self.scaled.model.cones, Memory(), self.y + self.first_cone
        difference, excess = memory.floats(cones.size), self.excess + self.first_cone
        for i in range(cones.size):
            difference[i] = self.slack[i] - excess[i] - self.units[i] * y[i]
        cones.split_range(0, cones.count, difference, self.slack, y)
        for i in range(cones.size):
            y[i] /= self.units[i]

    @cython.cfunc
    def guess_again(self) -> Size:
        """Returns how many constraints change sides.

        The held bounds take their multipliers out of the gradient. Only what counts of the excess
        is left.
        """
        y, excess, active, m = self.y, self.excess, self.active, self.m
        changes: Size = 0
        for i in range(self.scaled.model.num_equalities, self.count):
            if not self.is_inequality(i):
                continue
            if i >= m and active[i]:
                j = self.bounded[i - m]
                y[i], self.gradient[j] = -self.signs[i - m] * self.gradient[j], 0.0
            pressure = y[i] / self.scale[i] + self.weight * (excess[i] * self.scale[i])
            if not active[i] and excess[i] <= 0:
                excess[i] = 0.0
            is_active: Flag = pressure >= 0 if active[i] else pressure > 0
            changes, active[i] = changes + (is_active != active[i]), is_active
        for j in range(self.n):
            self.gradient[j] = self.gradient[j] if self.curvature[j] < INFINITY else 0.0
        return changes

    @cython.cfunc
    def relative_error(self) -> float:
        model = self.scaled.model
        d = self.scaled.d
        missed = 0.0
        wrong = 0.0
        x_size = 0.0
        y_size = 0.0
        for i in range(self.count):
            missed = larger(missed, fabs(self.excess[i] * self.scale[i]))
            wrong = larger(wrong, -self.y[i] / self.scale[i]) if self.is_inequality(i) else wrong
        for j in range(self.n):
            wrong = larger(wrong, fabs(d[j] * self.gradient[j]))
            x_size = max(x_size, fabs(self.x[j] / d[j]))
            y_size = max(y_size, d[j] * (fabs(model.costs[j]) + fabs(self.slope[j])))
        size = max(x_size, self.scaled.length) or 1.0
        return larger(missed / size, wrong / (y_size + _LEAST_SIZE * self.weight * size))

    @cython.cfunc
    def residuals(self) -> object:
        """For the log."""
        model, n = self.scaled.model, self.n
        value = (dot(self.x, self.slope, n) + dot(self.x, model.costs, n)) / 2
        force = max(largest_of(self.slope, n), largest_of(model.costs, n))
        primal = largest_of(self.excess, self.count), model.largest_limit
        dual = largest_of(self.gradient, n), force
        return Residuals(*primal, *dual, value, value - dot(self.x, self.gradient, n))
