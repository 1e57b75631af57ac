"""The Newton system as a dense Schur complement in the variables, for problems that have few.

Variables that occur in one row only, such as slacks, do not count: each is eliminated into its
row's pivot. The rows are then eliminated into Q + A'·diag(w)·A, which keeps what has not changed.
"""

from collections.abc import Callable

import numpy as np

from ..linalg.arrays import Mask, Vector
from ..linalg.gram import LARGEST_ORDER, GramFactor, cholesky_cost, gram_cost
from ..prepare.scaled import ScaledModel
from ..problem import coupled_variables


def schur_cost(scaled: ScaledModel, threads: int | None) -> float:
    """That of a factorisation in which every row has changed, and of a step's solves."""
    order = scaled.model.n - int(np.count_nonzero(_private(scaled)))
    if order > LARGEST_ORDER:
        return np.inf
    lengths = np.minimum(np.diff(scaled.model.A.indptr), order)
    return cholesky_cost(order) + gram_cost(lengths, order, threads)[0] + 4 * lengths.sum()


def _private(scaled: ScaledModel) -> Mask:
    return (scaled.occurrences <= 1) & ~coupled_variables(scaled.model.Q)


class SchurFactor:
    """As a `SparseFactor` of the system. `threads` is None where numba is not to be used."""

    def __init__(self, scaled: ScaledModel, threads: int | None) -> None:
        A, Q, is_private = scaled.model.A, scaled.model.Q, _private(scaled)
        self._A, self._private, self._core = (
            scaled.A,
            *(m.nonzero()[0] for m in (is_private, ~is_private)),
        )
        base = (Q[self._core][:, self._core] if self._private.size else Q).toarray()
        np.fill_diagonal(base, 0.0)
        self._gram, self._P = GramFactor(A, self._core, base, threads), A[:, self._private]
        self._Pt, self._P_squared, self._n = self._P.T, self._P.power(2), scaled.model.n

    def factorise(self, diagonal: Vector, floors: Vector, must_stop: Callable[[], bool]) -> None:
        """The variables' pivots are lifted before they are known, as qdldl's are."""
        n, of_variables = self._n, np.maximum(diagonal[: self._n], floors[: self._n])
        self._compliance = 1 / of_variables[self._private]
        of_rows = diagonal[n:] - self._P_squared @ self._compliance
        self._w = -1 / np.minimum(of_rows, floors[n:])
        self._lifts = np.concatenate(
            (np.maximum(floors[:n] - diagonal[:n], 0.0), np.minimum(floors[n:] - of_rows, 0.0))
        )
        self._moving = np.isfinite(of_variables[self._core]).nonzero()[0]
        kept = None if self._moving.size == self._core.size else self._moving
        self._gram.factorise(self._w, of_variables[self._core[self._moving]], kept, must_stop)

    def solve(self, rhs: Vector) -> Vector:
        A, moving, private, out = (
            self._A,
            self._core[self._moving],
            self._private,
            np.zeros(rhs.size),
        )
        top, dx = rhs[: self._n], out[: self._n]
        bottom = rhs[self._n :] - self._P @ (self._compliance * top[private])
        dx[moving] = self._gram.solve((top + A.transposed_times(self._w * bottom))[moving])
        out[self._n :] = dy = self._w * (A.times(dx) - bottom)
        dx[private] = self._compliance * (top[private] - self._Pt @ dy)
        return out

    def lifts(self) -> Vector:
        return self._lifts
