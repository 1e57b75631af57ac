"""The cones of a file, and a convex quadratic row as a cone.

With w = u − a'x and P = L'L, the row a'x + x'Px ≤ u says that (k + w, k − w, 2√k·Lx) lies in a
second-order cone, for any k > 0. The size of u serves as k, which keeps the entries alike.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..rapdhg.cones.product import as_cones
from ..rapdhg.linalg.arrays import Matrix, Vector
from ..rapdhg.linalg.dense import LARGEST_ORDER
from ..rapdhg.linalg.inputs import INFINITE_LIMIT

# With ones on the diagonal, an eigenvalue of this size is a zero that a file's digits have touched.
_ROUNDED = 1e-9


class ListedCones(NamedTuple):
    """b − Ax lies in the cones. Each is one of the file's `rows`, and has one of its `limits`.

    Attributes:
        moves: How b rises with that limit.
    """

    cones: Sequence[tuple[str, float]]
    A: Matrix
    b: Vector
    moves: Vector
    rows: Sequence[int]
    limits: Sequence[float]

    def selection(self, count: int) -> Matrix:
        """The cones' part of `ProblemFile.selection`, in a file of `count` rows."""
        moved = np.flatnonzero(self.moves)
        places = moved, as_cones(self.cones).by_row(self.rows)[moved]
        return Matrix((self.moves[moved], places), (self.b.size, count))


def cone_of_row(
    name: str, row: int, limits: tuple[float, float], linear: Matrix, terms: Any
) -> list[ListedCones]:
    """An empty list if the row has no limit. `terms` are the `Entries` of x'Px."""
    has_lower, has_upper = limits[0] > -INFINITE_LIMIT, limits[1] < INFINITE_LIMIT
    if has_lower and has_upper:
        raise ValueError(
            f"row {name} is not convex: a quadratic row may have a limit on one side only"
        )
    if not (has_lower or has_upper):
        return []
    side, limit = (1.0, limits[1]) if has_upper else (-1.0, limits[0])
    columns, places = np.unique(np.append(terms.rows, terms.columns), return_inverse=True)
    P = sp.csr_array((side * np.array(terms.values), np.split(places, 2)), (columns.size,) * 2)
    root, k = _root(name, (P + P.T) / 2).tocsr(), abs(limit) or 1.0
    root = Matrix((root.data, columns[root.indices], root.indptr), (root.shape[0], linear.shape[1]))
    A = sp.vstack((side * linear, -side * linear, -2 * k**0.5 * root), format="csr")
    b, moves = np.zeros((2, A.shape[0]))
    b[:2], moves[:2] = (k + side * limit, k - side * limit), (side, -side)
    return [ListedCones([("soc", b.size)], A, b, moves, [row], [limit])]


def _root(name: str, P: Matrix) -> Any:
    """L, with L'L = P."""
    P.eliminate_zeros()
    diagonal = P.diagonal()
    if not np.isfinite(P.data).all():
        raise ValueError(f"row {name} has a quadratic term that is not finite")
    is_coupled = np.diff(P.indptr) > (diagonal != 0)
    if is_coupled.sum() > LARGEST_ORDER:
        raise ValueError(f"row {name} has products of more than {LARGEST_ORDER} variables")
    is_convex = (diagonal >= 0).all() and diagonal[is_coupled].all()
    roots = sp.diags_array(np.sqrt(np.abs(diagonal)), format="csr")
    if is_convex:
        sizes = np.sqrt(diagonal[is_coupled])
        values, vectors = np.linalg.eigh(
            P[is_coupled][:, is_coupled].toarray() / sizes / sizes[:, None]
        )
        is_convex = values.min(initial=0.0) >= -_ROUNDED * values.max(initial=0.0)
    if not is_convex:
        raise ValueError(
            f"row {name} is not convex: its quadratic part must be positive semidefinite "
            "under <=, and negative semidefinite under >="
        )
    is_kept = values > np.finfo(float).eps * values.sum()
    dense = sp.csr_array((vectors[:, is_kept] * np.sqrt(values[is_kept])).T)
    return sp.vstack((roots[~is_coupled & (diagonal > 0)], dense @ roots[is_coupled]))
