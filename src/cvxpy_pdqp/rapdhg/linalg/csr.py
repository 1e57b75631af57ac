"""SciPy's matrices by rows, made without its checks, which take longer than a small solve."""

from functools import lru_cache
from typing import Any

import numpy as np

from .arrays import Indices, Matrix, Vector, are_equal
from .records import copied

# Beside this many rows, SciPy's checks cost nothing.
_MANY_ROWS = 100_000


def from_parts(data: Vector, indices: Indices, indptr: Indices, columns: int) -> Matrix:
    """CSR around the given arrays, with 32-bit indices where they fit."""
    index_type = np.int32 if max(data.size, columns, indptr.size) < 2**31 else np.int64
    indices, indptr = indices.astype(index_type, copy=False), indptr.astype(index_type, copy=False)
    if indptr.size > _MANY_ROWS:
        return Matrix((data, indices, indptr), shape=(indptr.size - 1, columns))
    return copied(_empty(indptr.size - 1, columns), data=data, indices=indices, indptr=indptr)


def compact(matrix: Any) -> Matrix:
    """A result of SciPy's in the form that the kernels take."""
    matrix = matrix.tocsr()
    matrix.sort_indices()
    return from_parts(matrix.data, matrix.indices, matrix.indptr, matrix.shape[1])


def full_matrix(array: Vector) -> Matrix:
    """A copy that stores every entry."""
    m, n = array.shape
    columns = np.empty((m, n), dtype=np.int32)
    columns[:] = np.arange(n)
    return from_parts(array.flatten(), columns.ravel(), np.arange(m + 1) * n, n)


def with_entries(matrix: Matrix, data: Vector) -> Matrix:
    """Other values in the same places."""
    return copied(matrix, data=data)


def kernel_parts(matrix: Any) -> tuple[Indices, Indices, Vector]:
    """The arrays of a matrix as kernels take them: up to 2³¹ columns, and any number of entries."""
    indices = np.ascontiguousarray(matrix.indices, np.int32)
    return np.ascontiguousarray(matrix.indptr, np.int64), indices, np.ascontiguousarray(matrix.data)


def row_lengths(matrix: Any) -> Indices:
    return matrix.indptr[1:] - matrix.indptr[:-1]


def same_pattern(a: Any, b: Any) -> bool:
    """Whether two compressed matrices store the same positions."""
    return are_equal(a.indptr, b.indptr) and are_equal(a.indices, b.indices)


@lru_cache(maxsize=32)
def _empty(m: int, n: int) -> Matrix:
    return Matrix((m, n))
