"""A small, strictly convex QP as the search for the shortest vector in a polyhedron.

With Q = R'R and u = Rx + R⁻ᵀc, the objective is ½‖u‖² and a constant.
"""

from typing import Any

import cython
from cython.cimports.blas_integer import blas_int
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.dense import cholesky
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.model import Model
from cython.cimports.libc.math import sqrt
from cython.cimports.native import Flag, FloatPointer, Size, dot, fill, floats
from cython.cimports.scipy.linalg.cython_blas import dtrmm
from cython.cimports.scipy.linalg.cython_lapack import dtrtri

from ..linalg.blas import single_threaded_scipy

# A pivot below this share of its diagonal entry leaves too few digits in the normals.
_LEAST_PIVOT = cython.declare(cython.double, 1e-8)


class LeastDistance:
    """The rows of A·R⁻¹ and then those of R⁻¹, as unit `normals` and their `lengths`."""

    def __init__(self, rows: Size, n: Size) -> None:
        self.memory = Memory()
        self.normals, self.lengths = self.memory.floats(rows * n), self.memory.floats(rows)


def least_distance_form(model: Model) -> Any:
    """The QP as a least-distance problem, or None unless Q is safely positive definite."""
    m, n, diagonal = model.m, model.n, floats(model.Q_diagonal, model.n)
    if not model.is_curved_throughout:
        return None
    form = LeastDistance(m + n, n)
    model.A_rows.scatter(form.normals, n)
    model.Q_rows.scatter(form.normals + m * n, n)
    is_definite: Flag
    with single_threaded_scipy(n * n * (m + n) / 2.0), cython.nogil:
        is_definite = _transform(form.normals, m, n, diagonal)
        for i in range(m + n if is_definite else 0):
            row = form.normals + i * n
            form.lengths[i] = sqrt(dot(row, row, n))
            inverse = 1 / form.lengths[i]
            for j in range(n):
                row[j] *= inverse
    return form if is_definite else None


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _transform(A: FloatPointer, m: blas_int, n: blas_int, diagonal: FloatPointer) -> Flag:
    """A and then Q, by rows, become A·R⁻¹ and R⁻¹. LAPACK reads them as their transposes."""
    R, one, order = A + cython.cast(Size, m) * n, 1.0, cython.address(n)
    failed: blas_int = 0
    if not cholesky(R, n):
        return False
    for j in range(n):
        if R[j * n + j] * R[j * n + j] < _LEAST_PIVOT * diagonal[j]:
            return False
        fill(R + j * n, j, 0.0)
    dtrtri("L", "N", order, R, order, cython.address(failed))
    dtrmm("L", "L", "N", "N", order, cython.address(m), cython.address(one), R, order, A, order)
    return True
