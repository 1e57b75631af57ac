"""The Newton system as a dense Schur complement, for problems with one small dimension."""

import numpy as np

from ..linalg.arrays import Vector
from ..linalg.gram import LARGEST_ORDER, GramFactor, cholesky_cost, gram_cost
from ..prepare.scaled import ScaledModel
from ..problem import coupled_variables
from .system import NewtonSystem

# The share of the rows that is expected to change in a step.
_CHANGING = 0.05
# The cost of transposing an entry.
_TRANSPOSING = 30


class _DenseSchur(NewtonSystem):
    def __init__(self, scaled: ScaledModel, threads: int | None) -> None:
        self._threads = threads
        self.take_values(scaled)

    def take_values(self, scaled: ScaledModel) -> None:
        self._model, self._A, self._q = scaled.model, scaled.A, scaled.Q_diagonal
        self._factor: GramFactor | None = None


class PrimalSchur(_DenseSchur):
    """For few variables, not counting those that occur in one row only, such as slacks.

    Each of those is eliminated into its row's weight: 1/w becomes 1/w + Σ a²/(q + h).
    """

    def __init__(self, scaled: ScaledModel, threads: int | None) -> None:
        super().__init__(scaled, threads)
        model = self._model
        private = (scaled.occurrences <= 1) & ~coupled_variables(model.Q)
        self._private, self._core = np.flatnonzero(private), np.flatnonzero(~private)
        order = self._core.size
        fixed = cholesky_cost(order) + 2 * model.nonzeros if order <= LARGEST_ORDER else np.inf
        lengths = np.minimum(np.diff(model.A.indptr), order)
        gram, _ = gram_cost(lengths, order, self._threads is not None)
        self.first_cost = self.full_cost = fixed + gram
        self.step_cost = fixed + _CHANGING * gram

    def factorise(self, h: Vector, w: Vector) -> float:
        A, Q, core, private = self._model.A, self._model.Q, self._core, self._private
        if self._factor is None:
            base = (Q[core][:, core] if private.size else Q).toarray()
            self._factor, self._P = GramFactor(A, core, base, self._threads), A[:, private]
            self._Pt, self._P_squared = self._P.T, self._P.power(2)
        self._compliance = 1 / (np.maximum(self._q[private], 0.0) + h[private])
        self._w = w / (1 + w * (self._P_squared @ self._compliance))
        return self._factor.factorise(self._w, h[core]) + 2 * A.data.size

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        assert self._factor is not None
        A, core, private, dx = self._A, self._core, self._private, np.zeros(top.size)
        bottom = bottom - self._P @ (self._compliance * top[private])
        dx[core] = self._factor.solve((top + A.transposed_times(self._w * bottom))[core])
        dy = self._w * (A.times(dx) - bottom)
        dx[private] = self._compliance * (top[private] - self._Pt @ dy)
        return dx, dy


class DualSchur(_DenseSchur):
    """For few rows and a diagonal Q: 1/w + A·diag(1/(q + h))·A', over the active rows."""

    def __init__(self, scaled: ScaledModel, threads: int | None) -> None:
        super().__init__(scaled, threads)
        m, entries = self._model.m, self._model.A.data.size
        applies = m <= LARGEST_ORDER and not coupled_variables(self._model.Q).any()
        fixed = cholesky_cost(m) + 2 * entries if applies else np.inf
        gram, _ = gram_cost(scaled.occurrences, m, self._threads is not None)
        self.full_cost, self.step_cost = fixed + gram, fixed + _CHANGING * gram
        self.first_cost = self.full_cost + _TRANSPOSING * entries

    def factorise(self, h: Vector, w: Vector) -> float:
        A = self._model.A
        if self._factor is None:
            self._factor = GramFactor(A.T.tocsr(), np.arange(w.size), None, self._threads)
        self._compliance, self._active = 1 / (np.maximum(self._q, 0.0) + h), np.flatnonzero(w)
        cost = self._factor.factorise(self._compliance, 1 / w[self._active], self._active)
        return cost + 2 * A.data.size

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        assert self._factor is not None
        A, active, dy = self._A, self._active, np.zeros(bottom.size)
        dy[active] = self._factor.solve((A.times(self._compliance * top) - bottom)[active])
        return self._compliance * (top - A.transposed_times(dy)), dy
