"""The variables and rows that may still move. Late in a solve, the iteration holds the others.

A variable is held if it rests at a bound or a kink, and its reduced cost is far larger than the
last epoch could have changed it. A row is held likewise by its slack. Every check is on the whole
problem, so whatever was held wrongly shows there, and comes back.
"""

import numpy as np

from ...backends.protocol import ANCHOR, AX, Backend, SaddleData, Statistics
from ...linalg.arrays import Mask, on_host
from ...linalg.operators import Entries
from ...prepare.metric import Metric

# With fewer nonzeros, a working set gains too little to repay its changes.
LEAST_NONZEROS = 50_000
# A variable or a row is held only if this many moves like the last epoch's would not free it.
_MARGIN = 5.0
# A smaller set is sought whenever the iterations have grown by this factor.
_GROWTH = 1.4
# A new set is taken if it has at most this share of the old one's entries.
_SHRINKING = 0.7
# An epoch ends at once if what is held has this share of the squared error.
_HELD_SHARE = 0.2


class WorkingSet:
    def __init__(self, backend: Backend, metric: Metric, data: SaddleData) -> None:
        self._backend, self._metric, self._data = backend, metric, data
        self._next_look, self._size_now = 0.0, np.inf

    @staticmethod
    def is_in_the_way(at: Statistics, weight: float) -> bool:
        held = weight * at.held_violation_squared + at.held_stationarity_squared / weight
        return held > _HELD_SHARE * (
            weight * at.violation_squared + at.stationarity_squared / weight
        )

    def proposal(self, which: int, at: Statistics, iterations: int) -> tuple[Mask, Mask] | None:
        """For an epoch that begins at this measured point; None if the present set should stay."""
        is_wrong = bool(at.held_stationarity_squared or at.held_violation_squared)
        if not is_wrong and iterations < self._next_look:
            return None
        self._next_look = _GROWTH * iterations
        metric, data, scaled = self._metric, self._data, self._metric.scaled
        x, y, z = self._backend.point(which).on_host()
        x_0, y_0, _ = self._backend.point(ANCHOR).on_host()
        x_move, y_move = np.abs(x - x_0), np.abs(y - y_0)
        swing = scaled.A.transposed_times(y_move, Entries.ABS) + scaled.Q.times(x_move, Entries.ABS)
        rests = (x == x_0) & (x == np.where(data.kink > 0, 0.0, np.where(z > 0, data.ub, data.lb)))
        room = np.where(data.kink > 0, data.kink - np.abs(z), np.abs(z))
        columns = metric.may_move & ~(rests & (room > _MARGIN * swing))
        columns = scaled.model.columns.shared(1.0 * columns) > 0
        slack = data.b - on_host(self._backend.rows[which, AX])
        is_idle = (y == 0) & (y_0 == 0) & (data.low == 0)
        rows = metric.rows_may_move & ~(
            is_idle & (slack > _MARGIN * scaled.A.times(x_move, Entries.ABS))
        )
        if self._size_now == np.inf:
            self._size_now = self._size(*metric.scales[2:])
        if (size := self._size(columns, rows)) > _SHRINKING * self._size_now and not is_wrong:
            return None
        self._size_now = size
        return columns, rows

    def _size(self, columns: Mask, rows: Mask) -> float:
        scaled = self._metric.scaled
        entries = scaled.model.rows.dot(1.0 * rows, 1 + scaled.A.times(1.0 * columns, Entries.ONE))
        return entries + np.count_nonzero(columns)
