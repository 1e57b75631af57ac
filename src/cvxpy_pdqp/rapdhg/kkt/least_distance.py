"""A small, strictly convex QP as the search for the shortest vector in a polyhedron.

With Q = R'R and u = Rx + R⁻ᵀc, the objective is ½‖u‖² and a constant.
"""

from typing import NamedTuple

import cython
import numpy as np
from cython.cimports.libc.math import sqrt
from cython.cimports.native import FloatRows, Floats, Size, dot
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from ..linalg.arrays import Vector
from ..linalg.blas import single_threaded_blas
from ..linalg.csr import as_dense
from ..problem import Model

# A pivot below this share of its diagonal entry leaves too few digits in the normals.
_LEAST_PIVOT = cython.declare(cython.double, 1e-8)


class LeastDistance(NamedTuple):
    """The rows of A·R⁻¹ and then those of R⁻¹, as unit normals and their lengths."""

    normals: Vector
    lengths: Vector


def least_distance_form(model: Model) -> LeastDistance | None:
    """None unless Q is safely positive definite."""
    m: Size = model.m
    n: Size = model.n
    diagonal: Floats = model.Q_diagonal
    for j in range(n):
        if not diagonal[j] > 0:
            return None
    with single_threaded_blas(n * n * (m + n) / 2.0):
        R, failed = dpotrf(as_dense(model.Q).T)
        factor: FloatRows = R.T
        for j in range(n):
            if failed or factor[j, j] ** 2 < _LEAST_PIVOT * diagonal[j]:
                return None
        form, inverse = LeastDistance(np.empty((m + n, n)), np.empty(m + n)), dtrtri(R)[0]
        form.normals[m:] = inverse
        if m:
            form.normals[:m] = dtrmm(1.0, inverse, as_dense(model.A).T, trans_a=True).T
    _normalise(*form)
    return form


def _normalise(rows: FloatRows, lengths: Floats) -> None:
    for i in range(rows.shape[0]):
        row = cython.address(rows[i, 0])
        lengths[i] = length = sqrt(dot(row, row, rows.shape[1]))
        for j in range(rows.shape[1]):
            row[j] /= length
