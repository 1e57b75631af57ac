"""The Newton system as a dense Schur complement, for problems with one small dimension."""

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf, dpotrs

from ..arrays import Indices, Matrix, Vector
from ..problem import coupled_variables
from ..workspace import Workspace
from .system import NewtonSystem

# The largest Cholesky factor: 130 MB, and under a second.
LARGEST_ORDER = 4000
# BLAS does this many multiply-adds in the time of one sparse one.
_BLAS_SPEED = 12
# Python's share of a factorisation.
_OVERHEAD = 400_000
# The share of the rows that is expected to change in a step.
_CHANGING = 0.05
# A weight that has moved by less than this is left: Newton's method loses no more than that.
_UNCHANGED = 1e-3
_CHUNK_ENTRIES = 2**19
_TRANSPOSING = 10
# Added to the diagonal, relatively, when rounding has made the matrix indefinite.
_SHIFTS = (0.0, 1e-14, 1e-11)


def _gram_cost(rows: float, order: int) -> float:
    return rows * order * (3 + order / 2 / _BLAS_SPEED)


def _cholesky_cost(order: int) -> float:
    return _OVERHEAD + order**2 * (4 + order / 6 / _BLAS_SPEED)


class _GramFactor:
    """The Cholesky factor of B + V'·diag(weights)·V, on some of V's columns.

    From one factorisation to the next, only the rows whose weight has moved are added.
    """

    def __init__(self, V: Matrix, columns: Indices, base: Vector | None) -> None:
        self._V, self._base, self._order = V, base, columns.size
        self._places = np.full(V.shape[1], -1, dtype=V.indices.dtype)
        self._places[columns] = np.arange(columns.size)
        self._clear()

    def _clear(self) -> None:
        self._weights = np.zeros(self._V.shape[0])
        empty = self._base is None
        self._gram = np.zeros((self._order,) * 2, order="F") if empty else np.array(self._base).T

    def factorise(self, weights: Vector, diagonal: Vector, kept: Indices | None = None) -> float:
        """Add `diagonal`, and factorise the kept rows and columns."""
        cost = self._update(weights)
        for attempt, shift in enumerate(_SHIFTS):
            if attempt == 1:  # subtracting large weights leaves rounding behind
                self._clear()
                cost += self._update(weights)
            matrix = self._gram.copy("F") if kept is None else self._gram.T[np.ix_(kept, kept)].T
            np.fill_diagonal(matrix, (matrix.diagonal() + diagonal) * (1 + shift))
            self._factor, failed = dpotrf(matrix, lower=True, clean=False, overwrite_a=True)
            cost += _cholesky_cost(diagonal.size)
            if not failed:
                return cost
        raise np.linalg.LinAlgError("the Schur complement is not positive definite")

    def solve(self, rhs: Vector) -> Vector:
        return dpotrs(self._factor, rhs, lower=True)[0] if rhs.size else rhs

    def _update(self, weights: Vector) -> float:
        moved = np.abs(weights - self._weights) > _UNCHANGED * weights
        if np.count_nonzero(moved) > np.count_nonzero(weights):
            self._clear()
            moved = weights > 0
        change, cost = np.where(moved, weights - self._weights, 0.0), 0.0
        self._weights = self._weights + change
        length = _CHUNK_ENTRIES // max(self._order, 1)
        for sign in (1.0, -1.0):
            rows = np.flatnonzero(sign * change > 0)
            for first in range(0, rows.size, length):
                chunk = rows[first : first + length]
                cost += self._add(chunk, np.sqrt(sign * change[chunk]), sign)
        return cost

    def _add(self, rows: Indices, roots: Vector, sign: float) -> float:
        block = self._V[rows]
        places = self._places.take(block.indices)
        last = int(places.max(initial=-1)) + 1
        if last == 0:
            return 0.0
        first = int(places.view(f"u{places.itemsize}").min())  # outside these, all are zero
        block.data *= roots.repeat(np.diff(block.indptr))
        block.data[places < 0] = 0.0
        shape = rows.size, last - first
        dense = Matrix((block.data, np.maximum(places - first, 0), block.indptr), shape).toarray()
        part = self._gram[first:last, first:last]
        part[...] = dsyrk(sign, dense.T, 1.0, part, lower=True, overwrite_c=True)
        return _gram_cost(*shape)


class PrimalSchur(NewtonSystem):
    """For few variables, not counting those that occur in one row only, such as slacks.

    Each of those is eliminated into its row's weight: 1/w becomes 1/w + Σ a²/(q + h).
    """

    def __init__(self, workspace: Workspace) -> None:
        self._model, self._A, self._q = workspace.model, workspace.A, workspace.Q_diagonal
        model = self._model
        private = (workspace.occurrences <= 1) & ~coupled_variables(model.Q)
        self._private, self._core = np.flatnonzero(private), np.flatnonzero(~private)
        order = self._core.size
        fixed = (_cholesky_cost(order) if order <= LARGEST_ORDER else np.inf) + 2 * model.nonzeros
        self.first_cost = self.full_cost = fixed + _gram_cost(model.m, order)
        self.step_cost = fixed + _gram_cost(_CHANGING * model.m, order)
        self._factor: _GramFactor | None = None

    def factorise(self, h: Vector, w: Vector) -> float:
        A, Q, core, private = self._model.A, self._model.Q, self._core, self._private
        if self._factor is None:
            base = (Q[core][:, core] if private.size else Q).toarray()
            self._factor, self._P = _GramFactor(A, core, base), A[:, private]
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


class DualSchur(NewtonSystem):
    """For few rows and a diagonal Q: 1/w + A·diag(1/(q + h))·A', over the active rows."""

    def __init__(self, workspace: Workspace) -> None:
        self._model, self._A, self._q = workspace.model, workspace.A, workspace.Q_diagonal
        n, m, entries = self._model.n, self._model.m, self._model.A.data.size
        applies = m <= LARGEST_ORDER and not coupled_variables(self._model.Q).any()
        fixed = (_cholesky_cost(m) if applies else np.inf) + 2 * entries
        self.full_cost = fixed + _gram_cost(n, m)
        self.first_cost = self.full_cost + _TRANSPOSING * entries
        self.step_cost = fixed + _gram_cost(_CHANGING * n, m)
        self._factor: _GramFactor | None = None

    def factorise(self, h: Vector, w: Vector) -> float:
        A = self._model.A
        if self._factor is None:
            self._factor = _GramFactor(A.T.tocsr(), np.arange(w.size), None)
        self._compliance, self._active = 1 / (np.maximum(self._q, 0.0) + h), np.flatnonzero(w)
        cost = self._factor.factorise(self._compliance, 1 / w[self._active], self._active)
        return cost + 2 * A.data.size

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        assert self._factor is not None
        A, active, dy = self._A, self._active, np.zeros(bottom.size)
        dy[active] = self._factor.solve((A.times(self._compliance * top) - bottom)[active])
        return self._compliance * (top - A.transposed_times(dy)), dy
