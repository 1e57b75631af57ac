"""The iteration in plain NumPy and SciPy: the reference, to be read beside the paper."""

from collections.abc import Callable

import numpy as np

from ..linalg.arrays import Vector, dot, largest
from ..problem import Model, Point
from .cpu import CpuBackend
from .operators import operator_for
from .protocol import ANCHOR, ATY, AVERAGE, CURRENT, PREVIOUS, Statistics, X, Y

# Python's share of an iteration, in multiply-adds.
_OVERHEAD = 20_000


class ScipyBackend(CpuBackend):
    name = description = "scipy"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.A, self.Q = operator_for(model.A), operator_for(model.Q)
        self._has_moved = True
        self.iteration_cost = _OVERHEAD + 2 * model.nonzeros + 20 * (model.n + model.m)

    def start(self, point: Point) -> None:
        super().start(point)
        self._has_moved = False

    def advance(self, table: Vector, complete: Callable[[Vector], object] | None = None) -> None:
        c, lb, ub, q, d = self.column_data
        b, r = self.row_data
        x, x_bar, x_previous = (
            self.columns[CURRENT, X],
            self.columns[AVERAGE, X],
            self.work[PREVIOUS],
        )
        y, y_bar = self.rows[CURRENT, Y], self.rows[AVERAGE, Y]
        Aty, Aty_bar = self.columns[CURRENT, ATY], self.columns[AVERAGE, ATY]
        y_inequalities, d_squared, r_squared = y[self.num_equalities :], d * d, r * r
        is_linearised, self._has_moved = q == 0, True

        for mixing, averaging, theta, tau, sigma in table.tolist():
            y += sigma * r_squared * (self.A.times(x + theta * (x - x_previous)) - b)
            np.maximum(y_inequalities, 0.0, out=y_inequalities)
            Aty[:] = self.A.transposed_times(y)
            if complete is not None:
                complete(Aty)

            gradient = c + Aty
            if self.linearises_Q:
                gradient += self.Q.times(is_linearised * (x_bar + mixing * (x - x_bar)))
            step = tau * d_squared
            x_previous[:] = x
            np.minimum(np.maximum((x - step * gradient) / (1 + step * q), lb), ub, out=x)

            x_bar += averaging * (x - x_bar)
            y_bar += averaging * (y - y_bar)
            Aty_bar += averaging * (Aty - Aty_bar)

    def measure(self) -> tuple[Statistics, Statistics]:
        current = self._statistics(CURRENT)
        if self._has_moved:
            return current, self._statistics(AVERAGE)
        self.copy(CURRENT, AVERAGE)
        return current, current

    def _statistics(self, which: int) -> Statistics:
        c, lb, ub, _, d = self.column_data
        b, r = self.row_data
        x, Aty, Qx, z = self.columns[which]
        y, Ax = self.rows[which]
        Qx[:], Ax[:] = self.Q.times(x), self.A.times(x)
        dx, Atdy, Qdx, _ = self.columns[which] - self.columns[ANCHOR]
        dy, Adx = self.rows[which] - self.rows[ANCHOR]

        gradient, k = Qx + c + Aty, self.num_equalities
        bound = np.where(gradient > 0, lb, ub)
        near = np.abs(x - bound) <= np.abs(x)
        z[:] = np.where(near, -gradient, 0.0)
        stationarity = gradient + z
        farkas_bound = np.where(Atdy > 0, lb, ub)
        takes = np.isfinite(farkas_bound)
        move, blocked = dx / d, np.isfinite(np.where(dx > 0, ub, lb))
        violation, y_move = Ax - b, dy / r
        np.maximum(violation[k:], 0.0, out=violation[k:])
        np.maximum(Adx[k:], 0.0, out=Adx[k:])

        return Statistics(
            stationarity=largest(stationarity),
            gradient_size=largest(np.concatenate((Qx, c, Aty + z))),
            bounded_size=largest(x[np.isfinite(lb) | np.isfinite(ub)]),
            xQx=dot(x, Qx),
            cx=dot(c, x),
            bound_cost=dot(z[near], bound[near]),
            stationarity_squared=_squared(stationarity * d),
            x_distance_squared=_squared(move),
            ray_slope=dot(c, dx),
            ray_column_error_squared=_squared(Qdx * d) + _squared(move[blocked]),
            farkas_bound_cost=-dot(Atdy[takes], farkas_bound[takes]),
            farkas_column_error_squared=_squared((Atdy * d)[~takes]),
            violation=largest(violation),
            row_size=largest(Ax),
            by=dot(b, y),
            violation_squared=_squared(violation * r),
            y_distance_squared=_squared(y_move),
            ray_row_error_squared=_squared(Adx * r),
            farkas_row_cost=dot(b, dy),
            farkas_row_error_squared=_squared(np.minimum(y_move[k:], 0.0)),
        )


def _squared(vector: Vector) -> float:
    return dot(vector, vector)
