"""A sparse matrix as compiled code reads it, and its products."""

from typing import Any

import cython
import numpy as np
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.rows import (
    ABS,
    FOURTH_ROOT,
    MAX,
    ONE,
    SIGNED,
    SQUARE,
    add_row,
    row_dot,
)
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.native import (
    FloatPointer,
    Size,
    copy_floats,
    empty_flags,
    empty_floats,
    empty_ints,
    fill,
    flags,
    floats,
    ints,
    longs,
    prefetch,
    zero_floats,
    zero_longs,
)

from .costs import CALL_COST
from .csr import from_parts, kernel_parts
from .machine import allowed_cores
from .operators import Entries, part_of

_CALL_COST = cython.declare(cython.double, CALL_COST)
# A shorter product keeps the GIL, since to get that back from another thread would take longer.
_LONG = cython.declare(Size, 50_000)
# A pass gets a thread for this many entries.
_WORTH_A_SHARE = cython.declare(Size, 400_000)
# A product that changes its entries does so for this many at a time, which vectorises.
_PIECE = cython.declare(Size, 256)


class Products:
    """Any `Operator` on host vectors, for callers that hold no GIL."""

    def __init__(self, operator: Any) -> None:
        self.operator = operator
        self.m, self.n = operator.shape

    def multiply(self, kind: Any, vector: FloatPointer, out: FloatPointer) -> Any:
        with cython.gil:
            _through_arrays(self.operator.times, kind, vector, self.n, out, self.m)
        return 0

    def multiply_transposed(self, kind: Any, vector: FloatPointer, out: FloatPointer) -> Any:
        with cython.gil:
            _through_arrays(self.operator.transposed_times, kind, vector, self.m, out, self.n)
        return 0


@cython.cfunc
def _through_arrays(
    times: Any, kind: Size, vector: FloatPointer, size: Size, out: FloatPointer, length: Size
) -> cython.void:
    given = empty_floats(size)
    copy_floats(vector, size, floats(given, size))
    product = times(given, Entries(kind))
    copy_floats(floats(product, length), length, out)


