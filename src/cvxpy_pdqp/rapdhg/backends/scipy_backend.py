"""The iteration in plain NumPy and SciPy: the reference, to be read beside the paper."""

from collections.abc import Callable

import numpy as np

from ..linalg.arrays import Vector, dot, largest
from ..linalg.operators import SparseOperator
from ..model import Model
from .cpu import CpuBackend
from .protocol import ANCHOR, PREVIOUS, Statistics, X, Y

# Python's share of an iteration, in multiply-adds.
_OVERHEAD = 20_000
# Where both limits of a multiplier are zero, its row is out of play. This avoids 0/0 there.
_TINY = 1e-300


class ScipyBackend(CpuBackend):
    name = description = "scipy"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.A, self.Q = SparseOperator(model.A), SparseOperator(model.Q)
        self.iteration_cost = _OVERHEAD + 2 * model.nonzeros + 20 * (model.n + model.m)
        self.iteration_cost += model.cones.projection_cost

    def advance(self, table: Vector, complete: Callable[[Vector], object] | None = None) -> None:
        c, lb, ub, q, k, _, delta = self.column_data
        b, low, high, p, _, rho = self.row_data
        (x, x_bar, x_0), x_previous = self.columns[: ANCHOR + 1, X], self.work[PREVIOUS]
        (y, y_bar, y_0), is_linearised = self.rows[: ANCHOR + 1, Y], q == 0

        for mixing, averaging, theta, tau, sigma, anchoring in table.tolist():
            step, excess = sigma * rho, self.A.times(x + theta * (x - x_previous)) - b
            y_new = np.minimum(np.maximum((y + step * excess) / (1 + step * p), low), high)
            if self.cones:
                y_new[self.first_cone_row :] = self.cones.nearest_dual(y_new[self.first_cone_row :])
            gradient = self.A.transposed_times(2 * y_new - y if anchoring else y_new)
            if complete is not None:
                complete(gradient)

            gradient += c
            base = x_previous if anchoring else x_bar
            x_md = base + mixing * (x - base)
            if self.linearises_Q:
                gradient += self.Q.times(is_linearised * x_md)
            step = tau * delta
            x_new = x - step * gradient
            x_new -= np.clip(x_new, -step * k, step * k)
            x_new = np.minimum(np.maximum(x_new / (1 + step * q), lb), ub)

            x_previous[:] = x_md + anchoring * (x_0 - x_md) if anchoring else x
            for current, average, anchor, new in ((x, x_bar, x_0, x_new), (y, y_bar, y_0, y_new)):
                if anchoring:
                    reflected = 2 * new - current
                    current[:], average[:] = reflected + anchoring * (anchor - reflected), new
                else:
                    current[:] = new
                    average += averaging * (new - average)

    def statistics(self, which: int) -> Statistics:
        c, lb, ub, q, k, d, delta = self.column_data
        rows = self.rows[..., : self.first_cone_row]
        b, low, high, p, r, rho = self.row_data[:, : self.first_cone_row]
        x, Aty, Qx, z = self.columns[which]
        y, Ax = rows[which]
        dx, Atdy, Qdx, _ = self.columns[which] - self.columns[ANCHOR]
        dy, Adx = rows[which] - rows[ANCHOR]

        gradient = Qx + c + Aty
        bound = np.where(gradient > 0, lb, ub)
        near = np.abs(x - bound) <= np.abs(x)
        z[:] = np.where(near, -gradient, np.clip(-gradient, -k, k))
        stationarity = gradient + z
        farkas_bound = np.where(Atdy > 0, lb, ub)
        takes = np.isfinite(farkas_bound)
        move, blocked = dx / d, np.isfinite(np.where(dx > 0, ub, lb))

        excess, y_move = Ax - b - p * y, dy / r
        end, ray_end = np.where(excess > 0, high, low), np.where(Adx > 0, high, low)
        is_priced, is_allowed = np.isfinite(end), np.isfinite(ray_end)
        violation = excess.copy()
        violation[is_priced] *= (
            np.abs(end - y)[is_priced] / np.maximum(high - low, _TINY)[is_priced]
        )
        is_limited = np.isfinite(np.where(dy > 0, high, low)) | (p > 0)

        found = Statistics(
            stationarity=largest(stationarity),
            gradient_size=largest(np.concatenate((Qx, c, Aty + z))),
            bounded_size=largest(x[np.isfinite(lb) | np.isfinite(ub)]),
            xQx=dot(x, Qx),
            cx=dot(c, x) + dot(k, np.abs(x)),
            bound_cost=dot(z[near], bound[near]),
            stationarity_squared=_squared(stationarity * d),
            held_stationarity_squared=_squared((stationarity * d)[delta == 0]),
            x_distance_squared=_squared(move),
            curvature=dot(dx * (q == 0), Qdx),
            ray_slope=dot(c, dx) + dot(k, np.abs(dx)),
            ray_column_error_squared=_squared(Qdx * d) + _squared(move[blocked]),
            farkas_bound_cost=-dot(Atdy[takes], farkas_bound[takes]),
            farkas_column_error_squared=_squared((Atdy * d)[~takes]),
            violation=largest(violation),
            row_size=largest(Ax),
            by=dot(b + p * y / 2, y),
            penalty=dot(p * y / 2, y) + dot(end[is_priced], excess[is_priced]),
            violation_squared=_squared(violation * r),
            held_violation_squared=_squared((violation * r)[rho == 0]),
            y_distance_squared=_squared(y_move),
            ray_row_slope=dot(ray_end[is_allowed], Adx[is_allowed]),
            ray_row_error_squared=_squared((Adx * r)[~is_allowed]),
            farkas_row_cost=dot(b, dy),
            farkas_row_error_squared=_squared(y_move[is_limited]),
        )
        return self.with_cones(found, which)


def _squared(vector: Vector) -> float:
    return dot(vector, vector)
