"""How far a right-hand side or a cost can move before the active set changes, and the like.

While the active rows stay active, the optimality conditions are linear in the moves (Δx, Δy):

    Q·Δx + A'Δy = −Δc,    A·Δx = Δb on the active rows,    slacks ≥ 0,    y + Δy ≥ 0

So a range is how far that polyhedron reaches when one equation is released (Berkelaar, Roos and
Terlaky, 1997). In an LP it falls into two, one for Δx and one for Δy, and a basis of each gives all
ranges. In a QP whose solution and multipliers are unique, one solve gives the line that they move
along, and a ratio test gives its ends.
"""

import math
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..rapdhg.kkt.activity import Activity, activity_at
from ..rapdhg.kkt.constraints import Constraints
from ..rapdhg.kkt.faces import on_faces
from ..rapdhg.kkt.linearised import IllConditionedError, Linearised
from ..rapdhg.kkt.system import NewtonSystem
from ..rapdhg.linalg.arrays import Indices, Mask, Vector, largest, least
from ..rapdhg.linalg.csr import row_lengths
from ..rapdhg.linalg.operators import Entries
from ..rapdhg.model import Model, Point
from ..rapdhg.prepare.scaled import ScaledModel
from ..rapdhg.prepare.setup import scaled_as_it_is
from ..rapdhg.problem import QuadraticProgram
from ..rapdhg.settings import Settings
from ..rapdhg.solver import solve
from .polyhedron import Polyhedron

# A rate this far below its terms is a zero that rounding has touched.
_NOISE = 1e-9

Changes = tuple[float, ...]


class Datum(NamedTuple):
    """An entry of the model's "b" or "c"."""

    part: str
    place: int


