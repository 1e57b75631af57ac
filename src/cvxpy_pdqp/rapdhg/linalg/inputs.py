"""The checks and the conversion of whatever users pass as arrays."""

from typing import Any

import cython
import numpy as np
import scipy.sparse as sp
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.arrange import from_dense, transposed
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import Rows, rows_of
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.survey import survey_of
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import (
    NPY_FLOAT64,
    NPY_INT32,
    Flag,
    Size,
    array_of,
    empty_floats,
    empty_longs,
    fill,
    floats,
    ints,
    is_of_doubles,
    plain_length,
)

from .csr import from_parts

# Limits of this size are the customary stand-ins for "no limit".
INFINITE_LIMIT = 1e20
_INFINITE_LIMIT = cython.declare(cython.double, INFINITE_LIMIT)
_SPARSE = sp.sparray, sp.spmatrix
_NOT_DENSE = *_SPARSE, type(None)


class NotFiniteError(ValueError):
    """The arguments are an array's name, the place of one of its entries, and that entry."""

    def __str__(self) -> str:
        name, place, _ = self.args
        return f"{name}{place} is {self.cause}"

    @property
    def cause(self) -> str:
        return "NaN" if np.isnan(value := self.args[2]) else f"{value}, and must be finite"


def as_vector(name: str, value: Any, size: Any = None, finite: Flag = True) -> Any:
    """A flat float64 copy of a list, a scalar, a row or a column."""
    count = plain_length(value, NPY_FLOAT64)
    vector = _flattened(name, value) if count < 0 else array_of(floats(value, count), count)
    count = len(vector)
    if size is not None and count != size:
        raise ValueError(f"{name} must have {size} entries, but has {count}")
    entries = floats(vector, count)
    for k in range(count):
        if entries[k] != entries[k] or (finite and fabs(entries[k]) == INFINITY):
            raise NotFiniteError(name, [k], entries[k])
    return vector


@cython.cfunc
def _flattened(name: str, value: Any) -> object:
    array = as_real(name, value.toarray() if sp.issparse(value) else value)
    if array.ndim > 1 and array.size not in array.shape:
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    return array.flatten()


def as_bound(name: str, value: Any, size: Size, absent: float) -> Any:
    """Lower (`absent` = -inf) or upper (+inf) bounds. A scalar stands for all variables."""
    if value is None or (type(value) in (float, int) and abs(value) < _INFINITE_LIMIT):
        bound = empty_floats(size)
        fill(floats(bound, size), size, absent if value is None else value)
        return bound
    is_plain: Flag = plain_length(value, NPY_FLOAT64) >= 0
    if not is_plain and (getattr(value, "shape", None) == () or np.isscalar(value)):
        value = np.full(size, value)
    return without_stand_ins(as_vector(name, value, size, False), 0, absent)


def without_stand_ins(limits: Any, first: Size, absent: float) -> Any:
    """From that place on, each huge limit on the side of `absent` becomes that. In place."""
    entries = floats(limits, len(limits))
    for k in range(first, len(limits)):
        if (entries[k] if absent > 0 else -entries[k]) >= _INFINITE_LIMIT:
            entries[k] = absent
    return limits


def as_matrix(name: str, value: Any, columns: Size, rows: Any = None, threads: Any = 1) -> Any:
    """A copy as `Rows`, with sorted indices, no duplicates and no stored zeros."""
    is_sparse = isinstance(value, _SPARSE)
    given = value if is_sparse else as_real(name, value)
    if len(shape := given.shape) < 2:
        flat_size = shape[0] if shape else 1
        given = given.reshape(shape := (1, flat_size) if flat_size else (0, columns))
    if len(shape) > 2 or shape[1] != columns or rows not in (None, shape[0]):
        wanted = f"{columns} columns" if rows is None else f"shape ({rows}, {columns})"
        raise ValueError(f"{name} must have {wanted}, but has shape {shape}")
    found: Rows = _sparse_to_rows(name, given, threads) if is_sparse else from_dense(given)
    if survey_of(found, threads).is_clean:
        return found
    matrix = found.matrix
    matrix.has_canonical_format = matrix.has_sorted_indices = False
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if np.count_nonzero(np.isfinite(matrix.data)) < matrix.data.size:
        position = int(np.isfinite(matrix.data).argmin())
        row = int(np.searchsorted(matrix.indptr, position, side="right")) - 1
        raise NotFiniteError(name, [row, int(matrix.indices[position])], matrix.data[position])
    return rows_of(matrix)


