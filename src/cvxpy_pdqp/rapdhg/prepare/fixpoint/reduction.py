"""The reducer's result as a model, and the maps of points between the two.

A row with two different limits becomes an equality with a bounded slack.
"""

from collections.abc import Callable

import numpy as np

from ...backends.native_kernels import Rows
from ...linalg.arrays import RESIDUE, Mask, Vector, dot, generic_numbers
from ...linalg.csr import from_parts, lengthened, mirrored, row_lengths, rows_at, zero_matrix
from ...linalg.machine import has_room
from ...linalg.watch import Watch
from ...problem import Model, Point
from .reducer import Reducer

# Parallel lines are sought at most so often.
_ROUNDS = 3
# A model is built anew only if this share of its rows and columns has gone.
_LEAST_GAIN = 0.02
# A QP gains where this share of its variables, and so many, are plainly removable. On the others
# of Maros-Meszaros and QPLIB the search costs more than it saves.
_PLAIN_SHARE, _LEAST_PLAIN = 0.05, 20
# Beyond so many entries, and so many more for each row and column, none is likely to be short.
_FEW_ENTRIES, _LONG_LINES = 100_000, 25
# What the reducer and its trail take for an entry.
_ENTRY_BYTES = 80
# A start is at its bound within this share.
_AT_BOUND = 1e-9


def is_promising(model: Model, has_newton_steps: bool) -> bool:
    """The iteration alone gains from it on QPs too: a tenth, on Maros-Meszaros."""
    if model.Q.data.size and has_newton_steps:
        doubletons = np.count_nonzero(row_lengths(model.A)[: model.num_equalities] == 2)
        linear = model.n - np.count_nonzero(model.Q_diagonal)
        plain = np.count_nonzero(model.lb == model.ub) + min(doubletons, linear)
        if plain < max(_PLAIN_SHARE * model.n, _LEAST_PLAIN):
            return False
    if model.A.data.size > _FEW_ENTRIES + _LONG_LINES * (model.m + model.n):
        return False
    return has_room(_ENTRY_BYTES * model.A.data.size)


