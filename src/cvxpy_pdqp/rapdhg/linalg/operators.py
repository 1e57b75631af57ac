"""A matrix that is known by its products: the protocol, SciPy's version, and parts of any."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, Protocol

import numpy as np

from .arrays import Indices, Matrix, Vector
from .costs import CALL_COST
from .csr import row_lengths, with_entries
from .spaces import WHOLE, Space


class Entries(IntEnum):
    """What a product makes of each stored entry a."""

    SIGNED = 0
    ABS = 1
    SQUARE = 2
    FOURTH_ROOT = 3  # |a|^¼
    ONE = 4
    MAX = 5  # |a|, and a maximum takes the place of the sum; the vector must not be negative


class Operator(Protocol):
    """A matrix, known by its products. Scaling, norms and verification need nothing more."""

    cost: float
    """That of a product, in sparse multiply-adds."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def part(self, rows: Any, columns: Any) -> "Operator":
        """The matrix of those rows and columns, which ascend."""

    def times(self, vector: Any, entries: Entries = Entries.SIGNED) -> Any: ...

    def transposed_times(self, vector: Any, entries: Entries = Entries.SIGNED) -> Any: ...


_ENTRY_FUNCTIONS: dict[Entries, Callable[[Vector], Vector]] = {
    Entries.SIGNED: lambda a: a,
    Entries.ABS: np.abs,
    Entries.SQUARE: np.square,
    Entries.FOURTH_ROOT: lambda a: np.sqrt(np.sqrt(np.abs(a))),
    Entries.ONE: lambda a: (a != 0).astype(float),
    Entries.MAX: np.abs,
}
# The entries that are sampled to judge what share of a matrix some columns hold.
_SAMPLE = 9973


def part_of(
    matrix: Matrix, make: Callable[[Matrix], Operator], rows: Indices, columns: Indices
) -> Operator:
    """A copy, unless that would hold more than half of the entries."""
    (m, n), half = matrix.shape, matrix.data.size / 2
    if rows.size < m and row_lengths(matrix)[rows].sum() <= half:
        matrix = matrix[rows]
        return make(matrix[:, columns] if columns.size < n else matrix)
    is_kept = np.zeros(n, dtype=bool)
    is_kept[columns] = True
    sample = matrix.indices[:: 1 + matrix.data.size // _SAMPLE]
    if 2 * np.count_nonzero(is_kept[sample]) < sample.size:
        matrix = matrix[:, columns]
        return make(matrix[rows] if rows.size < m else matrix)
    return Embedded(make(matrix), rows, columns)


class Embedded:
    """A part of a matrix, by products with the whole."""

    def __init__(
        self, whole: Operator, rows: Indices, columns: Indices, space: Space = WHOLE
    ) -> None:
        self._whole, self._rows, self._columns = whole, rows, columns
        self.shape = rows.size, columns.size
        self.cost = whole.cost + space.cost(3, sum(whole.shape))

    def part(self, rows: Indices, columns: Indices) -> Operator:
        return self._whole.part(self._rows[rows], self._columns[columns])

    def times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        spread = _spread(vector, self._columns, self._whole.shape[1])
        return self._whole.times(spread, entries)[self._rows]

    def transposed_times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        spread = _spread(vector, self._rows, self._whole.shape[0])
        return self._whole.transposed_times(spread, entries)[self._columns]


def _spread(vector: Vector, places: Indices, size: int) -> Vector:
    if places.size == size:
        return vector
    whole = np.zeros_like(vector, shape=size)
    whole[places] = vector
    return whole


class SparseOperator:
    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self.shape, self.cost = matrix, matrix.shape, CALL_COST + matrix.data.size

    def part(self, rows: Indices, columns: Indices) -> Operator:
        return part_of(self._matrix, SparseOperator, rows, columns)

    def times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        M = self._with(entries)
        if entries is not Entries.MAX:
            return M @ vector
        starts = M.indptr[:-1]
        filled, out = starts < M.indptr[1:], np.zeros(starts.size)
        out[filled] = np.maximum.reduceat(M.data * vector.take(M.indices), starts[filled])
        return out

    def transposed_times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        M = self._with(entries)
        if entries is not Entries.MAX:
            return vector @ M
        out = np.zeros(M.shape[1])
        np.maximum.at(out, M.indices, M.data * vector.repeat(M.indptr[1:] - M.indptr[:-1]))
        return out

    def _with(self, entries: Entries) -> Matrix:
        M = self._matrix
        return with_entries(M, _ENTRY_FUNCTIONS[entries](M.data)) if entries else M


class _SplitOperator:
    """A matrix of which this rank has some rows."""

    def __init__(self, block: Operator, rows: Space) -> None:
        self._block, self._rows = block, rows
        self.shape, self.cost = block.shape, max(rows.parts(block.cost))

    def part(self, rows: Indices, columns: Indices) -> Operator:
        return _SplitOperator(self._block.part(rows, columns), self._rows)

    def times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        return self._block.times(vector, entries)

    def transposed_times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        combine = self._rows.greatest if entries == Entries.MAX else self._rows.summed
        return combine(self._block.transposed_times(vector, entries))


def on_ranks(block: Operator, rows: Space) -> Operator:
    """The operator of the whole matrix, from that of this rank's rows."""
    return _SplitOperator(block, rows) if rows.is_split else block
