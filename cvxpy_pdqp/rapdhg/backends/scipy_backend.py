"""The iteration in plain NumPy and SciPy: the reference, to be read beside the paper."""

from collections.abc import Callable

import numpy as np

from ..linalg.arrays import Matrix, Vector, dot, largest, transposed, with_entries
from ..problem import Model
from .cpu import CpuBackend
from .protocol import ANCHOR, ATY, AVERAGE, CURRENT, PREVIOUS, Entries, Statistics, X, Y

_ENTRY_FUNCTIONS: dict[Entries, Callable[[Vector], Vector]] = {
    Entries.ABS: np.abs,
    Entries.SQUARE: np.square,
    Entries.FOURTH_ROOT: lambda a: np.sqrt(np.sqrt(np.abs(a))),
    Entries.ONE: np.ones_like,
}
# Python's share of an iteration, in multiply-adds.
_OVERHEAD = 60_000


class ScipyOperator:
    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self._transpose = matrix, transposed(matrix)

    def times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        M = self._matrix
        if entries != Entries.MAX:
            return self._with(M, entries) @ vector
        filled, out = np.diff(M.indptr) > 0, np.zeros(M.shape[0])
        out[filled] = np.maximum.reduceat(np.abs(M.data) * vector[M.indices], M.indptr[:-1][filled])
        return out

    def transposed_times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        M = self._matrix
        if entries != Entries.MAX:
            return self._with(self._transpose, entries) @ vector
        out = np.zeros(M.shape[1])
        np.maximum.at(out, M.indices, np.abs(M.data) * np.repeat(vector, np.diff(M.indptr)))
        return out

    @staticmethod
    def _with(M: Matrix, entries: Entries) -> Matrix:
        if entries == Entries.SIGNED:
            return M
        return with_entries(M, _ENTRY_FUNCTIONS[entries](M.data))


class ScipyBackend(CpuBackend):
    name = description = "scipy"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.A, self.Q = ScipyOperator(model.A), ScipyOperator(model.Q)
        self.iteration_cost = _OVERHEAD + 2 * model.nonzeros + 20 * (model.n + model.m)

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

        for mixing, averaging, theta, tau, sigma in table:
            y += sigma * r_squared * (self.A.times(x + theta * (x - x_previous)) - b)
            np.maximum(y_inequalities, 0.0, out=y_inequalities)
            Aty[:] = self.A.transposed_times(y)
            if complete is not None:
                complete(Aty)

            gradient = c + Aty
            if self.linearises_Q:
                x_md = (1 - mixing) * x_bar + mixing * x
                gradient += self.Q.times(np.where(q > 0, 0.0, x_md))
            step = tau * d_squared
            x_previous[:] = x
            x[:] = np.minimum(np.maximum((x - step * gradient) / (1 + step * q), lb), ub)

            x_bar += averaging * (x - x_bar)
            y_bar += averaging * (y - y_bar)
            Aty_bar += averaging * (Aty - Aty_bar)

    def measure(self) -> tuple[Statistics, Statistics]:
        return self._statistics(CURRENT), self._statistics(AVERAGE)

    def _statistics(self, which: int) -> Statistics:
        c, lb, ub, _, d = self.column_data
        b, r = self.row_data
        x, Aty, Qx, z = self.columns[which]
        y, Ax = self.rows[which]
        Qx[:], Ax[:] = self.Q.times(x), self.A.times(x)
        dx, Atdy, Qdx, _ = self.columns[which] - self.columns[ANCHOR]
        dy, Adx = self.rows[which] - self.rows[ANCHOR]

        gradient = Qx + c + Aty
        bound = np.where(gradient > 0, lb, ub)
        near = np.abs(x - bound) <= np.abs(x)
        z[:] = np.where(near, -gradient, 0.0)
        farkas_bound = np.where(Atdy > 0, lb, ub)
        takes = np.isfinite(farkas_bound)
        blocked = np.isfinite(np.where(dx > 0, ub, lb))
        equality = np.arange(y.size) < self.num_equalities
        violation = np.where(equality, Ax - b, np.maximum(Ax - b, 0.0))

        def squared(vector: Vector) -> float:
            return dot(vector, vector)

        return Statistics(
            stationarity=largest(gradient + z),
            gradient_size=max(largest(Qx), largest(c), largest(Aty + z)),
            bounded_size=largest(x[np.isfinite(lb) | np.isfinite(ub)]),
            xQx=dot(x, Qx),
            cx=dot(c, x),
            bound_cost=dot(z[near], bound[near]),
            stationarity_squared=squared((gradient + z) * d),
            x_distance_squared=squared(dx / d),
            ray_slope=dot(c, dx),
            ray_column_error_squared=squared(Qdx * d) + squared((dx / d)[blocked]),
            farkas_bound_cost=-dot(Atdy[takes], farkas_bound[takes]),
            farkas_column_error_squared=squared((Atdy * d)[~takes]),
            violation=largest(violation),
            row_size=largest(Ax),
            by=dot(b, y),
            violation_squared=squared(violation * r),
            y_distance_squared=squared(dy / r),
            ray_row_error_squared=squared(np.where(equality, Adx, np.maximum(Adx, 0.0)) * r),
            farkas_row_cost=dot(b, dy),
            farkas_row_error_squared=squared(np.where(equality, 0.0, np.minimum(dy, 0.0)) / r),
        )
