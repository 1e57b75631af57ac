"""The dense Cholesky factor, and the proofs of definiteness that take no time to speak of."""

from typing import Any

import cython
from cython.cimports.blas_integer import blas_int
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.native import Flag, FloatPointer, Size, flags, floats
from cython.cimports.scipy.linalg.cython_lapack import dpotrf

from .arrays import RESIDUE
from .blas import single_threaded_scipy

# The largest order of a dense factor: 200 MB, and about a second.
LARGEST_ORDER = 5000
# Up to this order a dense factor costs less than the analysis for a sparse one.
ALWAYS_DENSE = 200


def cholesky(matrix: FloatPointer, n: Size) -> Any:
    """R with R'R the matrix, over its upper triangle by rows. False if there is none."""
    order: blas_int = n
    failed: blas_int = 0
    if n:
        dpotrf("L", cython.address(order), matrix, cython.address(order), cython.address(failed))
    return not failed


def rounding_of(matrix: Rows) -> float:
    """How far below zero doubles may put an eigenvalue, if the diagonal entries are ones."""
    longest: Size = 0
    for i in range(matrix.m):
        longest = max(longest, matrix.starts[i + 1] - matrix.starts[i])
    return RESIDUE * sqrt(longest)


def is_plainly_semidefinite(matrix: Rows, may_factorise: Flag) -> bool:
    """Whether Gershgorin's theorem or a dense factor proves it so. False proves nothing."""
    n, rounding, memory = matrix.m, rounding_of(matrix), Memory()
    diagonal, is_coupled = floats(matrix.diagonal, n), flags(matrix.is_coupled, n)
    is_dominant: Flag = True
    coupled: Size = 0
    shift = memory.floats(n)
    for i in range(n):
        if diagonal[i] < 0:
            return False
        total = 0.0
        for k in range(matrix.starts[i], matrix.starts[i + 1] if is_dominant else 0):
            total += fabs(matrix.values[k])
        is_dominant &= total <= (2 + rounding) * diagonal[i]
        shift[i], coupled = rounding * diagonal[i], coupled + is_coupled[i]
    is_full: Flag = matrix.size >= coupled * coupled and coupled <= LARGEST_ORDER
    if is_dominant or not (may_factorise and (is_full or coupled <= ALWAYS_DENSE)):
        return is_dominant
    return _has_factor(matrix, shift)


def is_definite_by_dense_factor(matrix: Rows, shift: Any) -> bool:
    """Whether matrix + diag(shift) has a Cholesky factor."""
    return _has_factor(matrix, floats(shift, matrix.m))


@cython.cfunc
def _has_factor(matrix: Rows, shift: FloatPointer) -> Flag:
    """Try a Cholesky factor of the coupled variables alone."""
    memory, is_coupled = Memory(), flags(matrix.is_coupled, matrix.m)
    names, diagonal = memory.longs(matrix.m), floats(matrix.diagonal, matrix.m)
    n: Size = 0
    for i in range(matrix.m):
        if not (is_coupled[i] or diagonal[i] + shift[i] >= 0):
            return False
        names[i], n = n, n + is_coupled[i]
    dense = memory.floats(n * n)
    for i in range(matrix.m):
        for k in range(matrix.starts[i], matrix.starts[i + 1] if is_coupled[i] else 0):
            dense[names[i] * n + names[matrix.columns[k]]] = matrix.values[k]
        if is_coupled[i]:
            dense[names[i] * (n + 1)] += shift[i]
    is_definite: Flag
    with single_threaded_scipy(n * n * n / 6.0), cython.nogil:
        is_definite = cholesky(dense, n)
    return is_definite
