"""A copy of the variables and rows that the iteration moves, laid out for speed.

What is held is left out, and its terms go into b and c. Short rows are sorted by their lengths, and
so are the columns. A loop over them then ends where the processor expects it to, and the popular
entries of a vector share their cache lines. A' is stored too, so that both products gather.
"""

import numpy as np

from ..linalg.arrange import part_at, transposed
from ..linalg.arrays import Indices, Mask, Vector, are_equal
from ..linalg.operators import Entries
from ..linalg.rows import Rows
from .protocol import ANCHOR, AVERAGE, COST, CURRENT, PREVIOUS, RIGHT_SIDE, Backend, Scales, X, Y

# With fewer entries in A, a sorted copy of it would cost more than it saves.
_LEAST_ENTRIES = 20_000
# Rows of this mean length are read once for both products, and are copied only to drop half.
_LONG_ROWS = 64
# Lengths from here on count as equal in the sort.
_LONGEST_SORTED = 24


class MovingPart:
    """The arrays of a back-end for what moves, with only x and y of the first three points."""

    def __init__(self, A: Rows, Q: Rows, scales: Scales, rows: Indices, columns: Indices) -> None:
        self._masks, self._rows, self._columns = scales[2:], rows, columns
        self.transpose: Rows | None = transposed(part_at(A, rows, columns))
        self.A, self.Q = transposed(self.transpose), transposed(part_at(Q, columns, columns))
        if self.A.size >= _LONG_ROWS * rows.size:
            self.transpose = None
        self.columns = np.empty((ANCHOR + 1, 1, columns.size))
        self.rows, self.forces = np.empty((ANCHOR + 1, 1, rows.size)), np.zeros(rows.size)

    @property
    def places(self) -> tuple[Indices, Indices]:
        """The places of the part's rows and columns in the whole problem."""
        return self._rows, self._columns

    def fits(self, scales: Scales) -> bool:
        return all(map(are_equal, self._masks, scales[2:]))

    def take_data(self, whole: Backend) -> None:
        rows, columns = self._rows, self._columns
        self.column_data = whole.column_data.take(columns, axis=1)
        self.row_data, self.work = whole.row_data.take(rows, axis=1), whole.work.take(columns, 1)
        if (held := whole.columns[CURRENT, X] * ~self._masks[0]).any():
            self.column_data[COST] += whole.Q.times(held)[columns]
            self.row_data[RIGHT_SIDE] -= whole.A.times(held)[rows]

    def take_iterates(self, whole: Backend) -> None:
        for which in (CURRENT, AVERAGE, ANCHOR):
            whole.columns[which, X].take(self._columns, out=self.columns[which, X], mode="clip")
            whole.rows[which, Y].take(self._rows, out=self.rows[which, Y], mode="clip")
        whole.work[PREVIOUS].take(self._columns, out=self.work[PREVIOUS], mode="clip")

    def give_iterates(self, whole: Backend) -> None:
        for which in (CURRENT, AVERAGE):
            whole.columns[which, X][self._columns] = self.columns[which, X]
            whole.rows[which, Y][self._rows] = self.rows[which, Y]
        whole.work[PREVIOUS][self._columns] = self.work[PREVIOUS]


def moving_part(A: Rows, Q: Rows, scales: Scales, first_cone_row: int) -> MovingPart | None:
    """The part that moves, or None if the iteration is better left on the whole matrices."""
    _, _, moving_columns, moving_rows = scales
    if A.size < _LEAST_ENTRIES or not (moving_columns.any() and moving_rows.any()):
        return None
    row_lengths = A.times(moving_columns, Entries.ONE)
    entries = (row_lengths * moving_rows).sum()
    if entries < _LONG_ROWS * moving_rows.sum():
        columns = _by_length(moving_columns, A.transposed_times(moving_rows, Entries.ONE))
        row_lengths[first_cone_row:] = _LONGEST_SORTED  # so the cones stay last, and in order
        return MovingPart(A, Q, scales, _by_length(moving_rows, row_lengths), columns)
    rows, columns = np.flatnonzero(moving_rows), np.flatnonzero(moving_columns)
    return MovingPart(A, Q, scales, rows, columns) if 2 * entries <= A.size else None


def _by_length(is_kept: Mask, lengths: Vector) -> Indices:
    kept = np.flatnonzero(is_kept)
    return kept[np.minimum(lengths[kept], _LONGEST_SORTED).astype(np.uint8).argsort(kind="stable")]
