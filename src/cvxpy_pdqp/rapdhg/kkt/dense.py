"""The Newton system of a very small problem, as one dense matrix."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from ..linalg.arrange import as_dense
from ..linalg.arrays import Vector
from ..prepare.scaled import ScaledModel

# Up to this order a factor costs less than the calls of any other way, and BLAS starts no threads.
LARGEST_ORDER = 72


class DenseFactor:
    """As a `SparseFactor`, by LU with pivoting in the equilibrated units. The floors are added."""

    def __init__(self, scaled: ScaledModel) -> None:
        (m, n), self._units = scaled.A.shape, np.concatenate(scaled.scaling)
        self._matrix = matrix = np.zeros((n + m, n + m))
        matrix[:n, :n], matrix[n:, :n] = (
            as_dense(scaled.model.Q_rows),
            as_dense(scaled.model.A_rows),
        )
        matrix[:n, n:] = matrix[n:, :n].T
        matrix *= self._units * self._units[:, None]

    def factorise(self, diagonal: Vector, floors: Vector, must_stop: Callable[[], bool]) -> None:
        """Raises LinAlgError if a pivot is zero."""
        present, matrix = np.isfinite(diagonal), self._matrix
        self._present, self._added = present.nonzero()[0], floors * present
        matrix.ravel()[:: diagonal.size + 1] = (diagonal + floors) * self._units**2
        if self._present.size < diagonal.size:
            matrix = matrix.take(self._present, 0).take(self._present, 1)
        self._kept_units = self._units[self._present]
        if matrix.size:
            self._factor, self._swaps, failed = dgetrf(matrix.T)
            if failed:
                raise np.linalg.LinAlgError("a pivot is zero")

    def solve(self, rhs: Vector) -> Vector:
        out, units = np.zeros(rhs.size), self._kept_units
        if units.size:
            solution, _ = dgetrs(self._factor, self._swaps, units * rhs[self._present])
            out[self._present] = units * solution
        return out

    def regularisation(self) -> Vector:
        return self._added
