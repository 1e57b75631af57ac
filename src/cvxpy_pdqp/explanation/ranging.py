"""How far a right-hand side or a cost can move before the active set changes, and the like.

Where the solution and its multipliers are unique, both move along a line: one solve with the Newton
system gives it, and a ratio test its ends. Elsewhere the ends are those of an LP over all such
lines (Berkelaar, Roos and Terlaky, 1997).
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..rapdhg.kkt.linearised import Linearised
from ..rapdhg.kkt.system import NewtonSystem
from ..rapdhg.linalg.arrays import Indices, Mask, Vector, largest, least
from ..rapdhg.linalg.operators import Entries
from ..rapdhg.model import Model, Point
from ..rapdhg.prepare.scaled import ScaledModel
from ..rapdhg.prepare.setup import scaled_as_it_is
from ..rapdhg.problem import QuadraticProgram
from ..rapdhg.result import Status
from ..rapdhg.settings import Settings
from ..rapdhg.solver import solve

# A rate or a range this far below its terms is a zero that rounding has touched.
_NOISE = 1e-9
# An LP that has not ended after so many iterations gives NaN.
_MOST_ITERATIONS = 20_000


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
        self._x, self._y = x, y[is_limited]

    def allowed_changes(self, datum: Datum) -> tuple[float, float]:
        """Its decrease and its increase."""
        model, activity = self._model, self._linearised.activity
        of_c, of_b, move = np.zeros(model.n), np.zeros(model.m), self._longest_move
        is_regular = not self._linearised.is_singular
        if datum.part == "c":
            of_c[datum.place] = 1.0
            if not model.Q.nnz:  # x stays, so any tight row can take a price
                move, is_regular = (
                    self._longest_change_of_cost,
                    is_regular and not activity.has_weak,
                )
        elif (row := self._places[datum.place]) < 0:
            return math.nan, math.nan
        else:
            of_b[row] = 1.0
            if not activity.rows[row]:  # another optimum may leave it more slack
                return float(self._slacks[row]) if is_regular else move(of_c, -of_b), math.inf
        changes = self._ratio_test(of_c, of_b) if is_regular else None
        return changes or (move(-of_c, -of_b), move(of_c, of_b))

    def is_unique(self, columns: Indices) -> bool:
        """In those columns, and in all if one is −1. If not, a random cost can move x."""
        model, activity, d = self._model, self._linearised.activity, self._scaled.scaling.columns
        held, weak, cost = model.A[activity.rows], model.A[activity.weak_rows], np.zeros(model.n)
        columns = np.arange(model.n) if (columns < 0).any() else columns
        cost[columns] = np.random.default_rng(0).uniform(1, 2, columns.size) / d[columns]
        A, equalities = sp.vstack((model.Q, held, weak)), model.n + held.shape[0]
        cone = A, np.zeros(A.shape[0]), -d, d, equalities
        falls = (_least_value(QuadraticProgram(None, side * cost, *cone)) for side in (1, -1))
        return not any(fall < -Settings().tolerance for fall in falls)

    def extreme_multiplier(self, row: int, side: float) -> float:
        """The one that prices a move of b[row] to that side; infinite if none is feasible."""
        model, activity, row = self._model, self._linearised.activity, self._places[row]
        tight = np.flatnonzero(is_tight := activity.rows | activity.weak_rows)
        lb = self._least_moves(is_tight)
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
            system = NewtonSystem(scaled := scaled_as_it_is(self._model), None)
            system.analyse(math.inf, bool)
            return Linearised(scaled, system, point, Settings().tolerance, True)

    @cached_property
    def _slacks(self) -> Vector:
        activity, slacks = self._linearised.activity, self._model.b - self._model.A @ self._x
        return np.where(activity.rows | activity.weak_rows, 0.0, slacks)

    def _ratio_test(self, of_c: Vector, of_b: Vector) -> tuple[float, float] | None:
        """None if the system is singular, which without a factor shows only now."""
        model, (d, r) = self._model, self._scaled.scaling
        dx, dy = self._linearised.solve(-of_c, of_b)
        if self._linearised.is_singular:
            return None
        # What must not fall below zero, its rate, and the noise in that.
        is_active, curvature = self._linearised.activity.rows, self._scaled.mean_curvature
        y_noise = _NOISE * (largest(dy / r) + curvature * largest(dx / d))
        x_noise = y_noise / curvature if curvature else _NOISE * largest(dx / d)
        room, rates = np.where(is_active, (self._y, dy), (self._slacks, -(model.A @ dx)))
        noise = np.where(is_active, y_noise * r, self._scaled.A.times(x_noise * d, Entries.ABS))
        if not model.Q.nnz:  # only x moves with b, and only y with c
            rates[is_active != of_c.any()] = 0.0
        rates[: model.num_equalities] = 0.0
        down, up = rates > noise, rates < -noise
        return least(room[down] / rates[down]), least(room[up] / -rates[up])

    def _longest_move(self, of_c: Vector, of_b: Vector) -> float:
        """Maximise t over (t, Δx, Δy) that keep the conditions. In an LP, y can stay."""
        model, is_active = self._model, self._linearised.activity.rows
        tight, loose = model.A[is_active], model.A[~is_active]
        of_t = sp.csr_array(-of_b[:, None])
        blocks = [[of_t[is_active], tight], [of_t[~is_active], loose]]
        lb = np.append(0.0, np.full(model.n, -np.inf))
        if model.Q.nnz:
            stationarity = [sp.csr_array(of_c[:, None]), model.Q, tight.T]
            blocks = [stationarity, *([*block, None] for block in blocks)]
            lb = np.append(lb, self._least_moves(is_active))
        A = sp.block_array(blocks)
        b = np.append(np.zeros(A.shape[0] - loose.shape[0]), self._slacks[~is_active])
        return self._longest(A, b, lb, A.shape[0] - loose.shape[0], of_c, of_b)

    def _longest_change_of_cost(self, of_c: Vector, of_b: Vector) -> float:
        """Maximise t over (t, Δy) with t·of_c + A'Δy = 0, on the tight rows of an LP."""
        model, activity = self._model, self._linearised.activity
        is_tight = activity.rows | activity.weak_rows
        A = sp.hstack((sp.csr_array(of_c[:, None]), model.A[is_tight].T))
        lb = np.append(0.0, self._least_moves(is_tight))
        return self._longest(A, np.zeros(model.n), lb, model.n, of_c, of_b)

    def _least_moves(self, rows: Mask) -> Vector:
        """Of those rows' multipliers."""
        return np.where(np.arange(rows.size) < self._model.num_equalities, -np.inf, -self._y)[rows]

    def _longest(
        self, A: Any, b: Vector, lb: Vector, equalities: int, of_c: Vector, of_b: Vector
    ) -> float:
        cost = -1.0 * (np.arange(lb.size) == 0)
        length = -_least_value(QuadraticProgram(None, cost, A, b, lb, None, equalities))
        forces = self._scaled.A.transposed_times(np.abs(self._y), Entries.ABS)
        terms = np.abs(of_b) @ self._linearised.activity.row_terms + np.abs(of_c) @ forces
        return 0.0 if length <= _NOISE * terms else length


def _least_value(problem: QuadraticProgram) -> float:
    """Of an LP for which zero is feasible."""
    result = solve(problem, max_iter=_MOST_ITERATIONS)
    is_known = result.status in (Status.OPTIMAL, Status.OPTIMAL_INACCURATE, Status.UNBOUNDED)
    return result.objective if is_known else math.nan
