"""How far a right-hand side can move before the active set changes, and its one-sided prices.

Where the solution and its multipliers are unique, both move along a line: one solve with the Newton
system gives it, and a ratio test its ends. Elsewhere the ends are those of an LP over all such
lines (Berkelaar, Roos and Terlaky, 1997).
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..rapdhg.backends.protocol import Entries
from ..rapdhg.kkt.linearised import Linearised
from ..rapdhg.linalg.arrays import Vector, largest, least
from ..rapdhg.prepare.scaled import ScaledModel
from ..rapdhg.problem import Model, Point, QuadraticProgram
from ..rapdhg.result import Status
from ..rapdhg.settings import Settings
from ..rapdhg.solver import solve
from .system import analysed

# A rate or a range this far below its terms is a zero that rounding has touched.
_NOISE = 1e-9
# An LP that has not ended after so many iterations gives NaN.
_MOST_ITERATIONS = 20_000


class Ranging:
    """For the rows of a model without bounds, at a solution."""

    def __init__(self, model: Model, x: Vector, y: Vector) -> None:
        is_limited = np.isfinite(model.b)
        self._places = np.where(is_limited, is_limited.cumsum() - 1, -1)
        self._model = replace(model, A=model.A[is_limited], b=model.b[is_limited])
        self._x, self._y = x, y[is_limited]

    def allowed_changes(self, row: int) -> tuple[float, float]:
        """The decrease and the increase of b[row]."""
        if (row := self._places[row]) < 0:
            return math.nan, math.nan
        if not self._linearised.activity.rows[row]:
            return float(self._slacks[row]), math.inf
        if self._linearised.is_singular:
            return self._longest_move(row, -1.0), self._longest_move(row, 1.0)
        return self._ratio_test(row)

    def extreme_multiplier(self, row: int, side: float) -> float:
        """The one that prices a move of b[row] to that side; infinite if none is feasible."""
        model, activity, row = self._model, self._linearised.activity, self._places[row]
        tight = np.flatnonzero(activity.rows | activity.weak_rows)
        lb = np.where(tight < model.num_equalities, -np.inf, -self._y[tight])
        moves = model.A[tight].T, np.zeros(model.n), lb, None, model.n
        move = _least_value(QuadraticProgram(None, side * (tight == row), *moves))
        y, unit = self._y[row], self._scaled.scaling.rows
        noise = _NOISE * largest(self._y / unit) * unit[row]
        if abs(move) <= noise:
            return float(y)
        return 0.0 if abs(y + side * move) <= noise else float(y + side * move)

    @property
    def _scaled(self) -> ScaledModel:
        return self._linearised.scaled

    @cached_property
    def _linearised(self) -> Linearised:
        point = Point(self._x, self._y, np.zeros(self._x.size))
        with np.errstate(all="ignore"):
            return Linearised(*analysed(self._model, bool), point, Settings().tolerance, True)

    @cached_property
    def _slacks(self) -> Vector:
        activity, slacks = self._linearised.activity, self._model.b - self._model.A @ self._x
        return np.where(activity.rows | activity.weak_rows, 0.0, slacks)

    def _ratio_test(self, row: int) -> tuple[float, float]:
        model, (d, r) = self._model, self._scaled.scaling
        dx, dy = self._linearised.solve(np.zeros(model.n), 1.0 * (np.arange(model.m) == row))
        if self._linearised.is_singular:  # without a factor, this shows only now
            return self._longest_move(row, -1.0), self._longest_move(row, 1.0)
        # What must not fall below zero, its rate, and the noise in that.
        is_active, x_noise = self._linearised.activity.rows, _NOISE * largest(dx / d)
        y_noise = _NOISE * largest(dy / r) + x_noise * self._scaled.mean_curvature
        room, rates = np.where(is_active, (self._y, dy), (self._slacks, -(model.A @ dx)))
        noise = np.where(is_active, y_noise * r, self._scaled.A.times(x_noise * d, Entries.ABS))
        if model.Q.nnz == 0:
            rates[is_active] = 0.0
        rates[: model.num_equalities] = 0.0
        down, up = rates > noise, rates < -noise
        return least(room[down] / rates[down]), least(room[up] / -rates[up])

    def _longest_move(self, row: int, side: float) -> float:
        """Maximise t over (t, Δx, Δy) that keep the conditions. In an LP, y can stay."""
        model, is_active = self._model, self._linearised.activity.rows
        tight, loose, active = model.A[is_active], model.A[~is_active], np.flatnonzero(is_active)
        blocks = [[sp.csr_array(-side * (active == row)[:, None]), tight], [None, loose]]
        lb = np.append(0.0, np.full(model.n, -np.inf))
        if model.Q.nnz:
            blocks = [[None, model.Q, tight.T], *([*block, None] for block in blocks)]
            lb = np.append(lb, np.where(active < model.num_equalities, -np.inf, -self._y[active]))
        A = sp.block_array(blocks)
        equalities, cost = A.shape[0] - loose.shape[0], -1.0 * (np.arange(lb.size) == 0)
        b = np.append(np.zeros(equalities), self._slacks[~is_active])
        length = -_least_value(QuadraticProgram(None, cost, A, b, lb, None, equalities))
        return 0.0 if length <= _NOISE * self._linearised.activity.row_terms[row] else length


def _least_value(problem: QuadraticProgram) -> float:
    """Of an LP for which zero is feasible."""
    result = solve(problem, max_iter=_MOST_ITERATIONS)
    is_known = result.status in (Status.OPTIMAL, Status.OPTIMAL_INACCURATE, Status.UNBOUNDED)
    return result.objective if is_known else math.nan
