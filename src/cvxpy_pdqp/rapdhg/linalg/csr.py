"""Operations on CSR matrices that are known to be well formed.

SciPy's checks take longer than the arithmetic of a small problem, so they are left out.
"""

from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from . import csr_kernels
from .arrays import Indices, Mask, Matrix, Vector, are_equal
from .records import copied

# To fill an array of this size takes no longer than one of SciPy's selections.
_SMALL_ARRAY = 100_000


def from_parts(data: Vector, indices: Indices, indptr: Indices, columns: int) -> Matrix:
    """CSR around the given arrays, with 32-bit indices where they fit."""
    index_type = np.int32 if max(data.size, columns, indptr.size) < 2**31 else np.int64
    indices, indptr = indices.astype(index_type, copy=False), indptr.astype(index_type, copy=False)
    if indptr.size > _SMALL_ARRAY:
        return Matrix((data, indices, indptr), shape=(indptr.size - 1, columns))
    return copied(_empty(indptr.size - 1, columns), data=data, indices=indices, indptr=indptr)


def zero_matrix(m: int, n: int) -> Matrix:
    return from_parts(np.zeros(0), np.zeros(0, np.int32), np.zeros(m + 1, np.int32), n)


def from_dense(array: Vector) -> Matrix:
    """Several times faster than SciPy's way through COO."""
    size, indptr = np.count_nonzero(array != 0), np.empty(len(array) + 1, np.int64)
    indices, data = np.empty(size, np.int32), np.empty(size)
    csr_kernels.gather(array, indptr, indices, data)
    return from_parts(data, indices, indptr, array.shape[1])


def full_matrix(array: Vector) -> Matrix:
    """A copy that stores every entry."""
    m, n = array.shape
    columns = np.empty((m, n), dtype=np.int32)
    columns[:] = np.arange(n)
    return from_parts(array.flatten(), columns.ravel(), np.arange(m + 1) * n, n)


def with_entries(matrix: Matrix, data: Vector) -> Matrix:
    """Other values in the same places."""
    return copied(matrix, data=data)


def kernel_parts(matrix: Matrix) -> tuple[Indices, Indices, Vector]:
    """As kernels take a matrix: with up to 2³¹ columns, and any number of entries."""
    indices = matrix.indices.astype(np.int32, copy=False)
    return row_starts(matrix), indices, matrix.data


def row_starts(matrix: Matrix) -> Indices:
    return matrix.indptr.astype(np.int64, copy=False)


def lengthened(indptr: Indices, size: int) -> Indices:
    """With empty rows at the end."""
    return np.concatenate((indptr, indptr[-1:].repeat(size - indptr.size)))


def row_lengths(matrix: Matrix) -> Indices:
    return matrix.indptr[1:] - matrix.indptr[:-1]


def column_counts(matrix: Matrix) -> Indices:
    csr_kernels.count(kernel_parts(matrix)[1], counts := np.zeros(matrix.shape[1], np.int32))
    return counts


def same_pattern(a: Any, b: Any) -> bool:
    """Whether two compressed matrices store the same positions."""
    return are_equal(a.indptr, b.indptr) and are_equal(a.indices, b.indices)


def diagonal_of(matrix: Matrix) -> Vector:
    """Of a square matrix with sorted indices."""
    n = matrix.shape[0]
    if matrix.data.size == n * n:
        return matrix.data[:: n + 1].copy()
    csr_kernels.copy_diagonal(*kernel_parts(matrix), out := np.zeros(n))
    return out


def coupled_variables(matrix: Matrix) -> Mask:
    """The rows of a square matrix that have an entry off the diagonal."""
    coupled = np.empty(matrix.shape[0], dtype=bool)
    csr_kernels.mark_coupled(*kernel_parts(matrix)[:2], coupled.view(np.uint8))
    return coupled


def mirrored(matrix: Any) -> Matrix:
    """The transpose of a CSR matrix, or a CSC matrix itself, as a new one by rows."""
    size, shape = matrix.data.size, matrix.shape if matrix.format == "csr" else matrix.shape[::-1]
    if size == shape[0] * shape[1] > _SMALL_ARRAY and matrix.has_canonical_format:
        return full_matrix(matrix.data.reshape(shape).T)
    ends, indices, data = np.zeros(shape[1] + 2, np.int64), np.empty(size, np.int32), np.empty(size)
    starts, columns, entries = map(np.ascontiguousarray, kernel_parts(matrix))
    csr_kernels.transpose(starts, columns, entries, ends, indices, data)
    return from_parts(data, indices, ends[:-1], shape[0])


def rows_at(matrix: Matrix, rows: Indices) -> Matrix:
    indptr = np.zeros(rows.size + 1, np.int64)
    row_lengths(matrix)[rows].cumsum(out=indptr[1:])
    indices, data = np.empty(indptr[-1], np.int32), np.empty(indptr[-1])
    csr_kernels.copy_rows(*kernel_parts(matrix), rows.astype(np.int64), indices, data)
    return from_parts(data, indices, indptr, matrix.shape[1])


def stacked(*blocks: Matrix) -> Matrix:
    """Each matrix above the next; no copy if only one has rows."""
    filled = [block for block in blocks if block.shape[0]] or [blocks[0]]
    if len(filled) == 1:
        return filled[0]
    starts = accumulate((block.data.size for block in filled), initial=0)
    ends = [
        block.indptr[1:] + np.int64(start) for block, start in zip(filled, starts, strict=False)
    ]
    data = np.concatenate([block.data for block in filled])
    indices = np.concatenate([block.indices for block in filled])
    return from_parts(data, indices, np.concatenate(([0], *ends)), filled[0].shape[1])


def as_dense(matrix: Matrix) -> Vector:
    """Not to be written to: that of a full matrix is its own data."""
    m, n = matrix.shape
    if matrix.data.size == m * n:
        return matrix.data.reshape(m, n)
    dense = np.zeros((m, n))
    csr_kernels.scatter(*kernel_parts(matrix), dense)
    return dense


def dense_columns(matrix: Matrix, columns: Indices) -> Vector:
    """Those columns, which ascend, as a new array."""
    if columns.size == matrix.shape[1]:
        return np.require(as_dense(matrix), requirements="O")
    if matrix.shape[0] * matrix.shape[1] <= _SMALL_ARRAY:
        return as_dense(matrix).take(columns, 1)
    return matrix[:, columns].toarray()


@lru_cache(maxsize=32)
def _empty(m: int, n: int) -> Matrix:
    return Matrix((m, n))
