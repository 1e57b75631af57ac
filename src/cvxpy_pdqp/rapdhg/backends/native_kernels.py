"""The fused CPU kernels. `scipy_backend` states the same arithmetic plainly."""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.cones.product import Cones
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import SIGNED, Rows, row_dot
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.libc.string import memcmp
from cython.cimports.native import (
    Flag,
    FloatBlocks,
    FloatPointer,
    FloatRows,
    Floats,
    IntPointer,
    LongBlocks,
    LongRows,
    Longs,
    Size,
    claim,
    copy_floats,
    fill,
    finish_phase,
    floats_at,
    prefetch,
    zero_floats,
)

from . import protocol

# The halves of an iteration, as flags: MPI ranks exchange A'y between them.
DUAL_HALF, PRIMAL_HALF = 1, 2

_ANCHOR = cython.declare(Size, protocol.ANCHOR)
# Rows and variables go in tiles of at most this many, whose vector loops stay in the first cache.
_TILE = cython.declare(Size, 256)
# A tile of rows that is read for both products has about this many entries.
_TILE_ENTRIES = cython.declare(Size, 2048)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _take(
    new: FloatPointer,
    count: Size,
    current: FloatPointer,
    stride: Size,
    step: FloatPointer,
    is_last: Flag,
) -> cython.void:
    """New entries of x or y, into the current point and, a stride on, the averaged one."""
    averaging, anchoring, average, anchor = step[1], step[5], current + stride, current + 2 * stride
    if anchoring > 0:
        for k in range(count):
            reflected = 2 * new[k] - current[k]
            current[k] = reflected + anchoring * (anchor[k] - reflected)
        copy_floats(new, count if is_last else 0, average)
    else:
        for k in range(count):
            average[k] += averaging * (new[k] - average[k])
        copy_floats(new, count, current)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _rows_of_length(
    length: Size,
    columns: IntPointer,
    values: FloatPointer,
    count: Size,
    x: FloatPointer,
    out: FloatPointer,
) -> cython.void:
    for k in range(count):
        total = 0.0
        for t in range(length):
            total += values[length * k + t] * x[columns[length * k + t]]
        out[k] = total


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _even_product(A: Rows, first: Size, count: Size, x: FloatPointer, out: FloatPointer) -> Flag:
    """The product of rows that are sorted by length, if all are equally short. Whether they are.

    Each call has a constant length, so the compiler unrolls it. Longer rows gain nothing.
    """
    starts = A.starts + first
    length, columns, values = starts[1] - starts[0], A.columns + starts[0], A.values + starts[0]
    if length != starts[count] - starts[count - 1] or not 2 <= length <= 4:
        return False
    if length == 2:
        _rows_of_length(2, columns, values, count, x, out)
    elif length == 3:
        _rows_of_length(3, columns, values, count, x, out)
    else:
        _rows_of_length(4, columns, values, count, x, out)
    return True


