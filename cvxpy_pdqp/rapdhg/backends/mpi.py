"""One solve across MPI ranks, each of which holds a block of the rows of A.

Every rank runs a CPU back-end on its own rows and on its own copy of x. They meet once per
iteration, to add up A'y, and once per check, to add up the statistics of the rows.
"""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

from ..arrays import Vector
from ..problem import Model
from ..ranks import Ranks
from ..settings import Settings
from . import cpu_backend
from .protocol import COLUMN_STATISTICS, ROW_MAXIMA, Backend, Entries, Operator, Statistics

T = TypeVar("T")


class MpiRanks(Ranks):
    def __init__(self, comm: Any) -> None:
        if not isinstance(comm, MPI.Intracomm):
            raise TypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
        self.comm, self.rank, self.size = comm, comm.Get_rank(), comm.Get_size()

    def gather(self, value: T) -> list[T]:
        return self.comm.allgather(value)

    def sum_vector(self, vector: Vector) -> Vector:
        self.comm.Allreduce(MPI.IN_PLACE, vector, MPI.SUM)
        return vector

    def max_vector(self, vector: Vector) -> Vector:
        self.comm.Allreduce(MPI.IN_PLACE, vector, MPI.MAX)
        return vector

    def together(self, action: Callable[[], T]) -> T:
        try:
            result = action()
        except Exception as error:
            kind = next(k for k in (ValueError, TypeError, Exception) if isinstance(error, k))
            self.gather((RuntimeError if kind is Exception else kind, str(error) or repr(error)))
            raise
        for rank, failure in enumerate(self.gather(None)):
            if failure is not None:
                raise failure[0](f"on rank {rank}: {failure[1]}")
        return result

    def require_same(self, **values: Any) -> None:
        first, *others = self.gather({name: _digest(value) for name, value in values.items()})
        for rank, digests in enumerate(others, 1):
            if names := [name for name in first if digests[name] != first[name]]:
                raise ValueError(
                    f"{', '.join(names)} must be the same on every rank; ranks 0 and {rank} differ"
                )


def _digest(value: Any) -> Any:
    if sp.issparse(value):
        parts = value.data, value.indices.astype(np.int64), value.indptr.astype(np.int64)
        return [_digest(part) for part in parts]
    return hashlib.sha256(value.data).digest() if isinstance(value, np.ndarray) else value


class _SplitOperator:
    """A matrix of which this rank has some rows."""

    def __init__(self, block: Operator, ranks: Ranks) -> None:
        self._block, self._ranks = block, ranks

    def times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        return self._block.times(vector, entries)

    def transposed_times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        combine = self._ranks.max_vector if entries == Entries.MAX else self._ranks.sum_vector
        return combine(self._block.transposed_times(vector, entries))


class MpiBackend(Backend):
    """A CPU back-end's arrays and kernels, with the sums over rows completed across ranks."""

    def __init__(self, model: Model, settings: Settings, ranks: Ranks) -> None:
        if settings.backend == "cupy":
            raise ValueError("backend='cupy' cannot be combined with comm; ranks run on the CPU")
        # Ranks usually fill the cores already.
        settings = replace(settings, threads=settings.threads or 1)
        self._local = local = ranks.together(lambda: cpu_backend(model, settings))
        self._ranks, self.name = ranks, local.name
        self.description = f"{local.description}, on each of {ranks.size} ranks"
        self.A, self.Q = _SplitOperator(local.A, ranks), local.Q
        self.columns, self.rows, self.work = local.columns, local.rows, local.work
        self.iteration_cost = ranks.max(local.iteration_cost)

    def load(self, model: Model, exact_diagonal: Vector, columns: Vector, rows: Vector) -> None:
        self._local.load(model, exact_diagonal, columns, rows)

    def advance(self, table: Vector) -> None:
        self._local.advance(table, complete=self._ranks.sum_vector)

    def measure(self) -> tuple[Statistics, Statistics]:
        everyone = np.array(self._ranks.gather(self._local.measure()))
        of_rows = everyone[..., COLUMN_STATISTICS:]
        parts = (
            everyone[0, :, :COLUMN_STATISTICS],
            of_rows[..., :ROW_MAXIMA].max(axis=0),
            of_rows[..., ROW_MAXIMA:].sum(axis=0),
        )
        current, average = np.hstack(parts).tolist()
        return Statistics(*current), Statistics(*average)
