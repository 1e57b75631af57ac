"""The first step of presolve, and its inverse.

One-variable rows become bounds; empty rows and rows without a limit go; equalities are written out
as two rows if that is asked for. No variable is removed and no entry changes.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Flag, FloatRows, Floats, Ints, LongRows, Longs, Size

from ..linalg.arrays import Vector, are_equal
from ..linalg.csr import kernel_parts, rows_at, stacked
from ..problem import Model, Point


class RowPlan:
    """What becomes of each row. It holds for as long as A and the set of infinite limits do.

    Attributes:
        empty, singles, kept: The rows with a limit that have no entry, one, and more.
        columns, entries: Those of the singles.
    """

    def __init__(self, model: Model, split_equalities: bool) -> None:
        self._source, self._limited = model.A, np.isfinite(model.b)
        starts: Longs
        indices: Ints
        data: Floats
        starts, indices, data = kernel_parts(model.A)
        b: Floats = model.b
        table, values = np.empty((4, model.m), dtype=np.int64), np.empty(model.m)
        rows: LongRows = table
        entries: Floats = values
        counts = cython.declare(Size[3], [0, 0, 0])
        for i in range(b.shape[0]):
            if fabs(b[i]) < INFINITY:
                length = min(starts[i + 1] - starts[i], 2)
                if length == 1:
                    rows[3, counts[1]], entries[counts[1]] = indices[starts[i]], data[starts[i]]
                rows[length, counts[length]] = i
                counts[length] += 1
        self.empty, self.kept = table[0, : counts[0]], table[2, : counts[2]]
        self.singles, self.columns = table[1, : counts[1]], table[3, : counts[1]]
        self.entries = values[: counts[1]]

        self.kept_equalities = int(self.kept.searchsorted(model.num_equalities))
        self.mirrored = self.kept[: self.kept_equalities if split_equalities else 0]
        self.A = model.A if self.kept.size == model.m else rows_at(model.A, self.kept)
        if self.mirrored.size:
            self.A = stacked(self.A, -model.A[self.mirrored])

    def fits(self, model: Model) -> bool:
        same_limits = are_equal(np.isfinite(model.b), self._limited)
        return model.rows.all(model.A is self._source and same_limits)

    def of_kept_rows(self, vector: Vector) -> Vector:
        kept = vector[self.kept]
        return np.concatenate((kept, -vector[self.mirrored])) if self.mirrored.size else kept


class BoundsFromRows:
    """A model, its reduced form, and the maps of multipliers between the two.

    Attributes:
        lb, ub: The tightest bounds. Unlike those of the reduced model, they may cross.
    """

    def __init__(self, original: Model, plan: RowPlan) -> None:
        self.original, self.plan = original, plan
        self._owners: Any = None
        self.lb, self.ub = original.lb, original.ub
        if original.rows.any(plan.singles.size > 0):
            self._tighten()
        self.reduced = original.replaced(
            A=plan.A,
            b=plan.of_kept_rows(original.b),
            lb=np.minimum(self.lb, self.ub),
            ub=self.ub,
            num_equalities=plan.kept_equalities - plan.mirrored.size,
        )

    def _tighten(self) -> None:
        """Each bound is owned by the last of the singles that set it, numbered over all ranks."""
        model, plan = self.original, self.plan
        bounds, self._owners = np.array((model.lb, -model.ub)), np.full((2, model.n), -1.0)
        self._first = model.rows.offset(plan.singles.size)
        tightest: FloatRows = bounds  # with these signs, tighter is larger
        owners: FloatRows = self._owners
        singles: Longs = plan.singles
        columns: Longs = plan.columns
        entries: Floats = plan.entries
        b: Floats = model.b
        first: Size = self._first
        equalities: Size = model.num_equalities
        is_upper: Size
        for is_claiming in range(2):
            for k in range(singles.shape[0]):
                for is_upper in range(2):
                    if singles[k] < equalities or (entries[k] > 0) == is_upper:
                        offered = (1 - 2 * is_upper) * b[singles[k]] / entries[k]
                        if offered >= tightest[is_upper, columns[k]]:
                            tightest[is_upper, columns[k]] = offered
                            if is_claiming:
                                owners[is_upper, columns[k]] = first + k
            model.rows.greatest((self._owners if is_claiming else bounds).ravel())
        self.lb, self.ub = bounds[0] + 0.0, 0.0 - bounds[1]

    def reduce(self, point: Point) -> Point:
        """A starting point of the original model as one of the reduced model."""
        model, plan, (x, y, z) = self.reduced, self.plan, point
        if plan.singles.size:
            z = z + np.bincount(plan.columns, plan.entries * y[plan.singles], model.n)
        y = plan.of_kept_rows(y)
        np.maximum(y[model.num_equalities :], 0.0, out=y[model.num_equalities :])
        return Point(x, y, z)

    def restore(self, point: Point, signs: Any = None) -> Point:
        """A point or a Farkas ray of the reduced model as one of the original. A'y + z is kept.

        `signs` say which bound each z belongs to, if its own sign does not.
        """
        plan, y, taken = self.plan, np.zeros(self.original.m), np.zeros(self.original.n)
        y[plan.kept] = point.y[: plan.kept.size]
        if plan.mirrored.size:
            y[plan.mirrored] -= point.y[plan.kept.size :]
        if self._owners is not None:
            self._take_multipliers(point.z, point.z if signs is None else signs, y, taken)
        return Point(point.x, y, point.z - self.original.rows.summed(taken))

    def _take_multipliers(self, z: Floats, signs: Floats, y: Floats, taken: Floats) -> None:
        """Move each to the row that set its bound, if this rank has that."""
        owners: FloatRows = self._owners
        singles: Longs = self.plan.singles
        entries: Floats = self.plan.entries
        first: Size = self._first
        for j in range(z.shape[0]):
            is_upper: Flag = not signs[j] < 0
            k = cython.cast(Size, owners[is_upper, j]) - first
            if 0 <= k < singles.shape[0]:
                y[singles[k]] += z[j] / entries[k]
                taken[j] = z[j]

    def has_ties(self, x: Vector, tolerance: float) -> bool:
        """Whether one-variable rows and bounds, which are merged here, are tight together."""
        model, plan = self.original, self.plan
        if not plan.singles.size:
            return False
        b = model.b[plan.singles]
        is_tight = np.abs(plan.entries * x[plan.columns] - b) <= tolerance * np.abs(b)
        counts = np.bincount(plan.columns, is_tight, model.n) + ((x == model.lb) | (x == model.ub))
        return bool(counts.max() > 1)
