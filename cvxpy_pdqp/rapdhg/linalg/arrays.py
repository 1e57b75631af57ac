"""Array types, and the conversion of whatever users pass into them."""

from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.integer[Any]]
Matrix: TypeAlias = sp.csr_array

# Limits of this size are the customary stand-ins for "no limit".
INFINITE_LIMIT = 1e20
_FIELDS = vars(Matrix((1, 1)))
# From this length on BLAS starts threads, which cost more than they gain and change the rounding.
_SHORT = 10_000
# To fill an array of this size takes no longer than one of SciPy's selections.
_SMALL_ARRAY = 100_000
# SciPy's own loops, without the checks that take three times as long on a small matrix.
_LOOPS: Any = getattr(sp, "_sparsetools", None)


def largest(vector: Vector) -> float:
    """The max-norm; 0 for an empty vector, NaN if there is one."""
    sizes = np.abs(vector)
    return sizes.item(sizes.argmax()) if sizes.size else 0.0  # a third of the time of `max`


def least(vector: Vector) -> float:
    """Infinite for an empty vector, NaN if there is one."""
    return vector.item(vector.argmin()) if vector.size else np.inf


def dot(u: Vector, v: Vector) -> float:
    return float(u.dot(v) if u.size < _SHORT else np.add.reduce(u * v))


def total(vector: Vector) -> float:
    return float(vector.sum())


def product(matrix: Matrix, vector: Vector) -> Vector:
    if _LOOPS is None:
        return matrix @ vector
    (m, n), parts = matrix.shape, (matrix.indptr, matrix.indices, matrix.data)
    _LOOPS.csr_matvec(m, n, *parts, vector, out := np.zeros(m))
    return out


def transposed_product(matrix: Matrix, vector: Vector) -> Vector:
    if _LOOPS is None:
        return vector @ matrix
    (m, n), parts = matrix.shape, (matrix.indptr, matrix.indices, matrix.data)
    _LOOPS.csc_matvec(n, m, *parts, vector, out := np.zeros(n))
    return out


def row_lengths(matrix: Matrix) -> Indices:
    return matrix.indptr[1:] - matrix.indptr[:-1]


def diagonal_of(matrix: Matrix) -> Vector:
    if _LOOPS is None:
        return matrix.diagonal()
    n, parts = matrix.shape[0], (matrix.indptr, matrix.indices, matrix.data)
    _LOOPS.csr_diagonal(0, n, n, *parts, out := np.empty(n))
    return out


def mirrored(matrix: Any) -> Matrix:
    """The transpose of a CSR matrix, or a CSC matrix itself, as a new one by rows."""
    size, shape = matrix.data.size, matrix.shape if matrix.format == "csr" else matrix.shape[::-1]
    if _LOOPS is None:
        other = Matrix((matrix.data, matrix.indices, matrix.indptr), shape).tocsc()
        return from_parts(other.data, other.indices, other.indptr, shape[0])
    kind = matrix.indices.dtype
    indptr, indices, data = np.empty(shape[1] + 1, kind), np.empty(size, kind), np.empty(size)
    _LOOPS.csr_tocsc(*shape, matrix.indptr, matrix.indices, matrix.data, indptr, indices, data)
    return from_parts(data, indices, indptr, shape[0])


def rows_at(matrix: Matrix, rows: Indices) -> Matrix:
    if _LOOPS is None:
        return matrix[rows]
    kind = matrix.indices.dtype
    indptr = np.zeros(rows.size + 1, kind)
    row_lengths(matrix)[rows].cumsum(out=indptr[1:])
    indices, data = np.empty(indptr[-1], kind), np.empty(indptr[-1])
    parts = matrix.indptr, matrix.indices, matrix.data
    _LOOPS.csr_row_index(rows.size, rows.astype(kind), *parts, indices, data)
    return from_parts(data, indices, indptr, matrix.shape[1])


def dense_columns(matrix: Matrix, columns: Indices) -> Vector:
    """Those columns, which ascend, as a new array."""
    if columns.size == matrix.shape[1]:
        return np.require(as_dense(matrix), requirements="O")
    if matrix.shape[0] * matrix.shape[1] <= _SMALL_ARRAY:
        return as_dense(matrix).take(columns, 1)
    return matrix[:, columns].toarray()


def as_dense(matrix: Matrix) -> Vector:
    """Not to be written to: that of a full matrix is its own data."""
    m, n = matrix.shape
    if matrix.data.size == m * n:
        return matrix.data.reshape(m, n)
    if matrix.data.size > _SHORT:
        return matrix.toarray()
    dense = np.zeros((m, n))
    dense[np.arange(m).repeat(row_lengths(matrix)), matrix.indices] = matrix.data
    return dense


def same_pattern(a: Any, b: Any) -> bool:
    """Whether two compressed matrices store the same positions."""
    return are_equal(a.indptr, b.indptr) and are_equal(a.indices, b.indices)


def are_equal(u: NDArray[Any], v: NDArray[Any]) -> bool:
    return u.shape == v.shape and not np.count_nonzero(u != v)


