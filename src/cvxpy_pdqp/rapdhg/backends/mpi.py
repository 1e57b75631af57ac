"""One solve across MPI ranks, each of which holds a block of the rows of A.

Every rank runs a CPU back-end on its own rows and on its own copy of x. They meet once per
iteration, to add up A'y, and once per check, to add up the statistics of the rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..linalg.arrays import Vector
from ..linalg.operators import on_ranks
from ..model import Model, Point
from ..settings import Settings
from .cpu import CpuBackend
from .protocol import COLUMN_STATISTICS, ROW_MAXIMA, Backend, SaddleData, Scales, Statistics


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
        self.A, self.Q = on_ranks(local.A, model.rows), local.Q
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
