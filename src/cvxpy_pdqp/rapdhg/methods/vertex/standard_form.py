"""An LP as the simplex method takes it: [A I]·x = b within bounds, in units near 1.

The units are powers of two, which leave whole numbers whole.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.lines import Lines
from cython.cimports.libc.math import INFINITY, exp, fabs, frexp, ldexp, log, sqrt
from cython.cimports.native import Floats, Ints, Longs, Size, larger

from ...backends.protocol import Entries
from ...linalg.csr import kernel_parts
from ...problem import Point
from ...verify.residuals import Residuals
from .simplex import Simplex


@cython.final
@cython.cclass
class StandardForm:
    """x and the reduced costs d have the variables, and then the rows' slacks.

    `sizes` are those of a typical variable and multiplier, equilibrated.
    """

    scaled: Any
    n: Size
    m: Size
    equalities: Size
    # In the model's units.
    b: Floats
    c: Floats
    lb: Floats
    ub: Floats
    # The kernel's x and d, and their units.
    x: Floats
    d: Floats
    x_units: Floats
    d_units: Floats

    def __init__(self, scaled: Any, start: Any, weight: float, sizes: Floats) -> None:
        self.scaled, model = scaled, scaled.model
        self.n, self.m, self.equalities = model.n, model.m, model.num_equalities
        self.b, self.c, self.lb, self.ub = model.b, model.c, model.lb, model.ub
        self.x, self.d, self.x_units, self.d_units = np.zeros((4, self.n + self.m))
        self.x_units = np.concatenate((scaled.scaling.columns, 1 / scaled.scaling.rows))
        if start is None:
            self.start_at_bounds()
        else:
            self.start_near(start, weight)
        self.take_units(sizes[0], sizes[1])

    def simplex(self, work: float, watch: Any) -> Any:
        """It moves this form's point."""
        starts: Longs
        indices: Ints
        entries: Floats
        starts, indices, entries = kernel_parts(self.scaled.model.A)
        rows, columns, table = Lines(), Lines(), np.zeros((4, self.n + self.m))
        b: Floats = table[0, : self.m]
        c: Floats = table[1]
        lower: Floats = table[2]
        upper: Floats = table[3]
        if not rows.has_room(self.m + 1, entries.shape[0] + self.m):
            raise MemoryError
        with cython.nogil:
            for i in range(self.m):
                unit = self.x_units[self.n + i]
                for k in range(starts[i], starts[i + 1]):
                    rows.push(indices[k], entries[k] * (self.x_units[indices[k]] / unit))
                rows.push(self.n + i, 1.0)
                rows.close()
                b[i] = self.b[i] / unit
            for j in range(self.n + self.m):
                c[j] = self.c[j] / self.d_units[j] if j < self.n else 0.0
                lower[j], upper[j] = (
                    self.lower(j) / self.x_units[j],
                    self.upper(j) / self.x_units[j],
                )
            rows.transpose(self.n + self.m, columns)
        if columns.is_cut_short:
            raise MemoryError
        return Simplex(columns, rows, b, c, table[2:], self.x, self.d, work, watch)

    def point(self) -> Point:
        point = Point(np.empty(self.n), np.empty(self.m), np.empty(self.n))
        x: Floats = point.x
        y: Floats = point.y
        z: Floats = point.z
        for j in range(self.n):
            x[j] = min(max(self.x[j] * self.x_units[j], self.lb[j]), self.ub[j])
            cost = self.d[j] * self.d_units[j]
            z[j] = 0.0 - cost if x[j] == (self.ub[j] if cost < 0 else self.lb[j]) else 0.0
        for i in range(self.m):
            cost = self.d[self.n + i] * self.d_units[self.n + i]
            y[i] = cost if i < self.equalities else larger(cost, 0.0)
        return point

    def variables(self) -> Any:
        """Those of the basic solution, which in the dual method may lie outside their bounds."""
        return self.direction(np.asarray(self.x))

    def residuals(self) -> Residuals:
        """For the log."""
        point, A = self.point(), self.scaled.A
        x: Floats = point.x
        y: Floats = point.y
        z: Floats = point.z
        Ax: Floats = A.times(point.x)
        Aty: Floats = A.transposed_times(point.y)
        primal, dual, cost, objective, gap = 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(self.m):
            excess = Ax[i] - self.b[i]
            primal = max(primal, fabs(excess) if i < self.equalities else excess)
            gap -= y[i] * excess
        for j in range(self.n):
            gradient = self.c[j] + Aty[j] + z[j]
            dual, cost = max(dual, fabs(gradient)), max(cost, fabs(self.c[j]))
            objective += self.c[j] * x[j]
            gap += x[j] * gradient
        limit = self.scaled.model.largest_limit
        return Residuals(primal, limit, dual, cost, objective, objective - gap)

    def direction(self, ray: Any) -> Any:
        return (ray * np.asarray(self.x_units))[: self.n]

    def multipliers(self, ray: Any) -> Any:
        return ray[: self.m] * np.asarray(self.d_units)[self.n :]

    @cython.cfunc
    def start_at_bounds(self) -> cython.void:
        """At the one that the cost prefers, if there is a choice."""
        for j in range(self.n + self.m):
            lower, upper = self.lower(j), self.upper(j)
            if upper < INFINITY and (lower == -INFINITY or (j < self.n and self.c[j] < 0)):
                self.x[j] = upper
            elif lower > -INFINITY:
                self.x[j] = lower

    @cython.cfunc
    def start_near(self, start: Any, weight: float) -> cython.void:
        """Of a variable's distance from its bound and its reduced cost, the lesser becomes 0."""
        A, model = self.scaled.A, self.scaled.model
        self.x = np.concatenate((start.x, model.b - A.times(start.x)))
        self.d = np.concatenate((model.c + A.transposed_times(start.y), start.y))
        for j in range(self.n + self.m):
            lower, upper = self.lower(j), self.upper(j)
            pushed = self.x[j] - self.d[j] * (self.x_units[j] * self.x_units[j]) / weight
            x = min(max(self.x[j], lower), upper)
            self.x[j] = lower if pushed <= lower else upper if pushed >= upper else x
            if self.x[j] != (lower if self.d[j] > 0 else upper):
                self.d[j] = 0.0

    @cython.cfunc
    def take_units(self, length: float, force: float) -> cython.void:
        """The largest entry of each row, and then of each column, comes near 1."""
        A, stretch = self.scaled.A, 0.0
        r: Floats = A.times(self.scaled.scaling.columns, Entries.MAX)
        for i in range(self.m):
            r[i] = 1 / _power_of_two(r[i])
        largest: Floats = A.transposed_times(np.asarray(r), Entries.MAX)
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
    @cython.nogil
    @cython.exceptval(check=False)
    def lower(self, j: Size) -> float:
        return self.lb[j] if j < self.n else 0.0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def upper(self, j: Size) -> float:
        if j < self.n:
            return self.ub[j]
        return 0.0 if j - self.n < self.equalities else INFINITY


@cython.cfunc
@cython.exceptval(check=False)
def _power_of_two(size: float) -> float:
    """The nearest, or 1 for 0."""
    exponent: cython.int = 0
    fraction = frexp(size, cython.address(exponent))
    return ldexp(1.0, exponent - (fraction < sqrt(0.5))) if size > 0 else 1.0
