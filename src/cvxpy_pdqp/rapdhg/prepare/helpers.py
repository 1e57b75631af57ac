"""Free variables that one equality defines, such as CVXPY's t = x − y for each squared entry.

Such a variable goes with its row if the row has one other entry, or if the variable is not in Q.
Either way no matrix grows. The model's x is then T·u + shift, with u the variables that are left.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..linalg.arrays import Vector, dot
from ..linalg.csr import row_lengths, stacked
from ..problem import Model, Point
from .reduction import (
    Reduction,
    all_but,
    cleaned,
    compact,
    free_variables,
    occurring,
    pays,
    rows_of,
)


class DefinedVariables(Reduction):
    conditions = staticmethod(free_variables)

    def _find(self, model: Model) -> bool:
        if not (model.num_equalities and self._conditions.any()):
            return False
        A, Q, lengths = model.A, model.Q, row_lengths(model.A)
        is_linear, has_pairs = row_lengths(Q) == 0, (lengths[: model.num_equalities] == 2).any()
        single = occurring(A, 1, self._conditions & (is_linear | has_pairs))
        if not single.any():
            return False
        places = np.flatnonzero(single[A.indices[: A.indptr[model.num_equalities]]])
        rows, columns = rows_of(A, places), A.indices[places]
        fits = (lengths[rows] == 2) | is_linear[columns]
        self._rows, firsts = np.unique(rows[fits], return_index=True)
        if not pays(model, self._rows.size, lengths[self._rows].sum()):
            return False
        places = places[fits][firsts]
        self._gone, self._pivots = A.indices[places], A.data[places]
        self._kept, self._kept_rows = all_but(model.n, self._gone), all_but(model.m, self._rows)

        definitions = A[self._rows]
        definitions.data /= -self._pivots.repeat(lengths[self._rows])
        both = stacked(sp.eye_array(self._kept.size, format="csr"), definitions[:, self._kept])
        self._T = both[np.concatenate((self._kept, self._gone)).argsort()]
        self._A = compact(A[self._kept_rows][:, self._kept])
        self._Q = compact(self._T.T.tocsr() @ Q @ self._T)
        self._Q_of_gone = Q[self._gone]
        return True

    def _shift(self) -> Vector:
        shift = np.zeros(self.model.n)
        shift[self._gone] = self.model.b[self._rows] / self._pivots
        return shift

    def reduced(self) -> Model:
        model, shift = self.model, self._shift()
        slope = model.c + self._Q_of_gone.T @ shift[self._gone]
        return replace(
            model,
            Q=self._Q,
            c=cleaned(self._T.T @ slope, abs(self._T).T @ np.abs(slope)),
            A=self._A,
            b=model.b[self._kept_rows],
            lb=model.lb[self._kept],
            ub=model.ub[self._kept],
            num_equalities=model.num_equalities - self._rows.size,
            offset=model.offset + dot(shift, model.c + slope) / 2,
        )

    def reduce(self, point: Point) -> Point:
        return Point(point.x[self._kept], point.y[self._kept_rows], point.z[self._kept])

    def restore(self, point: Point, *, as_ray: bool) -> Point:
        x, y, z = self._T @ point.x, np.zeros(self.model.m), np.zeros(self.model.n)
        y[self._kept_rows], z[self._kept] = point.y, point.z
        if not as_ray:
            x += self._shift()
            y[self._rows] = 0.0 - (self._Q_of_gone @ x + self.model.c[self._gone]) / self._pivots
        return Point(x, y, z)

    def restore_scales(self, scales: Vector) -> Vector:
        restored = abs(self._T) @ scales
        return np.where(restored > 0, restored, 1.0)

    def reduce_gradient(self, gradient: Vector) -> Vector:
        return gradient @ self._T

    def restore_adjoint(self, adjoint: Point, gradient: Vector, solution: Point) -> Point:
        u, v, w = self.restore(adjoint, as_ray=True)
        v[self._rows] = (gradient[self._gone] - self._Q_of_gone @ u) / self._pivots
        return Point(u, v, w)
