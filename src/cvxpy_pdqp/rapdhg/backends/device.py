"""Vectors and sparse matrices on the GPU."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..linalg.arrays import Indices, Matrix, Vector
from ..linalg.operators import Embedded, Entries, Operator
from ..linalg.spaces import Space
from .cuda import CHUNK, DIGIT_BITS, LANES, Kernels, blocks_for
from .device_array import arange, count_up_to, empty, reduced, uploaded, zeros

# The longest row of each bin, which gives a thread about four entries. A longer row gets a block.
_BIN_LENGTHS = 6, 16, 32, 64, 2048
# A row that is longer than this gets a block for each piece of this length.
_PIECE = 16_384
# A launch takes about as long as a CPU core does for this many sparse multiply-adds.
_LAUNCH_COST = 10_000
# In a second a CPU core does 1e9 of those. A card moves 12 bytes for each, at about this share of
# its peak bandwidth, and does about this many operations on doubles for each.
_BANDWIDTH_SHARE, _DOUBLES_PER_ENTRY = 0.5, 4

# The figures of a T4, for what a driver does not report. Clock rates are in kHz.
_MODEST_CARD = {"MemoryClockRate": 5e6, "GlobalMemoryBusWidth": 256, "ClockRate": 1.6e6}
_MODEST_CARD |= {"MultiProcessorCount": 40, "SingleToDoublePrecisionPerfRatio": 32}


class DeviceSpace(Space):
    """Each reduction copies one number to the host. `speed` is the card's lead over a CPU core."""

    def __init__(self, speed: float) -> None:
        self._speed = speed

    def own(self, array: Any) -> Any:
        return uploaded(array)

    def cost(self, calls: float, entries: float) -> float:
        return _LAUNCH_COST * calls + entries / self._speed

    def total(self, vector: Any) -> float:
        return reduced(vector)

    def dot(self, u: Any, v: Any) -> float:
        return reduced(u, v)

    def largest(self, vector: Any) -> float:
        return reduced(vector, is_maximum=True)


def space_of(device: Any) -> DeviceSpace:
    """The device's vectors, at the speed of its bandwidth or, if that is less, of its doubles."""
    of = _MODEST_CARD | {name: value for name, value in device.attributes.items() if value}
    bytes_per_second = 2e3 * of["MemoryClockRate"] * of["GlobalMemoryBusWidth"] / 8
    singles_per_second = 1e3 * of["ClockRate"] * of["MultiProcessorCount"] * 64
    doubles_per_second = singles_per_second / of["SingleToDoublePrecisionPerfRatio"]
    entries = _BANDWIDTH_SHARE * bytes_per_second / 12, doubles_per_second / _DOUBLES_PER_ENTRY
    return DeviceSpace(max(min(entries) / 1e9, 1.0))


class DeviceMatrix:
    """CSR, with its rows binned by length. The longest are cut into pieces."""

    def __init__(self, kernels: Kernels, space: Space, csr: tuple[Any, ...]) -> None:
        self.space = space
        self._kernels, self._csr, (indptr, indices, data) = kernels, csr, csr
        self.rows, self.size, lengths = indptr.size - 1, data.size, indptr[1:] - indptr[:-1]
        limits = pairwise((-1, *_BIN_LENGTHS))
        bins = [np.flatnonzero((lengths > low) & (lengths <= high)) for low, high in limits]
        long = np.flatnonzero(lengths > _BIN_LENGTHS[-1])
        sizes = np.array([each.size for each in bins])
        order = np.concatenate((*bins, long)).astype(indptr.dtype)
        self._blocks = sum(map(blocks_for, (sizes * LANES).tolist())) + long.size
        self.cost = space.cost(1, self.size)

        firsts, begins, ends = _pieces(indptr[long], indptr[long + 1])
        self._sums = empty(begins.size)
        self._piece_arguments = indices, data, begins, ends
        self._arguments = *csr, order, uploaded(sizes.cumsum(dtype=np.int64)), firsts, self._sums

    @classmethod
    def of_host(cls, kernels: Kernels, space: Space, matrix: Matrix) -> "DeviceMatrix":
        indptr, indices = (
            uploaded(array.astype(kernels.index_type, copy=False))
            for array in (matrix.indptr, matrix.indices)
        )
        return cls(kernels, space, (indptr, indices, uploaded(matrix.data)))

    def transposed(self, columns: int) -> "DeviceMatrix":
        (indptr, indices, data), index_type = self._csr, self._kernels.index_type
        order = _sorting_order(self._kernels, indices, columns)
        starts = count_up_to(indices[order], arange(columns + 1) - 1, index_type)
        rows = count_up_to(indptr[1:], order, index_type)
        return DeviceMatrix(self._kernels, self.space, (starts, rows, data[order]))

    def launch(self, kernel: str, entries: Entries, vector: Any, *arguments: Any) -> None:
        """A kernel that finishes each row's product with the vector."""
        product, launch = (np.int32(entries), vector), self._kernels.launch
        launch("multiply_pieces", self._sums.size, *self._piece_arguments, *product, self._sums)
        launch(kernel, self._blocks, *self._arguments, *product, *arguments)

    def release(self) -> None:
        del self._csr, self._arguments, self._piece_arguments, self._sums


def _pieces(begins: Any, ends: Any) -> tuple[Any, Any, Any]:
    """The first piece of each of these long rows, and where each piece begins and ends."""
    counts = np.where(ends - begins > _PIECE, (ends - begins - 1) // _PIECE + 1, 0)
    firsts = zeros(counts.size + 1, np.int64)
    firsts[1:] = counts.cumsum()
    pieces = arange(firsts[-1:].get().item())
    rows = count_up_to(firsts[1:], pieces)
    starts = begins[rows] + _PIECE * (pieces - firsts[rows])
    return firsts, starts, np.minimum(starts + _PIECE, ends[rows])


def _sorting_order(kernels: Kernels, keys: Any, limit: int) -> Any:
    """A stable radix sort of keys below the limit. Unlike `argsort`, it keeps to their type."""
    order, chunks = arange(keys.size, keys.dtype), -(-keys.size // CHUNK)
    for shift in range(0, (limit - 1).bit_length(), DIGIT_BITS):
        counts, placed = zeros(chunks << DIGIT_BITS, np.int64), empty(order.size, order.dtype)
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
        return Embedded(self, rows, columns, self.matrix.space)

    def times(self, vector: Any, entries: Entries = Entries.SIGNED, out: Any = None) -> Any:
        out = empty(self.matrix.rows) if out is None else out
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
        return self._operator.times(uploaded(vector), entries).get()

    def transposed_times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        return self._operator.transposed_times(uploaded(vector), entries).get()
