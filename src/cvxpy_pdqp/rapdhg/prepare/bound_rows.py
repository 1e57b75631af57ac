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
        self.lower, self.upper = singles[is_equality | ~positive], singles[is_equality | positive]

        self.A = A if self.kept.size == model.m else rows_at(A, self.kept)
        if self.mirrored.size:
            self.A = stacked(self.A, -A[self.mirrored])

    def fits(self, model: Model) -> bool:
        same_limits = are_equal(np.isfinite(model.b), self._limited)
        return model.rows.all(model.A is self._source and same_limits)


class _Side:
    """The tightest bounds from above (side = 1) or from below (side = −1).

    `rows` are the one-variable rows on that side. Of those that tie, the last sets the bound.
    """

    def __init__(self, model: Model, rows: Indices, side: float) -> None:
        self._A, self._side, self._owners = model.A, side, rows
        self.bound = model.ub if side > 0 else model.lb
        if not model.rows.any(rows.size > 0):
            return
        columns, entries = _only_entries(model.A, rows)
        # With this sign, tighter is larger.
        tightest, offered = -side * self.bound, -side * model.b[rows] / entries
        np.maximum.at(tightest, columns, offered)
        model.rows.greatest(tightest)
        tight = (offered == tightest[columns]).nonzero()[0]
        claims, columns = model.rows.numbered(tight, rows.size), columns[tight]
        winner = np.full(model.n, -1.0)
        np.maximum.at(winner, columns, claims)
        self._owners = rows[tight[claims == model.rows.greatest(winner)[columns]]]
        self.bound = -side * tightest + 0.0

    def take_multipliers(self, z: Vector, signs: Vector, y: Vector, taken: Vector) -> None:
        """Move each multiplier that `signs` puts on this side to the row that set the bound."""
        if not self._owners.size:
            return
        columns, entries = _only_entries(self._A, self._owners)
        share = np.where((signs[columns] < 0) == (self._side < 0), z[columns], 0.0)
        y[self._owners] += share / entries
        taken[columns] += share


def _only_entries(A: Matrix, rows: Indices) -> tuple[Indices, Vector]:
    """The column and the value in each of these one-variable rows."""
    places = A.indptr[rows].astype(np.intp)
    return A.indices[places].astype(np.intp), A.data[places]


class BoundsFromRows:
    """A model, its reduced form, and the maps of multipliers between the two.

    Attributes:
        lb, ub: The tightest bounds. Unlike those of the reduced model, they may cross.
    """

    def __init__(self, original: Model, plan: RowPlan) -> None:
        self.original, self.plan = original, plan
        self._sides = _Side(original, plan.lower, -1.0), _Side(original, plan.upper, 1.0)
        self.lb, self.ub = (side.bound for side in self._sides)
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
        columns, entries = _only_entries(self.original.A, self.plan.singles)
        z = z + np.bincount(columns, entries * y[self.plan.singles], model.n)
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
        for side in self._sides:
            side.take_multipliers(point.z, signs, y, taken)
        return Point(point.x, y, point.z - self.original.rows.summed(taken))

    def has_ties(self, x: Vector, tolerance: float) -> bool:
        """Whether one-variable rows and bounds, which are merged here, are tight together."""
        model, rows = self.original, self.plan.singles
        if not rows.size:
            return False
        (columns, entries), b = _only_entries(model.A, rows), model.b[rows]
        is_tight = np.abs(entries * x[columns] - b) <= tolerance * np.abs(b)
        counts = np.bincount(columns, is_tight, model.n) + ((x == model.lb) | (x == model.ub))
        return bool(counts.max() > 1)