def dense_parts(**matrices: Any) -> set[str]:
    """The names of those that the user has given as full arrays."""
    return {name for name, each in matrices.items() if not isinstance(each, _NOT_DENSE)}


def as_real(name: str, value: Any) -> Any:
    if is_of_doubles(value):
        return value
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        return np.require(value, np.float64, ["ALIGNED", "ENSUREARRAY"])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


@cython.cfunc
def _sparse_to_rows(name: str, given: Any, threads: Any) -> Rows:
    if (lines := stored_lines(given)) is not None:
        if given.format == "csc":
            return transposed(lines, threads)
        return Rows(lines.indptr, lines.indices.copy(), lines.data.copy(), lines.n)
    _require_sound_indices(name, given)
    if given.dtype != np.float64:
        # Convert first: duplicates summed in a narrow integer type would overflow.
        entries = given.tocoo()
        values = as_real(name, entries.data)
        given = sp.coo_array((values, (entries.row, entries.col)), shape=given.shape)
    elif given.format == "csc":
        end, starts = given.indptr[given.shape[1]], given.indptr.astype(np.int64)
        parts = given.indices[:end].astype(np.int32), np.ascontiguousarray(given.data[:end])
        return transposed(Rows(starts, *parts, given.shape[0]), threads)
    matrix = given.tocsr(copy=True)
    return rows_of(from_parts(matrix.data, matrix.indices, matrix.indptr, matrix.shape[1]))


def stored_lines(given: Any) -> Any:
    """The rows of a CSR matrix or the columns of a CSC one, around the caller's own entries.

    None unless they are stored as the kernels take them.
    """
    if (form := given.format) not in ("csr", "csc"):
        return None
    indptr, indices, data, shape = given.indptr, given.indices, given.data, given.shape
    count: Size = shape[form != "csr"]
    width: Size = shape[form == "csr"]
    size = plain_length(data, NPY_FLOAT64)
    if size < 0 or plain_length(indices, NPY_INT32) != size or max(count, width) >= 2**31:
        return None
    if plain_length(indptr, NPY_INT32) != count + 1:
        return None
    lines: Rows = Rows(empty_longs(count + 1), indices, data, width)
    starts = ints(indptr, count + 1)
    for i in range(count + 1):
        lines.starts[i] = starts[i]
    is_sound: Flag = lines.starts[0] == 0 and lines.starts[lines.m] == lines.size
    for i in range(lines.m):
        is_sound &= lines.starts[i] <= lines.starts[i + 1]
    # Without its sign, a negative index is a large one. A maximum vectorises.
    columns, most = cython.cast(cython.p_uint, lines.columns), cython.cast(cython.uint, 0)
    for k in range(size):
        most = max(most, columns[k])
    return lines if is_sound and (most < width or not size) else None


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
        is_sound = is_sound and not np.count_nonzero(starts[1:] < starts[:lines])
        is_sound = is_sound and starts[lines] <= len(given.data) == given.indices.size
        is_sound = is_sound and _are_below(given.indices[: starts[lines]], size)
    else:
        return
    if not is_sound:
        raise ValueError(f"{name} is a damaged sparse matrix: its indices do not fit its shape")


def _are_below(indices: Any, size: int) -> bool:
    return not indices.size or 0 <= indices[indices.argmin()] <= indices[indices.argmax()] < size
