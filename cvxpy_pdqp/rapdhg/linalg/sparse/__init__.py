"""Sparse LDL' factors of quasi-definite matrices. `plan_factor` prices one before it is made."""

from collections.abc import Callable, Generator
from functools import partial
from typing import NamedTuple, Protocol

from ..arrays import Matrix, Vector
from ..compiler import has_kernels, kernels_pay
from .analysis import analyse
from .simplicial import QdldlFactor

# qdldl cannot be interrupted, so it gets no more multiply-adds than this: about a second.
_MOST_WORK_OF_QDLDL = 1.2e9
# What the interpreter takes to analyse an entry, and the share of qdldl's work that BLAS saves.
_INTERPRETED_ENTRY_COST, _SHARE_SAVED = 20_000, 0.8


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


class Plan(NamedTuple):
    """The cost of a factorisation, the factor's entries, and what makes it for a matrix."""

    cost: float
    entries: float
    make: Callable[[Matrix], OrderedFactor]


def plan_factor(
    lower: Matrix, positive: int, threads: int, most_work: float, uses: int
) -> Generator[float, None, Plan | None]:
    """As `analyse`. The factor will be computed about `uses` times."""
    if not has_kernels():
        # No graph needs a front of more than about a sixth of its edges (Kneis and others, 2009).
        front = min(lower.shape[0], lower.indices.size / 6)
        if front**3 / 6 <= min(most_work, _MOST_WORK_OF_QDLDL):
            factor = QdldlFactor(lower)
            cost, entries = factor.counts()
            if not kernels_pay(_SHARE_SAVED * uses * cost):
                return Plan(cost, entries, factor.with_values)
        elif not kernels_pay(_INTERPRETED_ENTRY_COST * lower.indices.size):
            most_work = min(most_work, _MOST_WORK_OF_QDLDL)
    if (ordering := (yield from analyse(lower, positive, threads, most_work))) is None:
        return None
    if not kernels_pay(_SHARE_SAVED * uses * ordering.tree.multiply_adds):
        return Plan(ordering.tree.multiply_adds, ordering.tree.entries, QdldlFactor)
    from .factor import SparseFactor

    make = partial(SparseFactor, ordering=ordering, threads=threads)
    return Plan(ordering.cost(threads), ordering.tree.entries, make)
