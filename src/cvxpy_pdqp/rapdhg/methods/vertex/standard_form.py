"""An LP as the simplex method takes it: [A I]·x = b within bounds, in units near 1.

The units are powers of two, which leave whole numbers whole.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import MAX, SIGNED
from cython.cimports.cvxpy_pdqp.rapdhg.methods.vertex.simplex import Simplex
from cython.cimports.cvxpy_pdqp.rapdhg.model import Model, new_point
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.cvxpy_pdqp.rapdhg.verify.residuals import Residuals
from cython.cimports.libc.math import INFINITY, exp, fabs, frexp, ldexp, log, sqrt
from cython.cimports.native import (
    FloatPointer,
    Size,
    copy_floats,
    empty_floats,
    floats,
    larger,
    largest_of,
)


@cython.final
@cython.cclass
class StandardForm:
    """x and the reduced costs d have the variables, and then the rows' slacks.

    `sizes` are those of a typical variable and multiplier, equilibrated. `work` and `watch` are for
    each factorisation of the `simplex` method, which moves this form's point.
    """

    simplex = cython.declare(Simplex, visibility="readonly")
    scaled: ScaledModel
    model: Model
    memory: Memory
    n: Size
    m: Size
    # The kernel's x and d, and their units.
    x: FloatPointer
    d: FloatPointer
    x_units: FloatPointer
    d_units: FloatPointer

    def __init__(
        self, scaled: ScaledModel, start: Any, weight: float, sizes: Any, work: float, watch: Any
    ) -> None:
        self.scaled, self.model, self.memory = scaled, scaled.model, Memory()
        self.n, self.m, size = self.model.n, self.model.m, self.model.n + self.model.m
        self.simplex = Simplex(self.m, size)
        self.x, self.d = self.simplex.x, self.simplex.d
        self.x_units, self.d_units = self.memory.floats(size), self.memory.floats(size)
        for j in range(size):
            self.x_units[j] = scaled.d[j] if j < self.n else 1 / scaled.r[j - self.n]
        if start is None:
            self.start_at_bounds()
        else:
            self.start_near(start, weight)
        self.take_units(sizes[0], sizes[1])
        self.write_data()
        self.simplex.begin(work, watch)

    def point(self) -> Any:
        model, point = self.model, new_point(self.n, self.m)
        x, y, z = floats(point[0], self.n), floats(point[1], self.m), floats(point[2], self.n)
        for j in range(self.n):
            x[j] = min(max(self.x[j] * self.x_units[j], model.lower[j]), model.upper[j])
            cost = self.d[j] * self.d_units[j]
            z[j] = 0.0 - cost if x[j] == (model.upper[j] if cost < 0 else model.lower[j]) else 0.0
        for i in range(self.m):
            cost = self.d[self.n + i] * self.d_units[self.n + i]
            y[i] = cost if i < model.num_equalities else larger(cost, 0.0)
        return point

    def residuals(self) -> Any:
        """For the log. The equations hold by construction, so only bounds and signs can miss."""
        model, primal, size, dual, objective, gap = self.model, 0.0, 0.0, 0.0, 0.0, 0.0
        for j in range(self.n + self.m):
            x, cost = self.x[j] * self.x_units[j], self.d[j] * self.d_units[j]
            lower, upper = self.lower(j), self.upper(j)
            primal, size = max(primal, lower - x, x - upper), max(size, fabs(x))
            if fabs(pressed := lower if cost > 0 else upper) < INFINITY:
                gap += cost * (x - pressed)
            else:
                dual = max(dual, fabs(cost))
            objective += model.costs[j] * x if j < self.n else 0.0
        scale, force = max(size, model.largest_limit), largest_of(model.costs, self.n)
        return Residuals(primal, scale, dual, force, objective, objective - gap)

    def variables(self) -> Any:
        """The basic solution's variables, which in the dual method may lie outside their bounds."""
        return _in_units(self.x, self.x_units, self.n)

    def unit_of(self, j: Size) -> float:
        return self.x_units[j]

    def descent_ray(self) -> Any:
        return _in_units(self.simplex.ray, self.x_units, self.n)

    def farkas_vector(self) -> Any:
        return _in_units(self.simplex.ray, self.d_units + self.n, self.m)

    @cython.cfunc
    def write_data(self) -> cython.void:
        A, simplex, rows = self.model.A_rows, self.simplex, self.simplex.rows
        rows.has_room(self.m + 1, A.size + self.m)
        for i in range(self.m):
            unit = self.x_units[self.n + i]
            for k in range(A.starts[i], A.starts[i + 1]):
                rows.push(A.columns[k], A.values[k] * (self.x_units[A.columns[k]] / unit))
            rows.push(self.n + i, 1.0)
            rows.close()
            simplex.b[i] = self.model.limits[i] / unit
        for j in range(self.n + self.m):
            simplex.true_cost[j] = self.model.costs[j] / self.d_units[j] if j < self.n else 0.0
            simplex.true_lower[j] = self.lower(j) / self.x_units[j]
            simplex.true_upper[j] = self.upper(j) / self.x_units[j]

    @cython.cfunc
    def start_at_bounds(self) -> cython.void:
        """At the one that the cost prefers, if there is a choice."""
        for j in range(self.n + self.m):
            lower, upper = self.lower(j), self.upper(j)
            if upper < INFINITY and (
                lower == -INFINITY or (j < self.n and self.model.costs[j] < 0)
            ):
                self.x[j] = upper
            elif lower > -INFINITY:
                self.x[j] = lower

    @cython.cfunc
    def start_near(self, start: Any, weight: float) -> cython.void:
        """Zero each variable's distance from its bound or its reduced cost, whichever is less."""
        n, m = self.n, self.m
        copy_floats(floats(start.x, n), n, self.x)
        copy_floats(floats(start.y, m), m, self.d + n)
        self.scaled.by_A.multiply(SIGNED, self.x, self.x + n)
        self.scaled.by_A.multiply_transposed(SIGNED, self.d + n, self.d)
        for j in range(n + m):
            if j < n:
                self.d[j] += self.model.costs[j]
            else:
                self.x[j] = self.model.limits[j - n] - self.x[j]
            lower, upper = self.lower(j), self.upper(j)
            pushed = self.x[j] - self.d[j] * (self.x_units[j] * self.x_units[j]) / weight
            x = min(max(self.x[j], lower), upper)
            self.x[j] = lower if pushed <= lower else upper if pushed >= upper else x
            if self.x[j] != (lower if self.d[j] > 0 else upper):
                self.d[j] = 0.0

    @cython.cfunc
    def take_units(self, length: float, force: float) -> cython.void:
        """The largest entry of each row, and then of each column, comes near 1."""
        A, stretch, largest, r = self.scaled.by_A, 0.0, self.d_units, self.d_units + self.n
        A.multiply(MAX, self.scaled.d, r)
        for i in range(self.m):
            r[i] = 1 / _power_of_two(r[i])
        A.multiply_transposed(MAX, r, largest)
        for j in range(self.n + self.m):
            before = self.x_units[j]
            if j >= self.n:
                self.x_units[j] = 1 / r[j - self.n]
            else:
                self.x_units[j] = 1 / _power_of_two(largest[j] if largest[j] > 0 else 1 / before)
            stretch += log(before / self.x_units[j]) / (self.n + self.m)
        length, force = _power_of_two(length * exp(stretch)), _power_of_two(force / exp(stretch))
        for j in range(self.n + self.m):
            self.x_units[j], self.d_units[j] = self.x_units[j] * length, force / self.x_units[j]
            self.x[j] /= self.x_units[j]
            self.d[j] /= self.d_units[j]

    @cython.cfunc
    @cython.exceptval(check=False)
    def lower(self, j: Size) -> float:
        return self.model.lower[j] if j < self.n else 0.0

    @cython.cfunc
    @cython.exceptval(check=False)
    def upper(self, j: Size) -> float:
        if j < self.n:
            return self.model.upper[j]
        return 0.0 if j - self.n < self.model.num_equalities else INFINITY


@cython.cfunc
def _in_units(values: FloatPointer, units: FloatPointer, size: Size) -> object:
    found = empty_floats(size)
    out = floats(found, size)
    for k in range(size):
        out[k] = values[k] * units[k]
    return found


@cython.cfunc
@cython.exceptval(check=False)
def _power_of_two(size: float) -> float:
    """The nearest, or 1 for 0."""
    exponent: cython.int = 0
    fraction = frexp(size, cython.address(exponent))
    return ldexp(1.0, exponent - (fraction < sqrt(0.5))) if size > 0 else 1.0
