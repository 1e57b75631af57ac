"""The factor without numba: qdldl's."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
import qdldl
import scipy.sparse as sp

from ..arrays import Matrix, Vector, dot, row_lengths, total


class QdldlFactor:
    """As `SparseFactor`. It cannot watch its pivots, so it adds the floors to the diagonal."""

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
        self._heights, self._last = np.diff(pattern.indptr).astype(float), int(order[-1])
        self._probe, self._last_reciprocal = np.zeros(n), 1.0
        self._probe[self._last] = 1.0
        self.take_values(lower)

    def counts(self) -> tuple[float, float]:
        """The multiply-adds of a factorisation, and the entries of the factor."""
        return dot(self._heights, self._heights) / 2, total(self._heights)

    def with_values(self, lower: Matrix) -> Self:
        self.take_values(lower)
        return self

    def take_values(self, lower: Matrix) -> None:
        self._entries = lower.data[self._below]

    def factorise(self, diagonal: Vector, floors: Vector, must_stop: Callable[[], bool]) -> None:
        """Raises LinAlgError if a pivot is zero."""
        self._present = present = np.isfinite(diagonal)
        self._is_whole, data = np.count_nonzero(present) == present.size, self._matrix.data
        if self._is_whole:
            self._lifts = floors
            data[self._others], data[self._diagonal] = self._entries, diagonal + floors
        else:
            self._lifts = floors * present
            data[self._others] = self._entries * (present[self._rows] & present[self._columns])
            data[self._diagonal] = np.where(present, diagonal + floors, np.sign(floors))
        self._solver.update(self._matrix, upper=True)
        # That stops at a zero pivot in silence, and leaves the last one as it was. To look at all
        # the pivots costs a copy of the factor.
        before, self._last_reciprocal = (
            self._last_reciprocal,
            self._solver.solve(self._probe)[self._last],
        )
        is_suspect = self._last_reciprocal == before or not math.isfinite(self._last_reciprocal)
        if is_suspect and not ((pivots := self.pivots).all() and np.isfinite(pivots).all()):
            raise np.linalg.LinAlgError("a pivot is zero or not finite")

    @property
    def pivots(self) -> Vector:
        return self._solver.factors()[1]

    def solve(self, rhs: Vector) -> Vector:
        return self._solver.solve(rhs if self._is_whole else np.where(self._present, rhs, 0.0))

    def lifts(self) -> Vector:
        return self._lifts
