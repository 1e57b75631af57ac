"""One solve across MPI ranks, each of which holds a block of the rows of A.

Every rank runs a CPU back-end on its own rows and on its own copy of x. They meet once per
iteration, to add up A'y, and once per check, to add up the statistics of the rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..linalg.arrays import Indices, Vector
from ..linalg.operators import Entries, Operator
from ..linalg.spaces import Space
from ..model import Model, Point
from ..settings import Settings
from .cpu import CpuBackend
from .protocol import COLUMN_STATISTICS, ROW_MAXIMA, Backend, SaddleData, Scales, Statistics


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


class MpiBackend(Backend):
    """A CPU back-end's arrays and kernels, with the sums over rows completed across ranks."""

    def __init__(
        self, model: Model, settings: Settings, cpu_backend: Callable[[Model, Settings], CpuBackend]
    ) -> None:
        if settings.backend == "cupy":
            raise ValueError("backend='cupy' cannot be combined with comm; ranks run on the CPU")
        # A rank gets one thread by default, since the ranks usually fill the cores already.
        settings = replace(settings, threads=settings.threads or 1)
        self._local = local = cpu_backend(model, settings)
        self._row_space, self._column_space, self.name = model.rows, model.columns, local.name
        costs = model.rows.parts(local.iteration_cost)
        self.description = f"{local.description}, on each of {len(costs)} ranks"
        self.A, self.Q = _SplitOperator(local.A, model.rows), local.Q
        self.iteration_cost = max(costs)

    def load(self, data: SaddleData, scales: Scales) -> None:
        local, self._data, self._scales = self._local, data, scales
        local.load(data, scales)
        self.linearises_Q = local.linearises_Q
        self.columns, self.rows, self.work = local.columns, local.rows, local.work

    def rescale(self, scales: Scales) -> None:
        self._scales = scales
        self._local.rescale(scales)

    def set_aside(self) -> None:
        super().set_aside()
        self._local.set_aside()

    def advance(self, table: Vector) -> None:
        self._local.advance(table, complete=self._row_space.summed)

    def restart(self, source: int) -> None:
        self._column_space.shared(self.columns[source])  # or rounding would move the copies apart
        super().restart(source)

    def point(self, which: int) -> Point:
        x, y, z = super().point(which)
        return Point(self._column_space.shared(x), y, self._column_space.shared(z))

    def measure(self, points: Sequence[int]) -> list[Statistics]:
        for which in points:
            self._multiply(which)
        everyone = np.array(self._row_space.parts(list(map(self._local.statistics, points))))
        of_rows = everyone[..., COLUMN_STATISTICS:]
        parts = (
            everyone[0, :, :COLUMN_STATISTICS],
            of_rows[..., :ROW_MAXIMA].max(axis=0),
            of_rows[..., ROW_MAXIMA:].sum(axis=0),
        )
        return [Statistics(*each) for each in np.hstack(parts).tolist()]