class Rows(Products):
    """Compressed rows with sorted columns, and an `Operator` on one thread.

    Row i has the `columns` and `values` from starts[i] to starts[i + 1]. `indptr`, `indices` and
    `data` are the same three as arrays, under SciPy's names.
    """

    def __init__(self, indptr: Any, indices: Any, data: Any, n: Size) -> None:
        self.indptr, self.indices, self.data = indptr, indices, data
        self.m, self.n, self.size = len(indptr) - 1, n, len(data)
        self.starts, self.columns = longs(indptr, self.m + 1), ints(indices, self.size)
        self.values, self.cost = floats(data, self.size), _CALL_COST + self.size + self.m
        self.as_matrix: Any
        self.diagonal_array: Any

    def __reduce__(self) -> Any:
        return Rows, (self.indptr, self.indices, self.data, self.n)

    @property
    def shape(self) -> tuple[int, int]:
        return self.m, self.n

    @property
    def matrix(self) -> Any:
        """SciPy's, around the same entries."""
        if self.as_matrix is None:
            self.as_matrix = from_parts(self.data, self.indices, self.indptr, self.n)
        return self.as_matrix

    @property
    def diagonal(self) -> Any:
        """The diagonal of a square matrix."""
        self.read_diagonal()
        return self.diagonal_array

    @property
    def is_coupled(self) -> Any:
        """For each row of a square matrix, whether it has an entry off the diagonal."""
        self.read_diagonal()
        return self.coupled_array

    def part(self, rows: Any, columns: Any) -> Any:
        return part_of(self.matrix, rows_of, rows, columns)

    def cuts_for(self, threads: Any) -> list[int]:
        """The first row of each share of one pass, and then m. A share may have a vector of n."""
        useful: Size = self.size // max(_WORTH_A_SHARE, 4 * self.n)
        if useful <= 1 or threads == 1:
            return [0, self.m]
        shares = min(threads, useful) if threads else allowed_cores(useful)
        return [*self.indptr.searchsorted(np.arange(shares) * self.size // shares).tolist(), self.m]

    def times(self, vector: Any, entries: cython.int = 0) -> Any:
        out = empty_floats(self.m)
        self.share_of_product(entries, 0, self.m, np.ascontiguousarray(vector, np.float64), out)
        return out

    def transposed_times(self, vector: Any, entries: cython.int = 0) -> Any:
        out, vector = zero_floats(self.n), np.ascontiguousarray(vector, np.float64)
        self.share_of_transposed(entries, 0, self.m, vector, out)
        return out

    def quadratic_form(self, vector: Any) -> float:
        x, total = floats(vector, self.n), 0.0
        for i in range(self.m):
            k = self.starts[i]
            total += x[i] * row_dot(self.columns + k, self.values + k, self.starts[i + 1] - k, x)
        return total

    def share_of_product(
        self, kind: cython.int, first: Size, last: Size, vector: Any, out: Any
    ) -> None:
        """Write those rows of the product."""
        given, written = floats(vector, self.n), floats(out, self.m)
        with cython.nogil:
            self.product(kind, first, last, given, written)

    def share_of_transposed(
        self, kind: cython.int, first: Size, last: Size, vector: Any, out: Any
    ) -> None:
        """Add those rows' part of the transposed product."""
        given, written = floats(vector, self.m), floats(out, self.n)
        with cython.nogil:
            self.add_rows(kind, first, last, given, written)

    def multiply(self, kind: Any, vector: FloatPointer, out: FloatPointer) -> Any:
        if self.size < _LONG:
            self.product(kind, 0, self.m, vector, out)
            return 0
        with cython.nogil:
            self.product(kind, 0, self.m, vector, out)
        return 0

    def multiply_transposed(self, kind: Any, vector: FloatPointer, out: FloatPointer) -> Any:
        fill(out, self.n, 0.0)
        if self.size < _LONG:
            self.add_rows(kind, 0, self.m, vector, out)
            return 0
        with cython.nogil:
            self.add_rows(kind, 0, self.m, vector, out)
        return 0

    def product(
        self, kind: Any, first: Size, last: Size, vector: FloatPointer, out: FloatPointer
    ) -> None:
        starts, columns, values = self.starts, self.columns, self.values
        if kind == SIGNED:
            for i in range(first, last):
                k = starts[i]
                prefetch(values + k, 512)  # the hardware stops at each page
                prefetch(columns + k, 512)
                out[i] = row_dot(columns + k, values + k, starts[i + 1] - k, vector)
            return
        piece = cython.declare(cython.double[256])
        begin = end = starts[first]  # of the entries that the piece holds
        for i in range(first, last):
            total, k = 0.0, starts[i]
            while k < starts[i + 1]:
                if k == end:
                    begin, end = k, min(k + _PIECE, starts[last])
                    _change(kind, values + begin, end - begin, piece)
                count, sizes = min(starts[i + 1], end) - k, cython.address(piece[k - begin])
                for t in range(count if kind == MAX else 0):
                    total = max(total, sizes[t] * vector[columns[k + t]])
                if kind != MAX:
                    total += row_dot(columns + k, sizes, count, vector)
                k += count
            out[i] = total

    def add_rows(
        self, kind: Any, first: Size, last: Size, vector: FloatPointer, out: FloatPointer
    ) -> None:
        starts, columns, values = self.starts, self.columns, self.values
        piece = cython.declare(cython.double[256])
        begin = end = starts[first]
        for i in range(first, last):
            k, factor = starts[i], vector[i]
            if kind == SIGNED and factor != 0.0:
                add_row(columns + k, values + k, starts[i + 1] - k, factor, out)
            while kind != SIGNED and factor != 0.0 and k < starts[i + 1]:
                if k >= end:
                    begin, end = k, min(k + _PIECE, starts[last])
                    _change(kind, values + begin, end - begin, piece)
                count, sizes = min(starts[i + 1], end) - k, cython.address(piece[k - begin])
                for t in range(count if kind == MAX else 0):
                    out[columns[k + t]] = max(out[columns[k + t]], sizes[t] * factor)
                if kind != MAX:
                    add_row(columns + k, sizes, count, factor, out)
                k += count

    def scatter(self, out: FloatPointer, stride: Size) -> None:
        """Into a dense matrix of zeros, whose rows lie so far apart."""
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                out[i * stride + self.columns[k]] = self.values[k]

    def read_diagonal(self) -> None:
        if self.diagonal_array is not None:
            return
        of_diagonal, self.coupled_array = zero_floats(self.m), empty_flags(self.m)
        diagonal, is_coupled = floats(of_diagonal, self.m), flags(self.coupled_array, self.m)
        for i in range(self.m):
            low: Size = self.starts[i]
            high: Size = self.starts[i + 1]
            is_coupled[i] = high - low > 1 or (high > low and self.columns[low] != i)
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if self.columns[middle] <= i else (low, middle)
            if high > low and self.columns[low] == i:
                diagonal[i] = self.values[low]
        self.diagonal_array = of_diagonal


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _change(kind: cython.int, values: FloatPointer, count: Size, out: FloatPointer) -> cython.void:
    for k in range(count if kind in (ABS, MAX) else 0):
        out[k] = fabs(values[k])
    for k in range(count if kind == SQUARE else 0):
        out[k] = values[k] * values[k]
    for k in range(count if kind == FOURTH_ROOT else 0):
        out[k] = sqrt(sqrt(fabs(values[k])))
    fill(out, count if kind == ONE else 0, 1.0)


def products_of(operator: Any) -> Any:
    return operator if type(operator) is Rows else Products(operator)


def rows_of(matrix: Any) -> Any:
    """Around the entries of a SciPy matrix by rows, unless it is `Rows` already."""
    if isinstance(matrix, Rows):
        return matrix
    rows: Rows = Rows(*kernel_parts(matrix), matrix.shape[1])
    rows.as_matrix = matrix
    return rows


def new_rows(m: Size, n: Size, size: Size) -> Any:
    """A matrix with room for `size` entries, which the caller writes. Its starts are zeros."""
    return Rows(zero_longs(m + 1), empty_ints(size), empty_floats(size), n)


def empty_rows(m: Size, n: Size) -> Any:
    return new_rows(m, n, 0)
