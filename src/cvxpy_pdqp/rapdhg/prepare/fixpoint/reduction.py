"""The reducer's result as a model, and the maps of points between the two.

A row with two different limits becomes an equality with a bounded slack.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.arrange import transposed
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import SIGNED, Rows, new_rows
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.sparse.lines import COLUMN, ROW
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.watch import Watch
from cython.cimports.cvxpy_pdqp.rapdhg.model import Model, new_point
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.fixpoint.reducer import HIGH, LOW, Reducer
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.fixpoint.trail import Trail
from cython.cimports.libc.math import INFINITY, NAN, fabs
from cython.cimports.native import (
    Flag,
    FloatPointer,
    IntPointer,
    Size,
    copy_floats,
    fill,
    floats,
    larger,
    largest_of,
    zero_floats,
)

from ...linalg.arrays import RESIDUE
from ...linalg.machine import has_room

# The most searches for parallel rows and columns.
_ROUNDS = 3
# A model is built anew only if this share of its rows and columns has gone.
_LEAST_GAIN = 0.02
# A QP is reduced only if this share and this number of its variables are plainly removable. On the
# other QPs of Maros-Meszaros and QPLIB the search costs more than it saves.
_PLAIN_SHARE, _LEAST_PLAIN = 0.05, 20
# With no more entries than this, pivots solve an LP in less time than the search would save.
_TOO_FEW_ENTRIES = 500
# But not if a bound is this many times the largest right-hand side. Pivots could leave both halves
# of a split variable out there, which the search merges.
_FAR_BOUND = 1e3
# Any other matrix with no more entries than this is searched.
_FEW_ENTRIES = 100_000
# With this many more entries for each row and column, no line is likely to be reducible.
_LONG_LINES = 25
# What the reducer and its trail take for an entry.
_ENTRY_BYTES = 80
# A start is at its bound within this share.
_AT_BOUND = cython.declare(cython.double, 1e-9)
_RESIDUE = cython.declare(cython.double, RESIDUE)


def is_promising(model: Model, has_newton_steps: Flag) -> bool:
    """The iteration alone gains from it on QPs too: a tenth, on Maros-Meszaros."""
    A, of_Q = model.A_rows, model.Q_rows.starts
    doubletons: Size = 0
    linear: Size = 0
    fixed: Size = 0
    if has_newton_steps and model.nonzeros <= _TOO_FEW_ENTRIES and not model.Q_rows.size:
        return model.largest_limit > _FAR_BOUND * largest_of(model.limits, model.m)
    if model.Q_rows.size and has_newton_steps:
        for i in range(model.num_equalities):
            doubletons += A.starts[i + 1] - A.starts[i] == 2
        for j in range(model.n):
            linear += of_Q[j] == of_Q[j + 1]
            fixed += model.lower[j] == model.upper[j]
        if fixed + min(doubletons, linear) < max(_PLAIN_SHARE * model.n, _LEAST_PLAIN):
            return False
    is_sparse = A.size <= _FEW_ENTRIES + _LONG_LINES * (model.m + model.n)
    return is_sparse and has_room(_ENTRY_BYTES * A.size)


@cython.final
@cython.cclass
class Fixpoint:
    """The reduced model for these very limits and costs. Nothing of it serves an update.

    Attributes:
        reduced: None unless enough has gone. Its first rows are the ranges, and its last variables
            their slacks.
        conflict: A Farkas ray of the model, if one was found.
        rows, columns: The model's own number of each that is kept.
        signs: −1 for a kept row that has only a lower limit, and so is negated.
    """

    model = cython.declare(Model, visibility="readonly")
    reduced = cython.declare(Model, visibility="readonly")
    conflict = cython.declare(object, visibility="readonly")
    trail: Trail
    memory: Memory
    rows: IntPointer
    columns: IntPointer
    signs: FloatPointer
    kept: Size
    ranges: Size

    def __init__(self, model: Model, must_stop: Any = bool) -> None:
        """Raises TimeoutError if `must_stop` says so."""
        reducer = Reducer(model, Watch(must_stop))
        reducer.run()
        for _ in range(_ROUNDS):
            if reducer.conflict >= 0 or not reducer.merge_parallel():
                break
            reducer.run()
        self.model, self.trail, self.memory = model, reducer.trail, Memory()
        if reducer.is_cut_short():
            return
        if reducer.conflict >= 0:
            self.conflict = self.ray_of_conflict(reducer)
        else:
            self.reduced = self.model_of(reducer)

    def reduce(self, point: Any) -> Any:
        model, reduced, memory = self.model, self.reduced, Memory()
        x, y, n, m = memory.floats(model.n), memory.floats(model.m), reduced.n, reduced.m
        copy_floats(floats(point[0], model.n), model.n, x)
        copy_floats(floats(point[1], model.m), model.m, y)
        self.trail.reduce(x, y)
        found, slope = new_point(n, m), memory.floats(max(n, m))
        u, v, w = floats(found[0], n), floats(found[1], m), floats(found[2], n)
        for j in range(self.kept):
            u[j] = x[self.columns[j]]
        for i in range(m):
            v[i] = max(
                self.signs[i] * y[self.rows[i]], 0 if i >= reduced.num_equalities else -INFINITY
            )
        reduced.A_rows.product(SIGNED, 0, self.ranges, u, slope)
        copy_floats(slope, self.ranges, u + self.kept)
        for j in range(n):
            u[j] = min(max(u[j], reduced.lower[j]), reduced.upper[j])
        if largest_of(v, m):
            reduced.Q_rows.multiply(SIGNED, u, slope)
            reduced.A_rows.multiply_transposed(SIGNED, v, w)
            for j in range(n):
                force = -(slope[j] + reduced.costs[j] + w[j])
                pressed = reduced.upper[j] if force > 0 else reduced.lower[j]
                w[j] = force if fabs(u[j] - pressed) <= _AT_BOUND * fabs(u[j]) else 0.0
        return found

    def restore(self, point: Any, as_ray: Flag) -> Any:
        model, n, m = self.model, self.reduced.n, self.reduced.m
        u, v, w = floats(point[0], n), floats(point[1], m), floats(point[2], n)
        found = new_point(model.n, model.m)
        x, y, z = floats(found[0], model.n), floats(found[1], model.m), floats(found[2], model.n)
        for j in range(self.kept):
            x[self.columns[j]], z[self.columns[j]] = u[j], w[j]
        for i in range(m):
            y[self.rows[i]] = w[self.kept + i] if i < self.ranges else self.signs[i] * v[i]
        self.trail.restore_variables(x, as_ray)
        self.restore_multipliers(x, y, z, as_ray)
        return found

    @cython.cfunc
    def restore_multipliers(
        self, x: FloatPointer, y: FloatPointer, z: FloatPointer, as_ray: Flag
    ) -> cython.void:
        """What rounding has put on a wrong side is cut off, and so shows in the residuals."""
        model, memory = self.model, Memory()
        Qx = memory.floats(model.n)
        if not as_ray:
            model.Q_rows.multiply(SIGNED, x, Qx)
        self.trail.restore_multipliers(y, z, Qx, as_ray)
        for i in range(model.m):
            y[i] = (y[i] if i < model.num_equalities else larger(y[i], 0.0)) + 0.0
        for j in range(model.n):
            lower, upper = model.lower[j], model.upper[j]
            pressed = upper if z[j] > 0 else lower
            z[j] = z[j] + 0.0 if fabs(pressed) < INFINITY else 0.0
            if as_ray:
                lower, upper = 0 if lower > -INFINITY else lower, 0 if upper < INFINITY else upper
            elif z[j] != 0 and fabs(x[j] - pressed) <= _RESIDUE * fabs(x[j]):
                x[j] = pressed
            x[j] = (lower if x[j] < lower else upper if x[j] > upper else x[j]) + 0.0

    @cython.cfunc
    def ray_of_conflict(self, reducer: Reducer) -> object:
        model, found = self.model, new_point(self.model.n, self.model.m)
        x, y, z = floats(found[0], model.n), floats(found[1], model.m), floats(found[2], model.n)
        fill(x, model.n, NAN)
        y[reducer.conflict] = 2.0 * reducer.conflict_side - 1
        entry = reducer.A.first(ROW, reducer.conflict)
        while entry:
            z[entry.at[COLUMN]], entry = -y[reducer.conflict] * entry.value, entry.next[ROW]
        self.restore_multipliers(x, y, z, True)
        return found

    @cython.cfunc
    def model_of(self, reducer: Reducer) -> Model:
        """The model that the reducer has left, with at least one variable."""
        model, memory, low, high = self.model, Memory(), reducer.limits[LOW], reducer.limits[HIGH]
        self.rows, self.signs = self.memory.ints(model.m), self.memory.floats(model.m)
        self.columns, names, self.kept = self.memory.ints(model.n), memory.ints(model.n), 0
        for j in range(model.n):
            self.columns[self.kept], names[j] = j, -1 if reducer.is_gone[COLUMN][j] else self.kept
            self.kept += names[j] >= 0
        m = equalities = cython.cast(Size, 0)
        for kind in range(3):  # ranges, equalities, and rows with one limit
            self.ranges, equalities = m if kind == 1 else self.ranges, m
            for i in range(model.m):
                own = 1 if low[i] == high[i] else 0 if high[i] - low[i] < INFINITY else 2
                if own == kind and not reducer.is_gone[ROW][i]:
                    self.rows[m], self.signs[m], m = i, 1.0 if high[i] < INFINITY else -1.0, m + 1
        if m + self.kept + self.ranges > (1 - _LEAST_GAIN) * (model.m + model.n):
            return None
        n = max(self.kept + self.ranges, 1)
        vectors = zero_floats(n), zero_floats(m), zero_floats(n), zero_floats(n)
        offset = reducer.offset
        c, b = floats(vectors[0], n), floats(vectors[1], m)
        lb, ub = floats(vectors[2], n), floats(vectors[3], n)
        fixed, slope = memory.floats(model.n), memory.floats(model.n)
        for j in range(model.n):
            fixed[j] = reducer.bounds[LOW][j] if names[j] < 0 and not reducer.is_linear[j] else 0.0
        model.Q_rows.multiply(SIGNED, fixed, slope)
        for j in range(model.n):
            offset += fixed[j] * slope[j] / 2
            if (k := names[j]) >= 0:
                c[k] = reducer.cost[j] + slope[j]
                lb[k], ub[k] = reducer.bounds[LOW][j], reducer.bounds[HIGH][j]
        for k in range(m):
            i = self.rows[k]
            if k < self.ranges:
                lb[self.kept + k], ub[self.kept + k] = low[i], high[i]
            else:
                b[k] = high[i] if self.signs[k] > 0 else 0.0 - low[i]
        Q, A = self.Q_of(names, n), self.A_of(reducer, names, m, n)
        return Model(Q, vectors[0], A, *vectors[1:], equalities, model.offset + offset)

    @cython.cfunc
    def A_of(self, reducer: Reducer, names: IntPointer, m: Size, n: Size) -> Rows:
        size: Size = self.ranges
        for k in range(m):
            size += reducer.A.lengths[ROW][self.rows[k]]
        A, size = new_rows(m, n, size), 0
        for k in range(m):
            entry = reducer.A.first(ROW, self.rows[k])
            while entry:
                A.columns[size] = names[entry.at[COLUMN]]
                A.values[size] = self.signs[k] * entry.value
                entry, size = entry.next[ROW], size + 1
            if k < self.ranges:
                A.columns[size], A.values[size], size = self.kept + k, -1.0, size + 1
            A.starts[k + 1] = size
        return transposed(transposed(A))  # which sorts each row

    @cython.cfunc
    def Q_of(self, names: IntPointer, n: Size) -> Rows:
        given = self.model.Q_rows
        Q = new_rows(n, n, given.size)
        size: Size = 0
        for k in range(n):
            j = self.columns[k] if k < self.kept else 0
            for t in range(given.starts[j], given.starts[j + 1] if k < self.kept else 0):
                Q.columns[size], Q.values[size] = names[given.columns[t]], given.values[t]
                size += Q.columns[size] >= 0
            Q.starts[k + 1] = size
        return Rows(Q.indptr, Q.indices[:size], Q.data[:size], n)
