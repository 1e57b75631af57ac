"""Vectors and sparse matrices on the GPU."""

import math
from typing import Any

import cupy
import numpy as np

from ..linalg.arrays import Indices, Matrix, Vector
from ..linalg.operators import Embedded, Entries, Operator
from ..linalg.spaces import Space
from .cuda import BLOCK, CHUNK, DIGIT_BITS, WARP, Kernels

# Up to these lengths a row gets a thread, a warp, or a block. A longer one gets a block for each
# piece of the last length.
_SHORT_ROW, _MEDIUM_ROW, _PIECE = 8, 2048, 16_384
# Estimates, for the Newton steps' budget: the cost of a launch, and the GPU's lead over one core.
_LAUNCH_COST, _SPEED = 10_000, 50


def blocks_for(threads: int) -> int:
    return -(-threads // BLOCK)


class DeviceSpace(Space):
    """Each reduction copies one number to the host."""

    def own(self, array: Any) -> Any:
        """`cupy.asarray` would keep a pinned copy in a pool that outlives us."""
        if isinstance(array, cupy.ndarray):
            return array
        array = np.ascontiguousarray(array)
        on_device = cupy.empty(array.shape, array.dtype)
        on_device.set(array)
        return on_device

    def cost(self, calls: float, entries: float) -> float:
        return _LAUNCH_COST * calls + entries / _SPEED

    def total(self, vector: Any) -> float:
        return float(vector.sum())

    def dot(self, u: Any, v: Any) -> float:
        return float((u * v).sum())

    def largest(self, vector: Any) -> float:
        return float(abs(vector).max()) if vector.size else 0.0

    def least(self, vector: Any) -> float:
        return float(vector.min()) if vector.size else math.inf


DEVICE = DeviceSpace()


class DeviceMatrix:
    """CSR, with its rows binned by length. The longest are cut into pieces.

    With `rows`, a product visits only those.
    """

    def __init__(self, kernels: Kernels, csr: tuple[Any, Any, Any], rows: Any = None) -> None:
        self._kernels, self._csr, (indptr, indices, data) = kernels, csr, csr
        self.rows = indptr.size - 1
        rows = cupy.arange(self.rows) if rows is None else rows
        lengths = indptr[rows + 1] - indptr[rows]
        is_long = lengths > _MEDIUM_ROW
        bins = lengths <= _SHORT_ROW, (lengths > _SHORT_ROW) & ~is_long, is_long
        short, medium, long = (rows[members] for members in bins)
        order = cupy.concatenate((short, medium, long)).astype(indptr.dtype)
        self._blocks = blocks_for(short.size) + blocks_for(medium.size * WARP) + long.size
        self.cost = DEVICE.cost(1, DEVICE.total(lengths))

        firsts, begins, ends = _pieces(indptr[long], indptr[long + 1])
        self._sums = cupy.empty(begins.size)
        self._piece_arguments = indices, data, begins, ends
        sizes = np.int64(short.size), np.int64(medium.size)
        self._arguments = *csr, order, *sizes, firsts, self._sums

    @classmethod
    def uploaded(cls, kernels: Kernels, matrix: Matrix) -> "DeviceMatrix":
        indptr, indices = (
            DEVICE.own(array.astype(kernels.index_type, copy=False))
            for array in (matrix.indptr, matrix.indices)
        )
        return cls(kernels, (indptr, indices, DEVICE.own(matrix.data)))

    def with_rows(self, rows: Any) -> "DeviceMatrix":
        return self if rows.size == self.rows else DeviceMatrix(self._kernels, self._csr, rows)

    def transposed(self, columns: int) -> "DeviceMatrix":
        (indptr, indices, data), index_type = self._csr, self._kernels.index_type
        order = _sorting_order(self._kernels, indices, columns)
        starts = cupy.searchsorted(indices[order], cupy.arange(columns + 1, dtype=index_type))
        rows = cupy.searchsorted(indptr[1:], order, "right").astype(index_type)
        return DeviceMatrix(self._kernels, (starts.astype(index_type), rows, data[order]))

    def launch(self, kernel: str, entries: Entries, vector: Any, *arguments: Any) -> None:
        """A kernel that finishes each row's product with the vector."""
        product, launch = (np.int32(entries), vector), self._kernels.launch
        launch("multiply_pieces", self._sums.size, *self._piece_arguments, *product, self._sums)
        launch(kernel, self._blocks, *self._arguments, *product, *arguments)

    def release(self) -> None:
        del self._csr, self._arguments, self._piece_arguments, self._sums


def _pieces(begins: Any, ends: Any) -> tuple[Any, Any, Any]:
    """The first piece of each of these long rows, and where each piece begins and ends."""
    counts = cupy.where(ends - begins > _PIECE, (ends - begins - 1) // _PIECE + 1, 0)
    firsts = cupy.zeros(counts.size + 1, np.int64)
    firsts[1:] = counts.cumsum()
    pieces = cupy.arange(int(firsts[-1]))
    rows = cupy.searchsorted(firsts[1:], pieces, "right")
    starts = begins[rows] + _PIECE * (pieces - firsts[rows])
    return firsts, starts, cupy.minimum(starts + _PIECE, ends[rows])


def _sorting_order(kernels: Kernels, keys: Any, limit: int) -> Any:
    """A stable radix sort of keys below the limit. Unlike `argsort`, it keeps to their type."""
    order, chunks = cupy.arange(keys.size, dtype=keys.dtype), -(-keys.size // CHUNK)
    for shift in range(0, (limit - 1).bit_length(), DIGIT_BITS):
        counts, placed = cupy.zeros(chunks << DIGIT_BITS, np.int64), cupy.empty_like(order)
        digits = keys, order, np.int64(keys.size), np.int32(shift)
        kernels.launch("count_digits", blocks_for(chunks), *digits, counts)
        kernels.launch("place_digits", blocks_for(chunks), *digits, counts.cumsum(), placed)
        order = placed
    return order


class DeviceOperator:
    def __init__(self, matrix: DeviceMatrix, transpose: DeviceMatrix) -> None:
        self.matrix, self.transpose = matrix, transpose
        self.shape, self.cost = (matrix.rows, transpose.rows), (matrix.cost + transpose.cost) / 2

    def part(self, rows: Any, columns: Any) -> Operator:
        """Nothing is copied: each product skips what it would drop."""
        skipping = DeviceOperator(self.matrix.with_rows(rows), self.transpose.with_rows(columns))
        return Embedded(skipping, rows, columns, DEVICE)

    def times(self, vector: Any, entries: Entries = Entries.SIGNED, out: Any = None) -> Any:
        out = cupy.empty(self.matrix.rows) if out is None else out
        self.matrix.launch("multiply", entries, vector, out)
        return out

    def transposed_times(self, vector: Any, entries: Entries = Entries.SIGNED) -> Any:
        return DeviceOperator(self.transpose, self.matrix).times(vector, entries)


class HostOperator:
    """A device's operator for NumPy vectors."""

    def __init__(self, operator: Operator) -> None:
        self._operator, self.shape = operator, operator.shape
        self.cost = operator.cost + sum(operator.shape)

    def part(self, rows: Indices, columns: Indices) -> Operator:
        return Embedded(self, rows, columns)

    def times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        return self._operator.times(DEVICE.own(vector), entries).get()

    def transposed_times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        return self._operator.transposed_times(DEVICE.own(vector), entries).get()
