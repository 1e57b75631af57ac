"""Array types, and the conversion of whatever users pass into them."""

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


def largest(vector: Vector) -> float:
    """The max-norm; 0 for an empty vector, NaN if there is one."""
    return float(np.abs(vector).max(initial=0.0))


def dot(u: Vector, v: Vector) -> float:
    """u'v without BLAS, whose threads cost more than they gain here and change the rounding."""
    return float(np.add.reduce(u * v))


def same_pattern(a: Any, b: Any) -> bool:
    """Whether two compressed matrices store the same positions."""
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)


def as_vector(name: str, value: Any, size: int | None = None, *, finite: bool = True) -> Vector:
    """A flat float64 copy of a list, a scalar, a row or a column."""
    array = _as_real(name, value.toarray() if sp.issparse(value) else value)
    if sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    vector = array.flatten()
    if size is not None and vector.size != size:
        raise ValueError(f"{name} must have {size} entries, but has {vector.size}")
    bad = ~np.isfinite(vector) if finite else np.isnan(vector)
    if bad.any():
        index = int(bad.argmax())
        raise ValueError(f"{name}[{index}] is {_spell(vector[index])}")
    return vector


def as_bound(name: str, value: Any, size: int, absent: float) -> Vector:
    """Lower (`absent` = -inf) or upper (+inf) bounds. A scalar stands for all variables."""
    if value is None:
        return np.full(size, absent)
    if np.isscalar(value) or getattr(value, "shape", None) == ():
        value = np.full(size, value)
    bound = as_vector(name, value, size, finite=False)
    bound[bound * np.sign(absent) >= INFINITE_LIMIT] = absent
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
    if not np.isfinite(matrix.data).all():
        position = int(np.isfinite(matrix.data).argmin())
        row = int(np.searchsorted(matrix.indptr, position, side="right")) - 1
        column = matrix.indices[position]
        raise ValueError(f"{name}[{row}, {column}] is {_spell(matrix.data[position])}")
    return matrix


def from_parts(data: Vector, indices: Indices, indptr: Indices, columns: int) -> Matrix:
    """CSR around the given arrays, with 32-bit indices where they fit."""
    index_type = np.int32 if max(data.size, columns, indptr.size) < 2**31 else np.int64
    indices, indptr = indices.astype(index_type, copy=False), indptr.astype(index_type, copy=False)
    return _unchecked(Matrix, (indptr.size - 1, columns), data, indices, indptr)


def with_entries(matrix: Matrix, data: Vector) -> Matrix:
    """Other values in the same places."""
    return _unchecked(type(matrix), matrix.shape, data, matrix.indices, matrix.indptr)


def transposed(matrix: Matrix) -> Any:
    """The same arrays, read by columns."""
    return _unchecked(sp.csc_array, matrix.shape[::-1], matrix.data, matrix.indices, matrix.indptr)


def _unchecked(kind: type, shape: tuple[int, ...], data: Vector, indices: Any, indptr: Any) -> Any:
    """SciPy's constructors check their arguments at the price of a small problem's Newton step."""
    if "_shape" not in _FIELDS:
        return kind((data, indices, indptr), shape=shape)
    matrix: Any = object.__new__(kind)
    vars(matrix).update(_FIELDS, _shape=shape, data=data, indices=indices, indptr=indptr)
    return matrix


def stacked(*blocks: Matrix) -> Matrix:
    """Each matrix above the next; no copy if only one has rows."""
    filled = [block for block in blocks if block.shape[0]] or [blocks[0]]
    if len(filled) == 1:
        return filled[0]
    starts = np.cumsum([0, *(block.data.size for block in filled)])
    ends = [block.indptr[1:] + start for block, start in zip(filled, starts, strict=False)]
    data = np.concatenate([block.data for block in filled])
    indices = np.concatenate([block.indices for block in filled])
    return from_parts(data, indices, np.concatenate((starts[:1], *ends)), filled[0].shape[1])


def _as_real(name: str, value: Any) -> Vector:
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
    matrix = given.tocsr(copy=True)
    matrix.sum_duplicates()
    if not matrix.data.all():
        matrix.eliminate_zeros()
    return from_parts(matrix.data, matrix.indices, matrix.indptr, matrix.shape[1])


def _dense_to_csr(array: Vector) -> Matrix:
    """Several times faster than SciPy's way through COO."""
    stored = array != 0
    indptr = np.concatenate(([0], np.count_nonzero(stored, axis=1).cumsum()))
    columns = np.broadcast_to(np.arange(array.shape[1], dtype=np.int32), array.shape)
    return from_parts(array[stored], columns[stored], indptr, array.shape[1])


def _spell(value: float) -> str:
    return "NaN" if np.isnan(value) else f"{value}, and must be finite"
