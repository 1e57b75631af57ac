"""The iteration in plain NumPy and SciPy: the reference, to be read beside the paper."""

from collections.abc import Callable, Sequence

import numpy as np

from ..linalg.arrays import Vector, dot, largest
from ..linalg.operators import SparseOperator
from ..model import Model
from .cpu import CpuBackend
from .protocol import ANCHOR, ATY, PREVIOUS, Statistics, X, Y

# Python's share of an iteration, in multiply-adds.
_OVERHEAD = 20_000


class ScipyBackend(CpuBackend):
    name = description = "scipy"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.A, self.Q = SparseOperator(model.A), SparseOperator(model.Q)
        self.iteration_cost = _OVERHEAD + 2 * model.nonzeros + 20 * (model.n + model.m)

    def advance(self, table: Vector, complete: Callable[[Vector], object] | None = None) -> None:
        c, lb, ub, q, d = self.column_data
        b, r = self.row_data
        (x, x_bar, x_0), x_previous = self.columns[: ANCHOR + 1, X], self.work[PREVIOUS]
        y, y_bar, y_0 = self.rows[: ANCHOR + 1, Y]
        Aty, Aty_bar, Aty_0 = self.columns[: ANCHOR + 1, ATY]
        k, d_squared, r_squared, is_linearised = self.num_equalities, d * d, r * r, q == 0

        for mixing, averaging, theta, tau, sigma, anchoring in table.tolist():
            y_new = y + sigma * r_squared * (self.A.times(x + theta * (x - x_previous)) - b)
            np.maximum(y_new[k:], 0.0, out=y_new[k:])
            Aty_new = self.A.transposed_times(y_new)
            if complete is not None:
                complete(Aty_new)

            gradient = c + (2 * Aty_new - Aty if anchoring else Aty_new)
            base = x_previous if anchoring else x_bar
            x_md = base + mixing * (x - base)
            if self.linearises_Q:
                gradient += self.Q.times(is_linearised * x_md)
            step = tau * d_squared
            x_new = np.minimum(np.maximum((x - step * gradient) / (1 + step * q), lb), ub)

            x_previous[:] = x_md + anchoring * (x_0 - x_md) if anchoring else x
            for current, average, anchor, new in (
                (x, x_bar, x_0, x_new),
                (y, y_bar, y_0, y_new),
                (Aty, Aty_bar, Aty_0, Aty_new),
            ):
                if anchoring:
                    reflected = 2 * new - current
                    current[:], average[:] = reflected + anchoring * (anchor - reflected), new
                else:
                    current[:] = new
                    average += averaging * (new - average)

    def measure(self, points: Sequence[int]) -> list[Statistics]:
        return list(map(self._statistics, points))

    def _statistics(self, which: int) -> Statistics:
        c, lb, ub, q, d = self.column_data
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
            curvature=dot(dx * (q == 0), Qdx),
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
