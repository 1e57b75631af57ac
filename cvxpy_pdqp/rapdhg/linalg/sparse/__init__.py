"""Sparse LDL' factors of quasi-definite matrices. `plan_factor` prices one before it is made."""

from collections.abc import Callable, Generator
from functools import partial
from typing import NamedTuple, Protocol

from ..arrays import Indices, Matrix, Vector
from ..compiler import has_kernels, kernels_pay
from .analysis import analyse, simplicial_cost
from .envelope import is_surely_within
from .simplicial import QdldlFactor

# qdldl cannot be interrupted, so it gets no more multiply-adds than this: about a second.
_MOST_WORK_OF_QDLDL = 1.2e9
# What the interpreter takes to analyse an entry, and the share of qdldl's work that kernels save.
_INTERPRETED_ENTRY_COST, _SHARE_SAVED = 25_000, 0.5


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
        if is_surely_within(lower, min(most_work, _MOST_WORK_OF_QDLDL)):
            factor = QdldlFactor(lower)
            plan = _simplicial_plan(factor.below, factor.with_values)
            if not kernels_pay(_SHARE_SAVED * uses * plan.cost):
                return plan
        elif not kernels_pay(_INTERPRETED_ENTRY_COST * lower.indices.size):
            most_work = min(most_work, _MOST_WORK_OF_QDLDL)
    if (ordering := (yield from analyse(lower, positive, threads, most_work))) is None:
        return None
    if not has_kernels():
        plan = _simplicial_plan(ordering.tree.below, QdldlFactor)
        if not kernels_pay(_SHARE_SAVED * uses * plan.cost):
            return plan
    from .factor import SparseFactor

    make = partial(SparseFactor, ordering=ordering, threads=threads)
    return Plan(ordering.cost(threads), ordering.tree.entries, make)


def _simplicial_plan(below: Indices, make: Callable[[Matrix], OrderedFactor]) -> Plan:
    heights = below.astype(float)
    return Plan(simplicial_cost(heights), float(heights.sum()), make)