class Ranging:
    """For the rows of a model without bounds, at a solution."""

    def __init__(self, model: Model, x: Vector, y: Vector) -> None:
        is_limited = np.isfinite(model.b)
        self._places = np.where(is_limited, is_limited.cumsum() - 1, -1)
        self._model = model.replaced(A=model.A[is_limited], b=model.b[is_limited])
        self._point = Point(x, y[is_limited], np.zeros(x.size))

    def allowed_changes(self, datum: Datum) -> Changes:
        """The datum's decrease and its increase."""
        is_cost = datum.part == "c"
        place = datum.place if is_cost else self._places.item(datum.place)
        if place < 0 or self._model.cones:
            return math.nan, math.nan
        if not self._model.is_linear:
            return self._changes_in_qp(is_cost, place)
        if is_cost:
            return self._changes_of_cost(place)
        return _changes_of_row(self._primal_moves, place, self._activity.rows[place])

    def is_unique(self, columns: Indices) -> bool:
        """Whether x is unique in those columns. If it is not, a random cost can move it."""
        if self._model.cones:
            qp, point, *_ = on_faces(self._model, self._point)
            return Ranging(qp, point.x, point.y).is_unique(columns)
        model, activity, d = self._model, self._activity, self._scaled.scaling.columns
        held, weak, cost = model.A[activity.rows], model.A[activity.weak_rows], np.zeros(model.n)
        cost[columns] = np.random.default_rng(0).uniform(1, 2, columns.size) / d[columns]
        A, equalities = sp.vstack((model.Q, held, weak)), model.n + held.shape[0]
        cone = A, np.zeros(A.shape[0]), -d, d, equalities
        falls = (solve(QuadraticProgram(None, side * cost, *cone)).objective for side in (1, -1))
        return not any(fall < -Settings().tolerance for fall in falls)

    def is_basic(self, row: int) -> bool:
        """Whether the row's slack is, in an optimal basis of an LP."""
        row = self._places.item(row)
        if row < 0 or not self._is_tight[row]:
            return True
        return self._basis.has_basic_slack(self._tight_places.item(row))

    def extreme_multiplier(self, row: int, side: float) -> float:
        """The one that prices a move of b[row] to that side; infinite if none is feasible."""
        row = self._places.item(row)
        y = self._point.y.item(row)
        move = -side * self._dual_moves.variable_reach(self._tight_places.item(row), -side)
        return 0.0 if abs(y + move) <= _NOISE * abs(y) else y + move

    def _changes_of_cost(self, column: int) -> Changes:
        """An LP's cost range. A tight bound takes up a change one way, its multiplier the other."""
        row = self._tight_bounds.item(column)
        if row < 0:
            return _changes_of_row(self._dual_moves, column, True)[::-1]
        entry = self._model.A.data.item(self._model.A.indptr[row])
        change = abs(entry) * self.extreme_multiplier(self._rows.item(row), -1.0)
        return (change, math.inf) if entry < 0 else (math.inf, change)

    def _changes_in_qp(self, is_cost: bool, place: int) -> Changes:
        """A weak row may come loose or take a multiplier, whichever goes further."""
        model, activity = self._model, self._activity
        row, order = (place, -1) if is_cost else (model.n + place, 1)
        is_equation = is_cost or activity.rows[place]
        changes = self._ratio_test(is_cost, place)
        changes = changes or _changes_of_row(self._moves, row, is_equation)[::order]
        if not (activity.has_weak and is_equation) or min(changes) == math.inf:
            return changes
        others = _changes_of_row(self._moves_on_tight_rows, row, True)[::order]
        return max(changes[0], others[0]), max(changes[1], others[1])

    def _ratio_test(self, is_cost: bool, place: int) -> Changes | None:
        """None if the Newton system is singular, which without a factor shows only in a solve."""
        model, (d, r), is_active = self._model, self._scaled.scaling, self._activity.rows
        if (linearised := self._linearised) is None or linearised.is_singular:
            return None
        if not (is_cost or is_active[place]):
            return self._slacks.item(place), math.inf
        of_c, of_b = np.zeros(model.n), np.zeros(model.m)
        (of_c if is_cost else of_b)[place] = 1.0
        with suppress(IllConditionedError):
            dx, dy = linearised.solve(-of_c, of_b)
            if linearised.is_singular:
                return None
            # What must not fall below zero, its rate, and the noise in that.
            curvature = self._scaled.mean_curvature
            y_noise = _NOISE * (largest(dy / r) + curvature * largest(dx / d))
            x_noise = self._scaled.A.times(y_noise / curvature * d, Entries.ABS)
            room, rates = np.where(is_active, (self._point.y, dy), (self._slacks, -(model.A @ dx)))
            noise = np.where(is_active, y_noise * r, x_noise)
            rates[: model.num_equalities] = 0.0
            down, up = rates > noise, rates < -noise
            return least(room[down] / rates[down]), least(room[up] / -rates[up])
        return None

    @cached_property
    def _scaled(self) -> ScaledModel:
        with np.errstate(all="ignore"):
            return scaled_as_it_is(self._model)

    @cached_property
    def _system(self) -> NewtonSystem:
        return NewtonSystem(self._scaled, None)

    @cached_property
    def _activity(self) -> Activity:
        with np.errstate(all="ignore"):
            C = Constraints(self._scaled, self._system, bool)
            return activity_at(self._scaled, C, self._point, Settings().tolerance)

    @cached_property
    def _linearised(self) -> Linearised | None:
        with np.errstate(all="ignore"), suppress(IllConditionedError):
            self._system.analyse(math.inf, bool)
            return Linearised(self._scaled, self._system, self._point, Settings().tolerance, True)
        return None

    @cached_property
    def _rows(self) -> Indices:
        """The inverse of `_places`."""
        return np.flatnonzero(self._places >= 0)

    @cached_property
    def _is_tight(self) -> Mask:
        return self._activity.rows | self._activity.weak_rows

    @cached_property
    def _tight_places(self) -> Indices:
        return self._is_tight.cumsum() - 1

    @cached_property
    def _tight_bounds(self) -> Indices:
        """For each variable, a tight inequality that holds only it, or −1."""
        A, found = self._model.A, np.full(self._model.n, -1)
        rows = np.flatnonzero(self._is_tight & (row_lengths(A) == 1))
        rows = rows[rows >= self._model.num_equalities]
        found[A.indices[A.indptr[rows]]] = rows
        return found

    @cached_property
    def _slacks(self) -> Vector:
        return np.where(self._is_tight, 0.0, self._model.b - self._model.A @ self._point.x)

    def _least_moves(self, rows: Mask) -> Vector:
        """The least moves of those rows' multipliers."""
        moves = np.where(self._activity.rows, -self._point.y, 0.0)
        moves[: self._model.num_equalities] = -np.inf
        return moves[rows]

    @cached_property
    def _primal_moves(self) -> Polyhedron:
        """The Δx that keep y optimal in an LP."""
        free = np.full(self._model.n, -np.inf)
        return Polyhedron(self._model.A, self._slacks, free, self._activity.rows)

    @cached_property
    def _dual_moves(self) -> Polyhedron:
        """The Δy, on the tight rows, that keep x optimal."""
        n, lb = self._model.n, self._least_moves(self._is_tight)
        return Polyhedron(self._model.A[self._is_tight].T, np.zeros(n), lb, np.ones(n, bool))

    @cached_property
    def _moves(self) -> Polyhedron:
        return self._moves_holding(self._activity.rows)

    @cached_property
    def _moves_on_tight_rows(self) -> Polyhedron:
        return self._moves_holding(self._is_tight)

    def _moves_holding(self, is_held: Mask) -> Polyhedron:
        """The (Δx, Δy) of the module's docstring. Its rows are the variables', and then A's."""
        model, n = self._model, self._model.n
        A = sp.block_array([[model.Q, model.A[is_held].T], [model.A, None]])
        lb = np.append(np.full(n, -np.inf), self._least_moves(is_held))
        is_equality = np.append(np.ones(n, bool), is_held)
        return Polyhedron(A, np.append(np.zeros(n), self._slacks), lb, is_equality)

    @cached_property
    def _basis(self) -> Polyhedron:
        """Rows without a price get some slack, so they are nonbasic only if a vertex needs it."""
        is_priced = (self._activity.rows & (self._point.y != 0))[self._is_tight]
        slacks = ~is_priced / self._scaled.scaling.rows[self._is_tight]
        free = np.full(self._model.n, -np.inf)
        return Polyhedron(self._model.A[self._is_tight], slacks, free, is_priced)


def _changes_of_row(moves: Polyhedron, row: int, is_equation: bool) -> Changes:
    """The decrease and the increase of a row's limit that leave some point in the polyhedron."""
    return moves.slack_reach(row, 1.0), moves.slack_reach(row, -1.0) if is_equation else math.inf