class Fixpoint:
    """It holds for these very limits and costs, so nothing of it serves an update.

    Attributes:
        applies: Whether there is a `reduced` model.
        conflict: A Farkas ray of the model, if one was found.
    """

    def __init__(self, model: Model, must_stop: Callable[[], bool] = bool) -> None:
        """Raises TimeoutError if `must_stop` says so."""
        self.model, reducer = model, Reducer(model, Watch(must_stop))
        weights = 2 + generic_numbers(max(model.m, model.n))
        reducer.run()
        for _ in range(_ROUNDS):
            keys = enumerate(reducer.keys(weights) if reducer.conflict < 0 else ())
            if not sum(reducer.merge(axis, each, each.argsort()) for axis, each in keys):
                break
            reducer.run()
        self._trail, self.conflict, self.applies = reducer.trail, None, False
        if reducer.is_cut_short:
            return
        if reducer.conflict >= 0:
            y, sign = np.zeros(model.m), 2.0 * reducer.conflict_side - 1
            y[reducer.conflict] = sign
            z, x = -sign * reducer.conflicting_row(), np.full(model.n, np.nan)
            self.conflict = self._with_multipliers(x, y, z, as_ray=True)
            return
        (low, high), is_kept = reducer.arrays["limits"], reducer.arrays["is_gone"] == 0
        kinds = np.where(low == high, 1, np.where(np.isinf(low) | np.isinf(high), 2, 0))
        rows, self._columns = is_kept[0, : model.m].nonzero()[0], is_kept[1, : model.n].nonzero()[0]
        self._rows = rows = rows[kinds[rows].argsort(kind="stable")]
        self._ranges, self._equalities = kinds[rows].searchsorted((1, 2)).tolist()
        self._signs = np.where(high[rows] < np.inf, 1.0, -1.0)
        if rows.size + self._columns.size + self._ranges <= (1 - _LEAST_GAIN) * (model.m + model.n):
            self.applies, self.reduced = True, self._model_of(reducer, is_kept[1, : model.n])

    def reduce(self, point: Point) -> Point:
        reduced, x, y = self.reduced, point.x.copy(), point.y.copy()
        self._trail.reduce(x, y)
        x, y = _padded(x[self._columns], reduced.n), self._signs * y[self._rows]
        np.maximum(y[reduced.num_equalities :], 0.0, out=y[reduced.num_equalities :])
        if self._ranges:
            x[-self._ranges :] = (reduced.A @ x)[: self._ranges]
        x = np.minimum(np.maximum(x, reduced.lb), reduced.ub)
        if not np.count_nonzero(y):
            return Point(x, y, np.zeros(reduced.n))
        z = -(Rows(reduced.Q).times(x) + reduced.c + Rows(reduced.A).transposed_times(y))
        pressed = np.where(z > 0, reduced.ub, reduced.lb)
        return Point(x, y, np.where(np.abs(x - pressed) <= _AT_BOUND * np.abs(x), z, 0.0))

    def restore(self, point: Point, *, as_ray: bool) -> Point:
        model, kept = self.model, self._columns.size
        x, y, z = np.zeros(model.n), np.zeros(model.m), np.zeros(model.n)
        x[self._columns], z[self._columns] = point.x[:kept], point.z[:kept]
        y[self._rows] = self._signs * point.y
        y[self._rows[: self._ranges]] = point.z[kept : kept + self._ranges]
        self._trail.restore_variables(x, as_ray)
        return self._with_multipliers(x, y, z, as_ray=as_ray)

    def _with_multipliers(self, x: Vector, y: Vector, z: Vector, *, as_ray: bool) -> Point:
        """What rounding has put on a wrong side is cut off, and so shows in the residuals."""
        model, is_linear = self.model, as_ray or not self.model.Q.data.size
        self._trail.restore_multipliers(
            y, z, np.zeros(model.n) if is_linear else model.Q @ x, as_ray
        )
        np.maximum(y[model.num_equalities :], 0.0, out=y[model.num_equalities :])
        pressed = np.where(z > 0, model.ub, model.lb)
        z[np.isinf(pressed)] = 0.0
        if as_ray:
            lb, ub = (np.where(np.isinf(each), each, 0.0) for each in (model.lb, model.ub))
        else:
            x = np.where((z != 0) & (np.abs(x - pressed) <= RESIDUE * np.abs(x)), pressed, x)
            lb, ub = model.lb, model.ub
        return Point(np.minimum(np.maximum(x, lb), ub) + 0.0, y + 0.0, z + 0.0)

    def _model_of(self, reducer: Reducer, is_kept: Mask) -> Model:
        """With at least one variable."""
        model, rows, columns, ranges = self.model, self._rows, self._columns, self._ranges
        (low, high), bounds = reducer.arrays["limits"][:, rows], reducer.arrays["bounds"]
        n, b = max(columns.size + ranges, 1), np.where(self._signs > 0, high, 0.0 - low)
        b[:ranges] = 0.0
        names = np.concatenate(([0], is_kept.cumsum()))
        A = from_parts(*reducer.rows(rows, self._signs, names, ranges), n)
        A.has_sorted_indices = False
        A.sort_indices()
        Q, c, offset = zero_matrix(n, n), reducer.arrays["cost"], model.offset + reducer.offset
        if model.Q.data.size:
            fixed = np.where(is_kept | (row_lengths(model.Q) == 0), 0.0, bounds[0])
            slope = model.Q @ fixed
            c, offset = c + slope, offset + dot(fixed, slope) / 2
            Q = rows_at(mirrored(rows_at(model.Q, columns)), columns)
            Q = from_parts(Q.data, Q.indices, lengthened(Q.indptr, n + 1), n)
        lb = _padded(np.concatenate((bounds[0, columns], low[:ranges])), n)
        ub = _padded(np.concatenate((bounds[1, columns], high[:ranges])), n)
        return Model(Q, _padded(c[columns], n), A, b, lb, ub, self._equalities, offset)


def _padded(vector: Vector, size: int) -> Vector:
    return np.concatenate((vector, np.zeros(size - vector.size))) if size > vector.size else vector
