"""The factor without numba: qdldl's."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
import qdldl
import scipy.sparse as sp

from ..arrays import Matrix, Vector
from ..csr import row_lengths

# A floor can be lost in the rounding of its pivot. It is then tried larger.
_FLOOR_GROWTHS = (1.0, 1e3, 1e6, 1e9)


class QdldlFactor:
    """As `SparseFactor`. It cannot watch its pivots, so it adds the floors to the diagonal.

    Attributes:
        below: The entries of each column of the factor below the diagonal.
    """

    def __init__(self, lower: Matrix) -> None:
        n = lower.shape[0]
        rows = np.arange(n).repeat(row_lengths(lower))
        self._below = lower.indices < rows
        self._rows, self._columns = rows[self._below], lower.indices[self._below]
        # Row by row, the lower triangle is the upper one by columns.
        indptr = np.concatenate(([0], (np.bincount(self._rows, minlength=n) + 1).cumsum()))
        self._diagonal, self._others = indptr[1:] - 1, np.arange(self._rows.size) + self._rows
        indices = np.empty(indptr[-1], dtype=np.int64)
        indices[self._diagonal], indices[self._others] = np.arange(n), self._columns
        self._matrix = sp.csc_matrix((np.zeros(indices.size), indices, indptr), (n, n))
        # qdldl orders as it first factorises. The identity is sure to let it.
        self._matrix.data[self._diagonal] = 1.0
        self._solver = qdldl.Solver(self._matrix, upper=True)
        pattern, _, order = self._solver.factors()
        self.below, self._last = row_lengths(pattern), int(order[-1])
        self._probe, self._last_reciprocal = np.zeros(n), 1.0
        self._probe[self._last] = 1.0
        self.take_values(lower)

    def with_values(self, lower: Matrix) -> Self:
        self.take_values(lower)
        return self

    def take_values(self, lower: Matrix) -> None:
        self._entries, self._is_whole = lower.data[self._below], False

    def factorise(self, diagonal: Vector, floors: Vector, must_stop: Callable[[], bool]) -> None:
        """Raises LinAlgError if a pivot is zero, even with raised floors."""
        self._present = present = np.isfinite(diagonal)
        data = self._matrix.data
        if not self._is_whole:  # as the last factor has left the matrix
            data[self._others] = self._entries
        self._is_whole = np.count_nonzero(present) == present.size
        if not self._is_whole:
            data[self._others] *= present[self._rows] & present[self._columns]
            diagonal, floors = np.where(present, diagonal, np.sign(floors)), floors * present
        for growth in _FLOOR_GROWTHS:
            self._lifts = growth * floors
            data[self._diagonal] = diagonal + self._lifts
            if self._update():
                return
        raise np.linalg.LinAlgError("a pivot is zero or not finite")

    def _update(self) -> bool:
        """qdldl stops at a zero pivot in silence, which leaves the last pivot as it was.

        Only then are the others looked at, since that costs a copy of the factor.
        """
        self._solver.update(self._matrix, upper=True)
        before, after = self._last_reciprocal, self._solver.solve(self._probe)[self._last]
        self._last_reciprocal = after
        if after != before and math.isfinite(after):
            return True
        return bool((pivots := self.pivots).all() and np.isfinite(pivots).all())

    @property
    def pivots(self) -> Vector:
        return self._solver.factors()[1]

    def solve(self, rhs: Vector) -> Vector:
        return self._solver.solve(rhs if self._is_whole else np.where(self._present, rhs, 0.0))

    def lifts(self) -> Vector:
        return self._lifts
