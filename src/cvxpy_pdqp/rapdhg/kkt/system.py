"""The one linear system of the Newton steps, [[Q + diag(h), A'], [A, −diag(θ)]], and its cost."""

import math
from collections.abc import Callable, Generator
from functools import cached_property

from ..linalg.arrays import Vector
from ..linalg.machine import allowed_cores, has_room
from ..linalg.sparse.analysis import Ordering, analyse
from ..linalg.sparse.factor import SparseFactor
from ..linalg.sparse.graph import Lower
from ..prepare.scaled import ScaledModel
from . import dense
from .constraints import Factor
from .costs import SOLVES, least_sparse_cost, schur_cost
from .least_distance import LeastDistance, least_distance_form
from .schur import SchurFactor, dense_complement

# No factor is made of more multiply-adds than this, which is about a minute.
_MOST_WORK = 2e12
# What an entry of the factor or of the matrix takes, with its padding and its indices.
_ENTRY_BYTES = 24
# Besides its factorisation, a step costs this much in Python, this much for each row and variable,
# and so many passes over the matrices.
_STEP_OVERHEAD, _VECTOR_WORK, _PRODUCTS = 30_000, 25, 4
# A dense factor is taken without an analysis if it costs no more than this many times a low guess
# at the sparse one.
_NEAR_ENOUGH = 2.0
# With fewer nonzeros the guess costs as much as the analysis.
_WORTH_A_GUESS = 3000
_WORK_PER_THREAD = 10**8

# It yields its own costs, and returns that of the cheapest factor, with an ordering if that is
# sparse.
_Analysis = Generator[float, None, tuple[float, Ordering | None]]


class NewtonSystem:
    """It is kept from solve to solve, and so is ordered once.

    Attributes:
        factor_cost: That of a factorisation; infinite until the analysis has found a way.
        rest_cost: That of the rest of a step.
        effort: What the analysis has cost so far.
        label, shifts: For `Constraints`, whose `System` this is.
    """

    def __init__(self, scaled: ScaledModel, threads: int | None) -> None:
        model, self._scaled = scaled.model, scaled
        # Even a dense factor of the smallest would be over before a second thread has started.
        self._threads = threads or allowed_cores((model.n + model.m) ** 3 // _WORK_PER_THREAD)
        self._analysis: _Analysis | None = None
        self.is_analysed = False
        self._ordering: Ordering | None = None
        self._sparse: SparseFactor | None = None
        self._dense: Factor | None = None
        self.label: object = None
        self.shifts: Vector | None = None
        self.effort, self.factor_cost = 0.0, math.inf
        self.rest_cost: float = _STEP_OVERHEAD + _VECTOR_WORK * (model.n + model.m)
        self.rest_cost += _PRODUCTS * model.nonzeros

    def take_values(self, scaled: ScaledModel) -> None:
        """The same problem after an update."""
        self._scaled, before = scaled, self._scaled
        if scaled.A is not before.A or scaled.Q is not before.Q:
            self.label = None
            vars(self).pop("least_distance", None)
            if self._dense is not None:
                self._dense = self._dense_factor()
            if self._sparse is not None:
                self._sparse.take_values(_lower(scaled))

    def analyse(self, effort: float, must_stop: Callable[[], bool]) -> None:
        """Go on with the analysis, for as long as it then has cost no more than this in all."""
        try:
            while not self.is_analysed and self.effort <= effort and not must_stop():
                self._analysis = self._analysis or _analyse(self._scaled, self._threads)
                self.effort += next(self._analysis)
        except StopIteration as end:
            self._analysis, self.is_analysed = None, True
            self.factor_cost, self._ordering = end.value
            if self._ordering is not None:
                self.rest_cost += SOLVES * self._ordering.tree.entries
        except BaseException:  # Ctrl-C ends a generator for good
            self._analysis, self.effort = None, 0.0
            raise

    @cached_property
    def least_distance(self) -> LeastDistance | None:
        return least_distance_form(self._scaled.model)

    @property
    def may_factorise(self) -> bool:
        return not self.is_analysed or self.factor_cost < math.inf

    @property
    def has_factor(self) -> bool:
        return self._sparse is not None or self._dense is not None

    @property
    def factor(self) -> Factor:
        if self._ordering is not None:
            self._sparse = SparseFactor(_lower(self._scaled), self._ordering, self._threads)
            self._ordering = None
        if self._sparse is not None:
            return self._sparse
        self._dense = self._dense or self._dense_factor()
        return self._dense

    def _dense_factor(self) -> Factor:
        if sum(self._scaled.A.shape) <= dense.LARGEST_ORDER:
            return dense.DenseFactor(self._scaled)
        return SchurFactor(self._scaled, dense_complement(self._scaled, self._threads))


def _lower(scaled: ScaledModel) -> Lower:
    return scaled.model.Q_rows, scaled.model.A_rows


def _analyse(scaled: ScaledModel, threads: int) -> _Analysis:
    model = scaled.model
    order = model.n + model.m
    if order <= dense.LARGEST_ORDER:
        return order**2, None
    of_schur = schur_cost(scaled, threads)
    is_indexable = model.nonzeros + order < 2**29  # by 32 bits
    is_cheap = model.nonzeros < _WORTH_A_GUESS or of_schur == math.inf
    if is_indexable and (is_cheap or of_schur > _NEAR_ENOUGH * least_sparse_cost(scaled, threads)):
        ordering = yield from analyse(_lower(scaled), model.n, threads, _MOST_WORK)
        if ordering is not None:
            cost, entries = ordering.cost, ordering.tree.entries
            is_better = cost + SOLVES * entries < of_schur
            if is_better and has_room(_ENTRY_BYTES * (entries + model.nonzeros)):
                return cost, ordering
    return of_schur, None
