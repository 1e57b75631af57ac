"""The fused CPU kernels. `scipy_backend` states the same arithmetic plainly."""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import SIGNED, Rows, add_row, row_dot
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import (
    Flag,
    FloatBlocks,
    FloatPointer,
    FloatRows,
    Floats,
    LongBlocks,
    Longs,
    Size,
    claim,
    finish_phase,
    floats_at,
)

from . import protocol

# The halves of an iteration, as flags: MPI ranks exchange A'y between them.
DUAL_HALF, PRIMAL_HALF = 1, 2

_CURRENT = cython.declare(Size, protocol.CURRENT)
_AVERAGE = cython.declare(Size, protocol.AVERAGE)
_ANCHOR = cython.declare(Size, protocol.ANCHOR)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _take(
    current: FloatPointer, stride: Size, new: float, averaging: float, anchoring: float
) -> cython.void:
    """A new entry of x, y or A'y, into the current point and, a stride on, the averaged one."""
    if anchoring > 0:
        reflected = 2 * new - current[0]
        current[0] = reflected + anchoring * (current[2 * stride] - reflected)
        current[stride] = new
    else:
        current[0] = new
        current[stride] += averaging * (new - current[stride])


@cython.final
@cython.cclass
class Iteration:
    """A back-end's arrays, by their names in `protocol`.

    `shares` has, for each member of the team, its range of A's rows, of Q's rows and of variables.
    """

    A: Rows
    Q: Rows
    linearises_Q: Flag
    equalities: Size
    columns: FloatBlocks
    rows: FloatBlocks
    c: Floats
    lb: Floats
    ub: Floats
    q: Floats
    d: Floats
    b: Floats
    r: Floats
    previous: Floats
    extrapolated: Floats
    mixed: Floats
    Q_mixed: Floats
    partial_Aty: FloatRows
    shares: LongBlocks

    def __init__(self, A: Rows, Q: Rows, backend: Any, partial_Aty: Any, shares: Any) -> None:
        self.A, self.Q, self.partial_Aty, self.shares = A, Q, partial_Aty, shares
        self.linearises_Q, self.equalities = backend.linearises_Q, backend.num_equalities
        self.columns, self.rows = backend.columns, backend.rows
        data: FloatRows = backend.column_data
        self.c, self.lb, self.ub, self.q, self.d = data[0], data[1], data[2], data[3], data[4]
        data = backend.row_data
        self.b, self.r = data[0], data[1]
        data = backend.work
        self.previous, self.extrapolated = data[0], data[1]
        self.mixed, self.Q_mixed = data[2], data[3]

    def advance(self, table: FloatRows, halves: Size, member: Size, counters: Longs) -> None:
        """One member's part in a block of iterations. It claims its own share of each phase first.

        Even phases end a step over the variables and begin the next; odd ones go over the rows.
        """
        team, steps = self.shares.shape[0], table.shape[0]
        dual: Flag = halves & DUAL_HALF
        primal: Flag = halves & PRIMAL_HALF
        with cython.nogil:
            for phase in range(2 * steps + 1):
                step, done = phase // 2, 0
                for turn in range(team):
                    own = (member + turn) % team
                    if not claim(counters, own, phase):
                        continue
                    done += 1
                    if phase % 2:
                        if dual:
                            self.step_rows(own, cython.address(table[step, 0]))
                        continue
                    first, last = self.shares[own, 2, 0], self.shares[own, 2, 1]
                    if step > 0 and dual:
                        self.gather_Aty(first, last)
                    if step > 0 and primal:
                        self.step_variables(first, last, cython.address(table[step - 1, 0]))
                    if step < steps and dual:
                        self.extrapolate(first, last, cython.address(table[step, 0]))
                if not finish_phase(counters, done, phase, team):
                    break

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def step_rows(self, own: Size, coefficients: FloatPointer) -> cython.void:
        """A is read once: a row gives its yᵢ and is added to A'y while it is still in the cache."""
        averaging, sigma, anchoring = coefficients[1], coefficients[4], coefficients[5]
        indices, data = self.A.columns, self.A.values
        x, Aty = floats_at(self.extrapolated, 0), cython.address(self.partial_Aty[own, 0])
        stride = self.rows.shape[1] * self.rows.shape[2]
        for i in range(self.shares[own, 0, 0], self.shares[own, 0, 1]):
            begin, current = self.A.starts[i], cython.address(self.rows[0, 0, i])
            count, r = self.A.starts[i + 1] - begin, self.r[i]
            excess = row_dot(indices + begin, data + begin, count, x) - self.b[i]
            y = current[0] + sigma * r * r * excess
            if y <= 0.0 and i >= self.equalities:
                y = 0.0
            else:
                add_row(indices + begin, data + begin, count, y, Aty)
            _take(current, stride, y, averaging, anchoring)
        if self.linearises_Q:
            first, last = self.shares[own, 1, 0], self.shares[own, 1, 1]
            self.Q.product(
                SIGNED, first, last, floats_at(self.mixed, 0), floats_at(self.Q_mixed, 0)
            )

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def gather_Aty(self, first: Size, last: Size) -> cython.void:
        total = cython.address(self.partial_Aty[0, 0])
        for other in range(1, self.partial_Aty.shape[0]):
            part = cython.address(self.partial_Aty[other, 0])
            for j in range(first, last):
                total[j] += part[j]
                part[j] = 0.0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def step_variables(self, first: Size, last: Size, coefficients: FloatPointer) -> cython.void:
        mixing, averaging, tau = coefficients[0], coefficients[1], coefficients[3]
        anchoring, n = coefficients[5], self.columns.shape[2]
        x, new_Aty = cython.address(self.columns[0, 0, 0]), cython.address(self.partial_Aty[0, 0])
        Aty, stride, previous = x + n, self.columns.shape[1] * n, floats_at(self.previous, 0)
        c, q, d = floats_at(self.c, 0), floats_at(self.q, 0), floats_at(self.d, 0)
        lb, ub, Qx = floats_at(self.lb, 0), floats_at(self.ub, 0), floats_at(self.Q_mixed, 0)
        # Several short loops, since a compiler vectorises none that writes to so many arrays.
        if anchoring > 0:
            for j in range(first, last):
                mixed = (1 - mixing) * previous[j] + mixing * x[j]
                previous[j] = mixed + anchoring * (x[2 * stride + j] - mixed)
        else:
            for j in range(first, last):
                previous[j] = x[j]
        new, reflection = floats_at(self.extrapolated, 0), 1.0 if anchoring > 0 else 0.0
        for j in range(first, last):
            force = new_Aty[j] + reflection * (new_Aty[j] - Aty[j])
            length = tau * d[j] * d[j]
            value = (x[j] - length * (c[j] + force + Qx[j])) / (1 + length * q[j])
            value = lb[j] if value < lb[j] else value
            new[j] = ub[j] if value > ub[j] else value
        for j in range(first, last):
            _take(x + j, stride, new[j], averaging, anchoring)
        for j in range(first, last):
            _take(Aty + j, stride, new_Aty[j], averaging, anchoring)
            new_Aty[j] = 0.0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def extrapolate(self, first: Size, last: Size, coefficients: FloatPointer) -> cython.void:
        mixing, theta = coefficients[0], coefficients[2]
        x, previous = cython.address(self.columns[_CURRENT, 0, 0]), floats_at(self.previous, 0)
        base = previous if coefficients[5] > 0 else cython.address(self.columns[_AVERAGE, 0, 0])
        extrapolated, mixed = floats_at(self.extrapolated, 0), floats_at(self.mixed, 0)
        q = floats_at(self.q, 0)
        for j in range(first, last):
            extrapolated[j] = x[j] + theta * (x[j] - previous[j])
        for j in range(first, last if self.linearises_Q else first):
            value = (1 - mixing) * base[j] + mixing * x[j]
            mixed[j] = 0.0 if q[j] > 0 else value

    def column_statistics(self, which: Size) -> tuple[float, ...]:
        """Write z, and return the first part of `Statistics`."""
        stationarity, gradient_size, bounded_size = 0.0, 0.0, 0.0
        xQx, cx, bound_cost, squares, distance = 0.0, 0.0, 0.0, 0.0, 0.0
        curvature, slope, ray_error, farkas_cost, farkas_error = 0.0, 0.0, 0.0, 0.0, 0.0
        j: Size
        point: FloatRows = self.columns[which]
        anchor: FloatRows = self.columns[_ANCHOR]
        with cython.nogil:
            for j in range(point.shape[1]):
                x, Aty, Qx = point[0, j], point[1, j], point[2, j]
                c, lb, ub, d = self.c[j], self.lb[j], self.ub[j], self.d[j]
                gradient = Qx + c + Aty
                bound, z = lb if gradient > 0 else ub, 0.0
                if fabs(x - bound) <= fabs(x):
                    z = -gradient
                    bound_cost += z * bound
                point[3, j] = z
                residual = (gradient + z) * d
                stationarity = max(stationarity, fabs(gradient + z))
                gradient_size = max(gradient_size, fabs(Qx), fabs(c), fabs(Aty + z))
                if lb > -INFINITY or ub < INFINITY:
                    bounded_size = max(bounded_size, fabs(x))
                xQx += x * Qx
                cx += c * x
                squares += residual * residual

                dx, Qdx, Atdy = x - anchor[0, j], (Qx - anchor[2, j]) * d, Aty - anchor[1, j]
                move = dx / d
                distance += move * move
                if self.q[j] == 0:
                    curvature += move * Qdx
                slope += c * dx
                ray_error += Qdx * Qdx
                if fabs(ub if dx > 0 else lb) < INFINITY:
                    ray_error += move * move
                bound = lb if Atdy > 0 else ub
                if fabs(bound) < INFINITY:
                    farkas_cost -= Atdy * bound
                else:
                    farkas_error += Atdy * d * Atdy * d
        of_point = [stationarity, gradient_size, bounded_size, xQx, cx, bound_cost, squares]
        return *of_point, distance, curvature, slope, ray_error, farkas_cost, farkas_error

    def row_statistics(self, which: Size) -> tuple[float, ...]:
        """The second part of `Statistics`."""
        violation, size, by, squares, distance = 0.0, 0.0, 0.0, 0.0, 0.0
        ray_error, farkas_cost, farkas_error = 0.0, 0.0, 0.0
        excess: float
        Adx: float
        i: Size
        point: FloatRows = self.rows[which]
        anchor: FloatRows = self.rows[_ANCHOR]
        with cython.nogil:
            for i in range(point.shape[1]):
                y, Ax, b, r = point[0, i], point[1, i], self.b[i], self.r[i]
                excess, Adx = Ax - b, (Ax - anchor[1, i]) * r
                dy = y - anchor[0, i]
                move = dy / r
                if i >= self.equalities:
                    excess, Adx = max(excess, 0.0), max(Adx, 0.0)
                    farkas_error += min(move, 0.0) * move
                violation, size = max(violation, fabs(excess)), max(size, fabs(Ax))
                by += b * y
                squares += excess * r * excess * r
                distance += move * move
                ray_error += Adx * Adx
                farkas_cost += b * dy
        return violation, size, by, squares, distance, ray_error, farkas_cost, farkas_error
