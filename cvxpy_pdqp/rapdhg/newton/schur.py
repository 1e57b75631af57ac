"""The Newton system as a dense Schur complement in the variables, for problems that have few.

Variables that occur in one row only, such as slacks, do not count: each is eliminated into its
row's pivot. The rows are then eliminated into Q + A'·diag(w)·A, which keeps what has not changed.
"""

from collections.abc import Callable

import numpy as np

from ..backends.protocol import Entries
from ..linalg.arrays import Mask, Vector
from ..linalg.csr import dense_columns, row_lengths, rows_at
from ..linalg.gram import LARGEST_ORDER, GramFactor, cholesky_cost, gram_cost
from ..prepare.scaled import ScaledModel
from ..problem import coupled_variables


def schur_cost(scaled: ScaledModel, threads: int | None) -> float:
    """That of a factorisation in which every row has changed, and of a step's solves."""
    order = scaled.model.n - int(np.count_nonzero(_private(scaled)))
    if order > LARGEST_ORDER:
        return np.inf
    lengths = np.minimum(row_lengths(scaled.model.A), order)
    return cholesky_cost(order) + gram_cost(lengths, order, threads)[0] + 4 * lengths.sum()


def _private(scaled: ScaledModel) -> Mask:
    return (scaled.occurrences <= 1) & ~coupled_variables(scaled.model.Q)


class SchurFactor:
    """As a `SparseFactor` of the system. `threads` is None where numba is not to be used."""

    def __init__(self, scaled: ScaledModel, threads: int | None) -> None:
        model, is_private, self._A = scaled.model, _private(scaled), scaled.A
        self._n, self._m = model.n, model.m
        self._private, self._core = is_private.nonzero()[0], (~is_private).nonzero()[0]
        # The row and the entry of each private variable that has one.
        self._attached = (is_private & (scaled.occurrences == 1)).nonzero()[0]
        numbers = scaled.A.transposed_times(np.arange(float(model.m)), Entries.ONE)
        self._rows = numbers[self._attached].astype(np.intp)
        self._entries = scaled.A.transposed_times(np.ones(model.m))[self._attached]
        Q = rows_at(model.Q, self._core) if self._private.size else model.Q
        base = dense_columns(Q, self._core)
        np.fill_diagonal(base, 0.0)
        self._gram = GramFactor(model.A, self._core, base, threads)

    def factorise(self, diagonal: Vector, floors: Vector, must_stop: Callable[[], bool]) -> None:
        """The variables' pivots are lifted before they are known, as qdldl's are."""
        n, of_variables = self._n, np.maximum(diagonal[: self._n], floors[: self._n])
        self._compliance = 1 / of_variables[self._private]
        self._pulls = self._entries / of_variables[self._attached]
        of_rows = diagonal[n:] - np.bincount(self._rows, self._entries * self._pulls, self._m)
        self._w = -1 / np.minimum(of_rows, floors[n:])
        self._lifts = np.concatenate(
            (np.maximum(floors[:n] - diagonal[:n], 0.0), np.minimum(floors[n:] - of_rows, 0.0))
        )
        moves = np.isfinite(of_variables[self._core]).nonzero()[0]
        self._moving, kept = self._core[moves], None if moves.size == self._core.size else moves
        self._gram.factorise(self._w, of_variables[self._moving], kept, must_stop)

    def solve(self, rhs: Vector) -> Vector:
        A, moving, attached, out = self._A, self._moving, self._attached, np.zeros(rhs.size)
        top, bottom, dx = rhs[: self._n], rhs[self._n :], out[: self._n]
        if attached.size:
            bottom = bottom - np.bincount(self._rows, self._pulls * top[attached], self._m)
        dx[moving] = self._gram.solve((top + A.transposed_times(self._w * bottom))[moving])
        out[self._n :] = dy = self._w * (A.times(dx) - bottom)
        if self._private.size:
            dx[self._private] = self._compliance * top[self._private]
            dx[attached] -= self._pulls * dy[self._rows]
        return out

    def lifts(self) -> Vector:
        return self._lifts