def as_vector(name: str, value: Any, size: int | None = None, *, finite: bool = True) -> Vector:
    """A flat float64 copy of a list, a scalar, a row or a column."""
    array = _as_real(name, value.toarray() if sp.issparse(value) else value)
    if array.ndim > 1 and sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    vector = array.flatten()
    if size is not None and vector.size != size:
        raise ValueError(f"{name} must have {size} entries, but has {vector.size}")
    if not (extreme := largest(vector)) < np.inf and (finite or extreme != extreme):
        index = int((~np.isfinite(vector) if finite else np.isnan(vector)).argmax())
        raise ValueError(f"{name}[{index}] is {_spell(vector[index])}")
    return vector


def as_bound(name: str, value: Any, size: int, absent: float) -> Vector:
    """Lower (`absent` = -inf) or upper (+inf) bounds. A scalar stands for all variables."""
    if value is None:
        return np.full(size, absent)
    if np.isscalar(value) or getattr(value, "shape", None) == ():
        value = np.full(size, value)
    bound = as_vector(name, value, size, finite=False)
    bound[bound >= INFINITE_LIMIT if absent > 0 else bound <= -INFINITE_LIMIT] = absent
    return bound


def as_matrix(name: str, value: Any, columns: int, rows: int | None = None) -> Matrix:
    """A float64 CSR copy with sorted indices, no duplicates and no stored zeros."""
    given = value if sp.issparse(value) else _as_real(name, value)
    if given.ndim < 2:
        flat_size = given.shape[0] if given.ndim else 1
        given = given.reshape((1, flat_size) if flat_size else (0, columns))
    if given.ndim > 2 or given.shape[1] != columns or rows not in (None, given.shape[0]):
        wanted = f"{columns} columns" if rows is None else f"shape ({rows}, {columns})"
        raise ValueError(f"{name} must have {wanted}, but has shape {given.shape}")
    matrix = _sparse_to_csr(name, given) if sp.issparse(given) else _dense_to_csr(given)
    if np.count_nonzero(np.isfinite(matrix.data)) < matrix.data.size:
        position = int(np.isfinite(matrix.data).argmin())
        row = int(np.searchsorted(matrix.indptr, position, side="right")) - 1
        column = matrix.indices[position]
        raise ValueError(f"{name}[{row}, {column}] is {_spell(matrix.data[position])}")
    return matrix


def from_parts(data: Vector, indices: Indices, indptr: Indices, columns: int) -> Matrix:
    """CSR around the given arrays, with 32-bit indices where they fit."""
    index_type = np.int32 if max(data.size, columns, indptr.size) < 2**31 else np.int64
    indices, indptr = indices.astype(index_type, copy=False), indptr.astype(index_type, copy=False)
    return _unchecked((indptr.size - 1, columns), data, indices, indptr)


def zero_matrix(m: int, n: int) -> Matrix:
    return from_parts(np.zeros(0), np.zeros(0, np.int32), np.zeros(m + 1, np.int32), n)


def with_entries(matrix: Matrix, data: Vector) -> Matrix:
    """Other values in the same places."""
    return _unchecked(matrix.shape, data, matrix.indices, matrix.indptr)


def _unchecked(shape: tuple[int, ...], data: Vector, indices: Any, indptr: Any) -> Matrix:
    """SciPy's constructors check their arguments at the price of a small problem's Newton step."""
    if "_shape" not in _FIELDS:
        return Matrix((data, indices, indptr), shape=shape)
    matrix: Any = object.__new__(Matrix)
    vars(matrix).update(_FIELDS, _shape=shape, data=data, indices=indices, indptr=indptr)
    return matrix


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


def _as_real(name: str, value: Any) -> Vector:
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def _sparse_to_csr(name: str, given: Any) -> Matrix:
    if given.dtype != np.float64:
        # Convert first: duplicates summed in a narrow integer type would overflow.
        entries = given.tocoo()
        values = _as_real(name, entries.data)
        given = sp.coo_array((values, (entries.row, entries.col)), shape=given.shape)
    is_plain = given.format == "csc" and given.indptr[-1] == given.data.size
    matrix = mirrored(given) if is_plain else given.tocsr(copy=True)
    matrix.sum_duplicates()
    if np.count_nonzero(matrix.data) < matrix.data.size:
        matrix.eliminate_zeros()
    return from_parts(matrix.data, matrix.indices, matrix.indptr, matrix.shape[1])


def _dense_to_csr(array: Vector) -> Matrix:
    """Several times faster than SciPy's way through COO."""
    (m, n), stored = array.shape, array != 0
    if np.count_nonzero(stored) == m * n:
        columns = np.empty((m, n), dtype=np.int32)
        columns[:] = np.arange(n)
        return from_parts(array.flatten(), columns.ravel(), np.arange(m + 1) * n, n)
    indptr = np.concatenate(([0], np.count_nonzero(stored, axis=1).cumsum()))
    columns = np.broadcast_to(np.arange(n, dtype=np.int32), (m, n))
    return from_parts(array[stored], columns[stored], indptr, n)


def _spell(value: float) -> str:
    return "NaN" if np.isnan(value) else f"{value}, and must be finite"
