"""Second-order cones with many dense rows in few variables, made short. This is a rule of presolve.

The tail of such a cone is g − Fx. With M = [F g] and its Gram matrix M'M = R'R, the rows of the
triangle R have the same norm at every x, and take the tail's place. So the Gram matrix is formed
once, and not in every Newton step. Multipliers w of those rows stand for M·R⁻¹w.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf

from ..cones.product import SECOND_ORDER, Cones
from ..linalg.arrays import Indices, Matrix, Vector
from ..linalg.blas import single_threaded_blas
from ..linalg.inputs import as_matrix
from ..model import Model, Point

# A tail is made short if it has this many entries, this many rows for each of its columns, and this
# share of its entries stored.
_LEAST_ENTRIES, _TALL, _DENSE = 20_000, 2, 0.3
# The Gram matrix of more columns would take seconds, in which rAPDHG may well be done.
_MOST_COLUMNS = 2000
# The Gram matrix loses twice the digits that R does. So a pivot must keep this share of itself.
_LEAST_PIVOT = 1e-5


class _Tail(NamedTuple):
    """`first` is its first row. M has the `columns` of A, and then b unless that is 0."""

    cone: int
    first: int
    columns: Indices
    M: Vector
    R: Vector


def tall_cones_in(model: Model) -> "TallCones | None":
    """The `TallCones` of a model, or None if no cone is one."""
    if model.nonzeros < _LEAST_ENTRIES:
        return None
    cones, starts = model.cones, model.first_cone_row + model.cones.offsets
    is_large = np.diff(model.A_rows.indptr[starts]) >= _LEAST_ENTRIES
    large = np.flatnonzero(is_large & (cones.codes == SECOND_ORDER)).tolist()
    tails = [tail for k in large if (tail := _tail_of(model, k, starts[k] + 1, starts[k + 1]))]
    return TallCones(model, tails) if tails else None


def _tail_of(model: Model, cone: int, first: int, end: int) -> _Tail | None:
    F, g = model.A[first:end], model.b[first:end]
    columns = np.flatnonzero(np.bincount(F.indices, minlength=model.n))
    is_tall = 0 < columns.size <= min(g.size / _TALL, _MOST_COLUMNS)
    if not (is_tall and F.nnz >= _DENSE * g.size * columns.size):
        return None
    M = np.column_stack((F[:, columns].toarray(), g)) if g.any() else F[:, columns].toarray()
    with single_threaded_blas():
        gram = M.T @ M
        R, failed = dpotrf(gram)
    is_sound = not failed and (R.diagonal() ** 2 >= _LEAST_PIVOT * gram.diagonal()).all()
    return _Tail(cone, first, columns, M, R) if is_sound else None


class TallCones:
    def __init__(self, model: Model, tails: list[_Tail]) -> None:
        self._tails, sizes = tails, model.cones.parameters.copy()
        blocks, limits, end = list[Matrix](), list[Vector](), 0
        for cone, first, columns, M, R in tails:
            size = columns.size
            spread = sp.eye_array(model.n, format="csr")[columns]
            blocks += model.A[end:first], sp.csr_array(R[:, :size]) @ spread
            limits += model.b[end:first], R[:, size:].sum(axis=1)
            sizes[cone], end = 1 + len(R), first + len(M)
        A = as_matrix("A", sp.vstack((*blocks, model.A[end:]), "csr"), model.n)
        b = np.concatenate((*limits, model.b[end:]))
        self.reduced = model.replaced(A=A, b=b, cones=Cones(model.cones.codes, sizes))

    def reduce(self, point: Point) -> Point:
        y = point.y
        for _, first, _, M, R in reversed(self._tails):
            end = first + len(M)
            short = solve_triangular(R, y[first:end] @ M, "T", check_finite=False)
            y = np.concatenate((y[:first], short, y[end:]))
        return point._replace(y=y)

    def restore(self, point: Point, as_ray: bool = False) -> Point:
        """Rounding may lengthen the multipliers, so they are cut back to stay in their cone."""
        y = point.y
        for _, first, _, M, R in self._tails:
            end = first + len(R)
            tall = M @ solve_triangular(R, y[first:end], check_finite=False)
            if (length := np.linalg.norm(tall)) > 0:
                tall *= np.linalg.norm(y[first:end]) / length
            y = np.concatenate((y[:first], tall, y[end:]))
        return point._replace(y=y)
