"""Ranks and their vectors under MPI.

Every exchange begins with a handshake of fixed size. A rank that has failed joins the next one,
whatever exchange the others had in mind, and so ends the solve on all.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

from .arrays import Mask, Vector
from .ranks import Ranks
from .spaces import WHOLE, Space

T = TypeVar("T")

# The kinds of exchange.
_FAREWELL, _GATHER, _SUM, _MAX, _BROADCAST = _KINDS = range(5)
# Another rank's error is raised as the first of these that it is, or else as a RuntimeError.
_KEPT_ERRORS = (ValueError, TypeError, MemoryError)
_OUT_OF_STEP = "the ranks are out of step; each must make the same calls"


class MpiRanks(Ranks):
    def __init__(self, comm: Any) -> None:
        if not isinstance(comm, MPI.Intracomm):
            raise TypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
        self._comm, self.rank, self.size = comm, comm.Get_rank(), comm.Get_size()
        self.rows, self.columns = _Split(self), _Copied(self)
        self._is_inside = self._has_ended = False

    def gather(self, value: T) -> list[T]:
        return self._exchange(_GATHER, 0, lambda: self._comm.allgather(value))

    def reduce(self, vector: Vector, kind: int) -> Vector:
        operation = MPI.SUM if kind == _SUM else MPI.MAX
        self._exchange(
            kind, vector.size, lambda: self._comm.Allreduce(MPI.IN_PLACE, vector, operation)
        )
        return vector

    def broadcast(self, vector: Vector) -> Vector:
        self._exchange(_BROADCAST, vector.size, lambda: self._comm.Bcast(vector))
        return vector

    @contextmanager
    def together(self) -> Iterator[None]:
        if self._is_inside:
            yield
            return
        self._is_inside, self._has_ended = True, False
        try:
            yield
        except BaseException as error:  # sys.exit and Ctrl-C too
            if not self._has_ended:
                self._comm.Allreduce(np.array([1, 0, 0]), np.empty(3, dtype=int), MPI.MAX)
                kind = next((k for k in _KEPT_ERRORS if isinstance(error, k)), None)
                self._comm.allgather((kind, str(error)) if kind else (RuntimeError, repr(error)))
            raise
        else:
            self._exchange(_FAREWELL, 0, lambda: None)  # another rank may yet fail
        finally:
            self._is_inside = False

    def require_same(self, **values: Any) -> None:
        first, *others = self.gather({name: _digest(value) for name, value in values.items()})
        for rank, digests in enumerate(others, 1):
            if digests.keys() != first.keys():
                raise RuntimeError(_OUT_OF_STEP)
            if names := [name for name in first if digests[name] != first[name]]:
                raise ValueError(
                    f"{', '.join(names)} must be the same on every rank; ranks 0 and {rank} differ"
                )

    def _exchange(self, kind: int, size: int, exchange: Callable[[], T]) -> T:
        signature, seen = size * len(_KINDS) + kind, np.array([-1, 0, 0])
        try:
            self._comm.Allreduce(np.array([0, signature, -signature]), seen, MPI.MAX)
        finally:  # a Ctrl-C during the wait is raised here, when the others already count on us
            failed, greatest, minus_least = seen.tolist()
            if failed > 0:
                self._has_ended, failures = True, self._comm.allgather(None)
                rank, (error, message) = next(each for each in enumerate(failures) if each[1])
                raise error(f"on rank {rank}: {message}")
            if greatest != -minus_least:
                self._has_ended = True
                raise RuntimeError(_OUT_OF_STEP)
            if failed == 0:
                result = exchange()
        return result


class _Gathered(Space):
    """Each reduction is made on every block, and then over the `parts`."""

    def all(self, holds: Mask | bool) -> bool:
        return all(self.parts(WHOLE.all(holds)))

    def any(self, holds: Mask | bool) -> bool:
        return any(self.parts(WHOLE.any(holds)))

    def size(self, vector: Vector) -> int:
        return sum(self.parts(vector.size))

    def total(self, vector: Vector | Mask) -> float:
        return sum(self.parts(WHOLE.total(vector)))

    def dot(self, u: Vector, v: Vector) -> float:
        return sum(self.parts(WHOLE.dot(u, v)))

    def largest(self, vector: Vector) -> float:
        return max(self.parts(WHOLE.largest(vector)), key=lambda each: (each != each, each))

    def least(self, vector: Vector) -> float:
        return min(self.parts(WHOLE.least(vector)))


class _Split(_Gathered):
    """Vectors of which each rank has a block."""

    def __init__(self, ranks: MpiRanks) -> None:
        self._ranks, self.is_split, self.is_first = ranks, ranks.size > 1, ranks.rank == 0

    def parts(self, value: T) -> list[T]:
        return self._ranks.gather(value)

    def summed(self, contribution: Vector) -> Vector:
        return self._ranks.reduce(contribution, _SUM)

    def greatest(self, contribution: Vector) -> Vector:
        return self._ranks.reduce(contribution, _MAX)

    def offset(self, size: int) -> int:
        return sum(self.parts(size)[: self._ranks.rank])


class _Copied(_Gathered):
    """Vectors of which each rank has a copy. The first rank's counts."""

    def __init__(self, ranks: MpiRanks) -> None:
        self._ranks = ranks

    def parts(self, value: T) -> list[T]:
        return self._ranks.gather(value)[:1]

    def shared(self, vector: Vector) -> Vector:
        return self._ranks.broadcast(vector)


def _digest(value: Any) -> Any:
    if sp.issparse(value):
        parts = value.data, value.indices.astype(np.int64), value.indptr.astype(np.int64)
        return [_digest(part) for part in parts]
    return hashlib.sha256(value.data).digest() if isinstance(value, np.ndarray) else value
