"""The checks and the conversion of whatever users pass as arrays."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .arrays import Matrix, Vector, largest
from .csr import from_dense, from_parts, kernel_parts, mirrored
from .csr_kernels import is_clean

# Limits of this size are the customary stand-ins for "no limit".
INFINITE_LIMIT = 1e20


class NotFiniteError(ValueError):
    """The arguments are an array's name, the place of one of its entries, and that entry."""

    def __str__(self) -> str:
        name, place, _ = self.args
        return f"{name}{place} is {self.cause}"

    @property
    def cause(self) -> str:
        return "NaN" if np.isnan(value := self.args[2]) else f"{value}, and must be finite"


def as_vector(name: str, value: Any, size: int | None = None, *, finite: bool = True) -> Vector:
    """A flat float64 copy of a list, a scalar, a row or a column."""
    array = as_real(name, value.toarray() if sp.issparse(value) else value)
    if array.ndim > 1 and sum(length != 1 for length in array.shape) > 1:
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    vector = array.flatten()
    if size is not None and vector.size != size:
        raise ValueError(f"{name} must have {size} entries, but has {vector.size}")
    if not (extreme := largest(vector)) < np.inf and (finite or extreme != extreme):
        index = int((~np.isfinite(vector) if finite else np.isnan(vector)).argmax())
        raise NotFiniteError(name, [index], vector[index])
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
    is_sparse = sp.issparse(value)
    given = value if is_sparse else as_real(name, value)
    if given.ndim < 2:
        flat_size = given.shape[0] if given.ndim else 1
        given = given.reshape((1, flat_size) if flat_size else (0, columns))
    if given.ndim > 2 or given.shape[1] != columns or rows not in (None, given.shape[0]):
        wanted = f"{columns} columns" if rows is None else f"shape ({rows}, {columns})"
        raise ValueError(f"{name} must have {wanted}, but has shape {given.shape}")
    matrix = _sparse_to_csr(name, given) if is_sparse else from_dense(given)
    if is_clean(*kernel_parts(matrix)):
        return matrix
    matrix.has_canonical_format = matrix.has_sorted_indices = False
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if np.count_nonzero(np.isfinite(matrix.data)) < matrix.data.size:
        position = int(np.isfinite(matrix.data).argmin())
        row = int(np.searchsorted(matrix.indptr, position, side="right")) - 1
        raise NotFiniteError(name, [row, int(matrix.indices[position])], matrix.data[position])
    return matrix


def as_real(name: str, value: Any) -> Vector:
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def _sparse_to_csr(name: str, given: Any) -> Matrix:
    _require_sound_indices(name, given)
    if given.dtype != np.float64:
        # Convert first: duplicates summed in a narrow integer type would overflow.
        entries = given.tocoo()
        values = as_real(name, entries.data)
        given = sp.coo_array((values, (entries.row, entries.col)), shape=given.shape)
    if given.format == "csc" and given.indptr[-1] == given.data.size:
        return mirrored(given)
    matrix = given.tocsr(copy=True)
    return from_parts(matrix.data, matrix.indices, matrix.indptr, matrix.shape[1])


def _require_sound_indices(name: str, given: Any) -> None:
    """SciPy lets a matrix be built from, or changed to, indices that point outside it."""
    if max(given.shape) >= 2**31:
        raise ValueError(f"{name} must have under 2^31 rows and columns, but has {given.shape}")
    if given.format == "coo":
        ranges = zip((given.row, given.col), given.shape, strict=True)
        is_sound = all(at.size == given.data.size and _are_below(at, size) for at, size in ranges)
    elif given.format in ("csr", "csc", "bsr"):
        shape = (
            np.floor_divide(given.shape, given.blocksize) if given.format == "bsr" else given.shape
        )
        (lines, size), starts = shape[:: -1 if given.format == "csc" else 1], given.indptr
        is_sound = starts.size == lines + 1 and starts[0] == 0
        is_sound = is_sound and not np.count_nonzero(starts[1:] < starts[:-1])
        is_sound = is_sound and starts[-1] <= len(given.data) == given.indices.size
        is_sound = is_sound and _are_below(given.indices[: starts[-1]], size)
    else:
        return
    if not is_sound:
        raise ValueError(f"{name} is a damaged sparse matrix: its indices do not fit its shape")


def _are_below(indices: Any, size: int) -> bool:
    return not indices.size or 0 <= indices[indices.argmin()] <= indices[indices.argmax()] < size
