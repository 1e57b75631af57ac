"""The factor without numba: qdldl's."""

from collections.abc import Callable

import numpy as np
import qdldl
import scipy.sparse as sp

from ..arrays import Matrix, Vector


class QdldlFactor:
    """As `SparseFactor`. It cannot watch its pivots, so it adds the floors to the diagonal."""

    def __init__(self, lower: Matrix) -> None:
        n = lower.shape[0]
        rows = np.arange(n).repeat(np.diff(lower.indptr))
        self._below = lower.indices < rows
        self._rows, self._columns = rows[self._below], lower.indices[self._below]
        # Row by row, the lower triangle is the upper one by columns.
        indptr = np.concatenate(([0], (np.bincount(self._rows, minlength=n) + 1).cumsum()))
        self._diagonal, self._others = indptr[1:] - 1, np.arange(self._rows.size) + self._rows
        indices = np.empty(indptr[-1], dtype=np.int64)
        indices[self._diagonal], indices[self._others] = np.arange(n), self._columns
        self._matrix = sp.csc_matrix((np.zeros(indices.size), indices, indptr), (n, n))
        self._solver: qdldl.Solver | None = None
        self.take_values(lower)

    def take_values(self, lower: Matrix) -> None:
        self._entries = lower.data[self._below]

    def factorise(self, diagonal: Vector, floors: Vector, must_stop: Callable[[], bool]) -> None:
        """Raises LinAlgError if a pivot is zero."""
        self._present = present = np.isfinite(diagonal)
        self._lifts, data = floors * present, self._matrix.data
        data[self._others] = self._entries * (present[self._rows] & present[self._columns])
        data[self._diagonal] = np.where(present, diagonal + floors, np.sign(floors))
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._matrix, upper=True)
            else:
                self._solver.update(self._matrix, upper=True)
        except (RuntimeError, ValueError) as error:
            raise np.linalg.LinAlgError(error) from None
        # Unlike the constructor, `update` stops at a zero pivot in silence.
        self.pivots = self._solver.factors()[1]
        if not (self.pivots.all() and np.isfinite(self.pivots).all()):
            raise np.linalg.LinAlgError("a pivot is zero or not finite")

    def solve(self, rhs: Vector) -> Vector:
        assert self._solver is not None
        return self._solver.solve(np.where(self._present, rhs, 0.0))

    def lifts(self) -> Vector:
        return self._lifts
