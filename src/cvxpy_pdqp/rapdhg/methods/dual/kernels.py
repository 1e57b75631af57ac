"""The pivots for: minimise ½‖u‖² subject to lower ≤ Mu ≤ upper, where M's rows are unit normals.

With W the working set, u = −M_W'λ and M_W·u = its limits. So M_W·M_W' = LDL' is all that is
factorised, and each pivot adds or deletes one of its rows.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.kkt.least_distance import LeastDistance
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.model import Model, new_point
from cython.cimports.cvxpy_pdqp.rapdhg.verify.residuals import Residuals
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.native import (
    Flag,
    FloatPointer,
    LongPointer,
    Size,
    dot,
    floats,
    largest_of,
    zero_floats,
)

# A row is dependent on the working set if its squared distance from their span is below this.
_DEPENDENT = cython.declare(cython.double, 1e-11)
# A constraint is violated beyond this share of ‖u‖.
_VIOLATED = cython.declare(cython.double, 1e-13)


@cython.final
@cython.cclass
class WorkingSet:
    """`members` are rows of M. Only the last can be dependent on the others.

    `sides` is 1 at an upper limit, −1 at a lower one, and 0 outside the set.
    """

    form: LeastDistance
    model: Model
    memory: Memory
    n: Size
    rows: Size
    count: Size
    members: LongPointer
    # By rows, of n and of n + 1 entries.
    M: FloatPointer
    L: FloatPointer
    # By row of M. `lower` and `upper` are the limits of Mu.
    lengths: FloatPointer
    lower: FloatPointer
    upper: FloatPointer
    sides: FloatPointer
    # By member, or by variable.
    D: FloatPointer
    multipliers: FloatPointer
    move: FloatPointer
    shift: FloatPointer
    u: FloatPointer

    def __init__(self, form: LeastDistance, model: Model, start: Any) -> None:
        """Begin with the equalities active, and the sides that the start's multipliers name."""
        self.form, self.model, self.memory = form, model, Memory()
        n, m, b, memory = model.n, model.m, model.limits, self.memory
        self.M = form.normals
        self.lengths = form.lengths
        self.n = n
        self.rows = m + n
        self.count = 0
        self.members, self.L = memory.longs(n + 1), memory.floats((n + 1) * (n + 1))
        self.lower, self.upper = memory.floats(m + n), memory.floats(m + n)
        self.sides, self.D = memory.floats(m + n), memory.floats(n + 1)
        self.multipliers, self.move = memory.floats(n + 1), memory.floats(n + 1)
        self.shift, self.u = memory.floats(n), memory.floats(n)
        y = z = cython.cast(FloatPointer, cython.NULL)
        if start is not None:
            y, z = floats(start[1], m), floats(start[2], n)
        for j in range(n):  # R⁻ᵀc
            cost, normal = model.costs[j] * self.lengths[m + j], self.M + (m + j) * n
            for k in range(j, n):
                self.shift[k] += cost * normal[k]
        for i in range(m + n):
            offset = self.along(i, self.shift)
            lower = (
                model.lower[i - m] if i >= m else b[i] if i < model.num_equalities else -INFINITY
            )
            self.lower[i] = lower / self.lengths[i] + offset
            self.upper[i] = (model.upper[i - m] if i >= m else b[i]) / self.lengths[i] + offset
        for is_guessed in range(2):
            for i in range(m + n):
                guess = 0.0 if not z else y[i] if i < m else z[i - m]
                is_equality: Flag = self.lower[i] == self.upper[i]
                limit = self.lower[i] if guess < 0 else self.upper[i]
                if (guess != 0 and not is_equality) if is_guessed else is_equality:
                    self.add_if_independent(i, -1.0 if guess < 0 else 1.0, limit)

    def pivot(self, most: Size) -> tuple[Any, bool, bool]:
        """Returns the pivots made, whether x is optimal, and whether y can grow for ever."""
        is_solved: Flag = False
        is_infeasible: Flag = False
        made: Size = 0
        with cython.nogil:
            while made < most and not (is_solved or is_infeasible):
                made += 1
                is_dependent: Flag = self.is_dependent()
                self.aim(is_dependent)
                if not self.advance(INFINITY if is_dependent else 1.0):
                    is_infeasible = is_dependent
                    is_solved = not is_dependent and not self.add_most_violated()
        return made, is_solved, is_infeasible

    def farkas_vector(self) -> Any:
        """The rows' part of the direction in which the multipliers can grow for ever."""
        found = zero_floats(self.rows)
        y = floats(found, self.rows)
        for k in range(self.count):
            y[self.members[k]] = self.move[k] / self.lengths[self.members[k]]
        return found[: self.model.m]

    def point(self) -> tuple[Any, Any]:
        """The point and its residuals, for the log. The bounds hold exactly."""
        model, n, m, most, objective = self.model, self.n, self.model.m, 0.0, 0.0
        found = new_point(n, m)
        x, y, z = floats(found[0], n), floats(found[1], m), floats(found[2], n)
        for k in range(self.count):
            i = self.members[k]
            (y + i if i < m else z + i - m)[0] = self.multipliers[k] / self.lengths[i]
        for i in range(m + n):
            value, j = self.along(i, self.u), i - m
            most = max(most, max(value - self.upper[i], self.lower[i] - value) * self.lengths[i])
            if j >= 0:
                free = (value - self.along(i, self.shift)) * self.lengths[i]
                free = min(max(free, model.lower[j]), model.upper[j])
                x[j] = model.upper[j] if z[j] > 0 else model.lower[j] if z[j] < 0 else free
                objective += (self.u[j] - self.shift[j]) * (self.u[j] + self.shift[j]) / 2
        # Stationarity and complementarity hold by construction.
        cost = largest_of(model.costs, n)
        return found, Residuals(most, model.largest_limit, 0.0, cost, objective, objective)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def along(self, row: Size, vector: FloatPointer) -> float:
        return dot(self.M + row * self.n, vector, self.n)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def line(self, member: Size) -> FloatPointer:
        return self.L + member * (self.n + 1)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def is_dependent(self) -> Flag:
        return self.count > self.n or (self.count > 0 and self.D[self.count - 1] < _DEPENDENT)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def aim(self, is_dependent: Flag) -> cython.void:
        """The move of the multipliers: to the set's own solution, or along its null space."""
        count, move = self.count, self.move
        for k in range(count):
            row = self.members[k]
            if is_dependent:
                move[k] = self.sides[row] if k == count - 1 else 0.0
            else:
                limit = self.upper[row] if self.sides[row] > 0 else self.lower[row]
                move[k] = -limit - dot(self.line(k), move, k)
        for k in range(0 if is_dependent else count):
            move[k] /= self.D[k]
        for k in range(count - 1, 0, -1):
            line, entry = self.line(k), move[k]
            for j in range(k):
                move[j] -= line[j] * entry
        for k in range(0 if is_dependent else count):
            move[k] -= self.multipliers[k]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def advance(self, length: float) -> Flag:
        """Move by `length`, or until a multiplier reaches zero. Returns whether one was dropped."""
        blocking: Size = -1
        for k in range(self.count):
            row = self.members[k]
            fall = -self.sides[row] * self.move[k] if self.lower[row] < self.upper[row] else 0.0
            if fall > 0 and fabs(self.multipliers[k]) < length * fall:
                blocking, length = k, fabs(self.multipliers[k]) / fall
        for k in range(self.count if length < INFINITY else 0):
            self.multipliers[k] += length * self.move[k]
        if blocking >= 0:
            self.drop(blocking)
        return blocking >= 0

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def add_most_violated(self) -> Flag:
        """Whether there is one."""
        u = self.u
        for j in range(self.n):
            u[j] = 0.0
        for k in range(self.count):
            normal, weight = self.M + self.members[k] * self.n, self.multipliers[k]
            for j in range(self.n):
                u[j] -= weight * normal[j]
        worst: Size = -1
        most, side = _VIOLATED * sqrt(dot(u, u, self.n)), 0.0
        for i in range(self.rows):
            if self.sides[i] == 0 and self.upper[i] - self.lower[i] > 0 and self.is_limited(i):
                value = self.along(i, u)
                if value - self.upper[i] > most:
                    worst, most, side = i, value - self.upper[i], 1.0
                elif self.lower[i] - value > most:
                    worst, most, side = i, self.lower[i] - value, -1.0
        if worst >= 0:
            self.add(worst, side)
        return worst >= 0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def is_limited(self, row: Size) -> Flag:
        return self.lower[row] > -INFINITY or self.upper[row] < INFINITY

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def add_if_independent(self, row: Size, side: float, limit: float) -> cython.void:
        if fabs(limit) < INFINITY:
            self.add(row, side)
            if self.is_dependent():
                self.drop(self.count - 1)

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def add(self, row: Size, side: float) -> cython.void:
        last, normal = self.count, self.M + row * self.n
        line = self.line(last)
        pivot: float = 1.0
        for k in range(last):
            overlap = self.along(self.members[k], normal)
            line[k] = overlap - dot(self.line(k), line, k)
        for k in range(last):
            pivot -= line[k] * line[k] / self.D[k]
            line[k] /= self.D[k]
        self.members[last], self.D[last], self.multipliers[last] = row, max(pivot, 0.0), 0.0
        self.sides[row], self.count = side, last + 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def drop(self, place: Size) -> cython.void:
        """Later rows move up, and gain the rank-one term of its column (Gill and others, 1974)."""
        column, weight = self.move, self.D[place]
        self.sides[self.members[place]], self.count = 0.0, self.count - 1
        for k in range(place, self.count):
            column[k] = self.line(k + 1)[place]
            for j in range(k):
                self.line(k)[j] = self.line(k + 1)[j + (j >= place)]
            self.members[k], self.multipliers[k] = self.members[k + 1], self.multipliers[k + 1]
            self.D[k] = self.D[k + 1]
        for k in range(place, self.count):
            pivot = self.D[k] + weight * column[k] * column[k]
            if k + 1 < self.count:  # only the last pivot can be zero
                share, weight = weight * column[k] / pivot, weight * self.D[k] / pivot
                for i in range(k + 1, self.count):
                    column[i] -= column[k] * self.line(i)[k]
                    self.line(i)[k] += share * column[i]
            self.D[k] = pivot
