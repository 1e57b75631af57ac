"""A small, strictly convex QP as the search for the shortest vector in a polyhedron.

With Q = R'R and u = Rx + R⁻ᵀc, the objective is ½‖u‖² and a constant.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from ..linalg.arrays import Vector, least
from ..linalg.blas import single_threaded_blas
from ..linalg.csr import as_dense
from ..problem import Model

# A pivot below this share of its diagonal entry leaves too few digits in the normals.
_LEAST_PIVOT = 1e-8


class LeastDistance(NamedTuple):
    """The rows of A·R⁻¹ and then those of R⁻¹, as unit normals and their lengths."""

    normals: Vector
    lengths: Vector


def least_distance_form(model: Model) -> LeastDistance | None:
    """None unless Q is safely positive definite."""
    (m, n), diagonal = model.A.shape, model.Q_diagonal
    if not least(diagonal) > 0:
        return None
    with single_threaded_blas(n * n * (m + n) / 2):
        R, failed = dpotrf(as_dense(model.Q).T)
        if failed or least(R.diagonal() ** 2 / diagonal) < _LEAST_PIVOT:
            return None
        rows, inverse = np.empty((m + n, n)), dtrtri(R, overwrite_c=True)[0]
        rows[m:] = inverse
        if m:
            rows[:m] = dtrmm(1.0, inverse, as_dense(model.A).T, trans_a=True).T
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    rows /= lengths[:, None]
    return LeastDistance(rows, lengths)
