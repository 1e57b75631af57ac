"""The first step of presolve, and its inverse.

One-variable rows become bounds; empty rows and rows without a limit go; equalities are written out
as two rows if that is asked for. No variable is removed and no entry changes.
"""

from dataclasses import replace

import numpy as np

from ..linalg.arrays import Indices, Matrix, Vector, are_equal
from ..linalg.csr import row_lengths, rows_at, stacked
from ..problem import Model, Point


class RowPlan:
    """What becomes of each row. It holds for as long as A and the set of infinite limits do."""

    def __init__(self, model: Model, split_equalities: bool) -> None:
        A = model.A
        lengths = row_lengths(A)
        self._source, self._limited = A, np.isfinite(model.b)
        self.empty = (self._limited & (lengths == 0)).nonzero()[0]
        self.kept = (self._limited & (lengths > 1)).nonzero()[0]
        self.kept_equalities = int(self.kept.searchsorted(model.num_equalities))
        self.mirrored = self.kept[: self.kept_equalities if split_equalities else 0]

        self.singles = singles = (self._limited & (lengths == 1)).nonzero()[0]
        is_equality, positive = singles < model.num_equalities, A.data[A.indptr[singles]] > 0
        self.lower = _BoundRows(A, singles[is_equality | ~positive], -1.0)
        self.upper = _BoundRows(A, singles[is_equality | positive], 1.0)

        self.A = A if self.kept.size == model.m else rows_at(A, self.kept)
        if self.mirrored.size:
            self.A = stacked(self.A, -A[self.mirrored])

    def fits(self, model: Model) -> bool:
        same_limits = are_equal(np.isfinite(model.b), self._limited)
        return model.rows.all(model.A is self._source and same_limits)


class _BoundRows:
    """One-variable rows a·x ≤ β that bound from above (side = 1) or from below (side = −1)."""

    def __init__(self, A: Matrix, rows: Indices, side: float) -> None:
        self.rows, self.side = rows, side
        places = A.indptr[rows]
        self.columns, self.entries = A.indices[places].astype(np.intp), A.data[places]

    def tighten(self, bound: Vector, model: Model) -> tuple[Vector, Indices]:
        """The tightest bounds, and for each the one row that sets it, as a position in `rows`."""
        if not model.rows.any(self.rows.size > 0):
            return bound, self.rows
        # With this sign, tighter is larger.
        given, offered = -self.side * bound, -self.side * model.b[self.rows] / self.entries
        tightest = given.copy()
        np.maximum.at(tightest, self.columns, offered)
        model.rows.greatest(tightest)
        tight = (offered == tightest[self.columns]).nonzero()[0]
        claims = model.rows.numbered(tight, self.rows.size)  # ties go to the last row
        winner = np.full(bound.size, -1.0)
        np.maximum.at(winner, self.columns[tight], claims)
        owners = tight[claims == model.rows.greatest(winner)[self.columns[tight]]]
        return -self.side * tightest + 0.0, owners

    def take_multipliers(
        self, owners: Indices, z: Vector, signs: Vector, y: Vector, taken: Vector
    ) -> None:
        """Move each multiplier that `signs` puts on this side to the row that set the bound."""
        if not owners.size:
            return
        columns = self.columns[owners]
        share = np.where((signs[columns] < 0) == (self.side < 0), z[columns], 0.0)
        y[self.rows[owners]] += share / self.entries[owners]
        taken[columns] += share


class BoundsFromRows:
    """A model, its reduced form, and the maps of multipliers between the two.

    Attributes:
        lb, ub: The tightest bounds. Unlike those of the reduced model, they may cross.
    """

    def __init__(self, original: Model, plan: RowPlan) -> None:
        self.original, self.plan = original, plan
        self.lb, self._lower_owners = plan.lower.tighten(original.lb, original)
        self.ub, self._upper_owners = plan.upper.tighten(original.ub, original)
        self.reduced = replace(
            original,
            A=plan.A,
            b=np.concatenate((original.b[plan.kept], -original.b[plan.mirrored])),
            lb=np.minimum(self.lb, self.ub),
            ub=self.ub,
            num_equalities=plan.kept_equalities - plan.mirrored.size,
        )

    def reduce(self, point: Point) -> Point:
        """A starting point of the original model as one of the reduced model."""
        model, (x, y, z) = self.reduced, point
        rows, A = self.plan.singles, self.original.A
        first = A.indptr[rows]
        z = z + np.bincount(A.indices[first], A.data[first] * y[rows], model.n)
        reduced_y = np.concatenate((y[self.plan.kept], -y[self.plan.mirrored]))
        inequalities = reduced_y[model.num_equalities :]
        np.maximum(inequalities, 0.0, out=inequalities)
        return Point(x, reduced_y, z)

    def restore(self, point: Point, signs: Vector | None = None) -> Point:
        """A point or a Farkas ray of the reduced model as one of the original. A'y + z is kept.

        `signs` say which bound each z belongs to, if its own sign does not.
        """
        plan, signs = self.plan, point.z if signs is None else signs
        y, taken = np.zeros(self.original.m), np.zeros(self.original.n)
        y[plan.kept] = point.y[: plan.kept.size]
        y[plan.mirrored] -= point.y[plan.kept.size :]
        plan.lower.take_multipliers(self._lower_owners, point.z, signs, y, taken)
        plan.upper.take_multipliers(self._upper_owners, point.z, signs, y, taken)
        return Point(point.x, y, point.z - self.original.rows.summed(taken))

    def has_ties(self, x: Vector, tolerance: float) -> bool:
        """Whether one-variable rows and bounds, which are merged here, are tight together."""
        model, rows = self.original, self.plan.singles
        if not rows.size:
            return False
        first, b = model.A.indptr[rows], model.b[rows]
        columns = model.A.indices[first]
        is_tight = np.abs(model.A.data[first] * x[columns] - b) <= tolerance * np.abs(b)
        counts = np.bincount(columns, is_tight, model.n) + ((x == model.lb) | (x == model.ub))
        return bool(counts.max() > 1)