@cython.final
@cython.cclass
class _Tiles:
    """Vectors of data, in which a tile that repeats the one before it is read from that one.

    Most limits and many costs are the same along a block of a model. They then stay in the cache,
    while the rest of an iteration waits for memory.
    """

    data: FloatRows
    starts: LongRows

    def __init__(self, data: Any) -> None:
        self.data, self.starts = data, np.zeros((len(data), data.shape[1] // _TILE + 1), np.int64)
        for field in range(self.data.shape[0]):
            for tile in range(1, self.starts.shape[1]):
                first, before = tile * _TILE, self.starts[field, tile - 1]
                values, count = cython.address(self.data[field, 0]), self.data.shape[1] - first
                differs = memcmp(values + first, values + before, 8 * min(count, _TILE))
                self.starts[field, tile] = first if differs else before

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def at(self, field: Size, place: Size) -> FloatPointer:
        """The entries from that place to the end of its tile."""
        return cython.address(self.data[field, self.starts[field, place // _TILE] + place % _TILE])


@cython.final
@cython.cclass
class Iteration:
    """The compiled iteration, on the arrays of a back-end or of its `MovingPart`.

    With `At`, the primal step gathers A'y. Without it, each row is added to the thread's own part
    of A'y while it is still in the cache.

    `shares` has, for each member of the team, its range of A's linear rows, of Q's rows, of
    variables and of cones. A `step` is a row of the table of coefficients.
    """

    A: Rows
    At: Rows
    Q: Rows
    cones: Cones
    in_cones: FloatRows
    linearises_Q: Flag
    tile: Size
    columns: FloatBlocks
    rows: FloatBlocks
    column_data: _Tiles
    row_data: _Tiles
    work: FloatRows
    forces: Floats
    zeros: Floats
    partial_Aty: FloatRows
    shares: LongBlocks

    def __init__(
        self,
        A: Rows,
        At: Any,
        Q: Rows,
        cones: Cones,
        arrays: Any,
        linearises_Q: Flag,
        partial_Aty: Any,
        shares: Any,
    ) -> None:
        self.A, self.At, self.Q, self.partial_Aty, self.shares = A, At, Q, partial_Aty, shares
        self.columns, self.rows, self.work = arrays.columns, arrays.rows, arrays.work
        self.column_data, self.row_data = _Tiles(arrays.column_data), _Tiles(arrays.row_data)
        self.forces, self.zeros, self.linearises_Q = arrays.forces, zero_floats(_TILE), linearises_Q
        self.cones, self.in_cones = cones, np.zeros((3, cones.size))
        self.tile = min(1 + _TILE_ENTRIES * A.m // (A.size + 1), _TILE) if At is None else _TILE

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
                            self.step_rows(own, cython.address(table[step, 0]), step == steps - 1)
                            self.step_cones(own, cython.address(table[step, 0]), step == steps - 1)
                        continue
                    first: Size = self.shares[own, 2, 0]
                    while first < self.shares[own, 2, 1]:
                        count = min(self.shares[own, 2, 1] - first, _TILE - first % _TILE)
                        if step > 0 and dual:
                            self.gather_Aty(first, count)
                        if step > 0 and primal:
                            ended = cython.address(table[step - 1, 0])
                            self.step_variables(first, count, ended, step == steps)
                        if step < steps and dual:
                            self.look_ahead(first, count, cython.address(table[step, 0]))
                        first += count
                if not finish_phase(counters, done, phase, team):
                    break

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def step_rows(self, own: Size, step: FloatPointer, is_last: Flag) -> cython.void:
        sigma, m, indices, values = step[4], self.A.m, self.A.columns, self.A.values
        new = cython.declare(cython.double[256])
        x = (
            cython.address(self.columns[0, 0, 0])
            if step[5] > 0
            else cython.address(self.work[1, 0])
        )
        reflection, stride = 1.0 if step[5] > 0 else 0.0, self.rows.shape[1] * m
        first: Size = self.shares[own, 0, 0]
        while first < self.shares[own, 0, 1]:
            count = min(self.shares[own, 0, 1] - first, self.tile, _TILE - first % _TILE)
            y, starts = cython.address(self.rows[0, 0, first]), self.A.starts + first
            b, softness = self.row_data.at(0, first), self.row_data.at(3, first)
            low, high = self.row_data.at(1, first), self.row_data.at(2, first)
            rho = self.row_data.at(5, first)
            forces = cython.address(self.forces[first])
            is_done: Flag = self.At is not None and _even_product(self.A, first, count, x, new)
            for k in range(0 if is_done else count):
                # The later loops' vectors arrive while this one waits for scattered entries of x.
                prefetch(y, k)
                prefetch(y, k + stride * (2 if step[5] > 0 else 1))
                prefetch(forces, k)
                prefetch(rho, k + _TILE)
                prefetch(starts, k + _TILE)
                prefetch(values + starts[k], 512)
                prefetch(indices + starts[k], 512)
                length = starts[k + 1] - starts[k] if rho[k] > 0 else 0
                new[k] = row_dot(indices + starts[k], values + starts[k], length, x)
            for k in range(count):
                value = (y[k] + sigma * rho[k] * (new[k] - b[k])) / (
                    1 + sigma * rho[k] * softness[k]
                )
                value = low[k] if value < low[k] else value
                new[k] = high[k] if value > high[k] else value
            for k in range(count):
                forces[k] = new[k] + reflection * (new[k] - y[k])
            _take(new, count, y, stride, step, is_last)
            if self.At is None:
                Aty = cython.address(self.partial_Aty[own, 0])
                self.A.add_rows(SIGNED, first, first + count, floats_at(self.forces, 0), Aty)
            first += count
        if self.linearises_Q:
            mixed, Q_mixed = cython.address(self.work[2, 0]), cython.address(self.work[3, 0])
            self.Q.product(SIGNED, self.shares[own, 1, 0], self.shares[own, 1, 1], mixed, Q_mixed)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(-1, check=False)
    def step_cones(self, own: Size, step: FloatPointer, is_last: Flag) -> cython.int:
        """The dual step on the cones' rows. v projects on the dual cone as y in −v = s − y."""
        begin, end, m = self.shares[own, 3, 0], self.shares[own, 3, 1], self.A.m
        if begin == end:
            return 0
        base, first, last = m - self.cones.size, self.cones.starts[begin], self.cones.starts[end]
        x = (
            cython.address(self.columns[0, 0, 0])
            if step[5] > 0
            else cython.address(self.work[1, 0])
        )
        y, b = cython.address(self.rows[0, 0, base]), cython.address(self.row_data.data[0, base])
        negated, forces = cython.address(self.in_cones[0, 0]), floats_at(self.forces, 0)
        slack, new, rho = negated + self.cones.size, negated + 2 * self.cones.size, b + 5 * m
        self.A.product(SIGNED, base + first, base + last, x, forces)
        for i in range(first, last):
            negated[i] = step[4] * rho[i] * (b[i] - forces[base + i]) - y[i]
        self.cones.split_range(begin, end, negated, slack, new)
        reflection = 1.0 if step[5] > 0 else 0.0
        for i in range(first, last):
            forces[base + i] = new[i] + reflection * (new[i] - y[i])
        _take(new + first, last - first, y + first, self.rows.shape[1] * m, step, is_last)
        if self.At is None:
            Aty = cython.address(self.partial_Aty[own, 0])
            self.A.add_rows(SIGNED, base + first, base + last, forces, Aty)
        return 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def gather_Aty(self, first: Size, count: Size) -> cython.void:
        total = cython.address(self.partial_Aty[0, 0])
        forces = floats_at(self.forces, 0)
        if self.At is not None and not _even_product(self.At, first, count, forces, total + first):
            self.At.product(SIGNED, first, first + count, forces, total)
        for other in range(1, self.partial_Aty.shape[0]):
            part = cython.address(self.partial_Aty[other, 0])
            for j in range(first, first + count):
                total[j] += part[j]
                part[j] = 0.0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def step_variables(
        self, first: Size, count: Size, step: FloatPointer, is_last: Flag
    ) -> cython.void:
        mixing, tau, anchoring, n = step[0], step[3], step[5], self.A.n
        x = cython.address(self.columns[0, 0, first])
        Aty = cython.address(self.partial_Aty[0, first])
        previous, stride = cython.address(self.work[0, first]), self.columns.shape[1] * n
        c, delta = self.column_data.at(0, first), self.column_data.at(6, first)
        lb, ub = self.column_data.at(1, first), self.column_data.at(2, first)
        q, kinks = self.column_data.at(3, first), self.column_data.at(4, first)
        Qx = previous + 3 * n if self.linearises_Q else floats_at(self.zeros, 0)
        new = cython.declare(cython.double[256])
        # Several short loops, since a compiler vectorises none that writes to so many arrays.
        for k in range(count):
            length = tau * delta[k]
            value, pull = x[k] - length * (c[k] + Aty[k] + Qx[k]), length * kinks[k]
            taken = -pull if value < -pull else value
            value = (value - (pull if taken > pull else taken)) / (1 + length * q[k])
            value = lb[k] if value < lb[k] else value
            new[k] = ub[k] if value > ub[k] else value
        if not anchoring > 0:
            copy_floats(x, count, previous)
        elif self.linearises_Q:
            for k in range(count):
                mixed = (1 - mixing) * previous[k] + mixing * x[k]
                previous[k] = mixed + anchoring * (x[2 * stride + k] - mixed)
        _take(new, count, x, stride, step, is_last)
        fill(Aty, count if self.At is None else 0, 0.0)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def look_ahead(self, first: Size, count: Size, step: FloatPointer) -> cython.void:
        """Write the points that A and Q will multiply. In a Halpern step the first is x itself."""
        mixing, theta, n = step[0], step[2], self.A.n
        x, previous = cython.address(self.columns[0, 0, first]), cython.address(self.work[0, first])
        base = previous if step[5] > 0 else x + self.columns.shape[1] * n
        extrapolated = previous + n
        mixed = previous + 2 * n
        q = self.column_data.at(3, first)
        for k in range(0 if step[5] > 0 else count):
            extrapolated[k] = x[k] + theta * (x[k] - previous[k])
        for k in range(count if self.linearises_Q else 0):
            value = (1 - mixing) * base[k] + mixing * x[k]
            mixed[k] = 0.0 if q[k] > 0 else value


def column_statistics(columns: FloatBlocks, data: FloatRows, which: Size) -> tuple[float, ...]:
    """Write z, and return the first part of `Statistics`."""
    stationarity, gradient_size, bounded_size = 0.0, 0.0, 0.0
    xQx, cx, bound_cost, squares, held, distance = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    curvature, slope, ray_error, farkas_cost, farkas_error = 0.0, 0.0, 0.0, 0.0, 0.0
    j: Size
    point: FloatRows = columns[which]
    anchor: FloatRows = columns[_ANCHOR]
    with cython.nogil:
        for j in range(point.shape[1]):
            if data[6, j] == 0 and data[1, j] == 0 and data[2, j] == 0:
                point[3, j] = -(point[1, j] + point[2, j] + data[0, j])
                continue  # a variable that is held and fixed at zero, as a folded helper is
            x, Aty, Qx = point[0, j], point[1, j], point[2, j]
            c, lb, ub, kink, d = data[0, j], data[1, j], data[2, j], data[4, j], data[5, j]
            gradient = Qx + c + Aty
            bound, z = lb if gradient > 0 else ub, min(max(-gradient, -kink), kink)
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
            cx += c * x + kink * fabs(x)
            squares += residual * residual
            held += 0.0 if data[6, j] > 0 else residual * residual

            dx, Qdx, Atdy = x - anchor[0, j], (Qx - anchor[2, j]) * d, Aty - anchor[1, j]
            move = dx / d
            distance += move * move
            if data[3, j] == 0:
                curvature += move * Qdx
            slope += c * dx + kink * fabs(dx)
            ray_error += Qdx * Qdx
            if fabs(ub if dx > 0 else lb) < INFINITY:
                ray_error += move * move
            bound = lb if Atdy > 0 else ub
            if fabs(bound) < INFINITY:
                farkas_cost -= Atdy * bound
            else:
                farkas_error += Atdy * d * Atdy * d
    of_point = [stationarity, gradient_size, bounded_size, xQx, cx, bound_cost, squares, held]
    return *of_point, distance, curvature, slope, ray_error, farkas_cost, farkas_error


def row_statistics(
    rows: FloatBlocks, data: FloatRows, which: Size, count: Size
) -> tuple[float, ...]:
    """The second part of `Statistics`, over the first `count` rows."""
    violation, size, by, penalty, squares, held, distance = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    slope, ray_error, farkas_cost, farkas_error = 0.0, 0.0, 0.0, 0.0
    i: Size
    point: FloatRows = rows[which]
    anchor: FloatRows = rows[_ANCHOR]
    with cython.nogil:
        for i in range(count):
            y, Ax, b, r = point[0, i], point[1, i], data[0, i], data[4, i]
            low, high, softness = data[1, i], data[2, i], data[3, i]
            excess = Ax - b - softness * y
            end = high if excess > 0 else low
            by += (b + softness * y / 2) * y
            penalty += softness * y * y / 2
            if fabs(end) < INFINITY:
                penalty += end * excess
                excess *= fabs(end - y) / (high - low) if low < high else 0.0
            violation, size = max(violation, fabs(excess)), max(size, fabs(Ax))
            squares += excess * r * excess * r
            held += 0.0 if data[5, i] > 0 else excess * r * excess * r

            Adx, dy = Ax - anchor[1, i], y - anchor[0, i]
            end, move = high if Adx > 0 else low, dy / r
            distance += move * move
            if fabs(end) < INFINITY:
                slope += end * Adx
            else:
                ray_error += Adx * r * Adx * r
            farkas_cost += b * dy
            if fabs(high if dy > 0 else low) < INFINITY or softness > 0:
                farkas_error += move * move
    of_point = [violation, size, by, penalty, squares, held]
    return *of_point, distance, slope, ray_error, farkas_cost, farkas_error
