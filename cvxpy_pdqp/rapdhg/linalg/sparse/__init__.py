"""Sparse LDL' factors of quasi-definite matrices. `analysis` prices one, and `factor` makes it."""

from collections.abc import Callable
from typing import Protocol

from ..arrays import Matrix, Vector
from ..compiler import has_compiler
from .analysis import Ordering


class Factor(Protocol):
    """See `SparseFactor`."""

    def factorise(
        self, diagonal: Vector, floors: Vector, must_stop: Callable[[], bool]
    ) -> None: ...

    def solve(self, rhs: Vector) -> Vector: ...

    def lifts(self) -> Vector: ...


class OrderedFactor(Factor, Protocol):
    """What ours and qdldl's have besides."""

    @property
    def pivots(self) -> Vector: ...

    def take_values(self, lower: Matrix) -> None: ...


def factor_for(lower: Matrix, ordering: Ordering | None, threads: int) -> OrderedFactor:
    if ordering is not None and has_compiler():
        from .factor import SparseFactor

        return SparseFactor(lower, ordering, threads)
    from .simplicial import QdldlFactor

    return QdldlFactor(lower)
