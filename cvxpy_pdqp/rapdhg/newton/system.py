"""The one linear system of the Newton steps, [[Q + diag(h), A'], [A, −diag(θ)]], and its price.

Costs are in sparse multiply-adds, of which a core does about 1e9 in a second.
"""

import math
from collections.abc import Callable
from types import ModuleType

import numpy as np

from ..backends.protocol import Entries
from ..linalg.arrays import Matrix, from_parts, stacked
from ..linalg.compiler import has_compiler
from ..linalg.memory import has_room
from ..linalg.sparse import Factor, OrderedFactor, factor_for
from ..linalg.sparse.analysis import Ordering, Slices, analyse, column_costs
from ..prepare.scaled import ScaledModel
from . import vector_work
from .schur import SchurFactor, schur_cost

# No factor is made of more multiply-adds than this, which is about a minute. qdldl cannot be
# interrupted, so it gets about a second.
_MOST_WORK, _MOST_WORK_OF_QDLDL = 2e12, 1.2e9
# What an entry of the factor or of the matrix takes, with its padding and its indices.
_ENTRY_BYTES = 24
# Up to this order even a full factor is cheap, and SciPy's back-end does not call on numba.
_TINY = 200
# Besides its factorisation, a step costs this much in Python, this much for each row and variable,
# and so many passes over the matrices and over the factor.
_STEP_OVERHEAD, _VECTOR_WORK, _PRODUCTS, _SOLVES = 100_000, 40, 3, 4
# A dense factor is taken without an analysis if it costs no more than this many times a low guess
# at the sparse one.
_NEAR_ENOUGH = 2.0
# With fewer nonzeros the guess costs as much as the analysis.
_WORTH_A_GUESS = 3000


class NewtonSystem:
    """It is kept from solve to solve, and so is ordered once.

    Attributes:
        factor_cost: That of a factorisation; infinite until the analysis has found a way.
        rest_cost: That of the rest of a step.
        label: Names the diagonal that was last factorised, if its maker has said.
    """

    def __init__(self, scaled: ScaledModel, threads: int, prefers_numba: bool) -> None:
        model, self._scaled, self._threads = scaled.model, scaled, threads
        self._is_tiny = model.n + model.m <= _TINY and not prefers_numba
        self._analysis: Slices[None] | None = self._analyse()
        self._ordering: Ordering | None = None
        self._sparse: OrderedFactor | None = None
        self._dense: SchurFactor | None = None
        self.label: object = None
        self._effort, self._is_dense, self.factor_cost = 0.0, False, math.inf
        self.rest_cost: float = _STEP_OVERHEAD + _VECTOR_WORK * (model.n + model.m)
        self.rest_cost += _PRODUCTS * model.nonzeros

    def take_values(self, scaled: ScaledModel) -> None:
        """The same problem after an update."""
        self._scaled, before = scaled, self._scaled
        if scaled.A is not before.A:
            self.label = None
            if self._dense is not None:
                self._dense = SchurFactor(scaled, self._numba_threads)
            if self._sparse is not None:
                self._sparse.take_values(self._lower())

    def analyse(self, effort: float, must_stop: Callable[[], bool]) -> None:
        """Go on with the analysis, for as long as it then has cost no more than this in all."""
        try:
            while self._analysis is not None and self._effort <= effort and not must_stop():
                cost = next(self._analysis, None)
                self._effort += cost or 0.0
                self._analysis = None if cost is None else self._analysis
        except BaseException:  # Ctrl-C ends a generator for good
            self._analysis, self._effort = self._analyse(), 0.0
            raise

    @property
    def may_factorise(self) -> bool:
        return self._analysis is not None or self.factor_cost < math.inf

    @property
    def has_factor(self) -> bool:
        return self._sparse is not None or self._dense is not None

    @property
    def factor(self) -> Factor:
        if self._is_dense:
            self._dense = self._dense or SchurFactor(self._scaled, self._numba_threads)
            return self._dense
        if self._sparse is None:
            self._sparse = factor_for(self._lower(), self._ordering, self._threads)
            self._ordering = None
        return self._sparse

    @property
    def work(self) -> ModuleType:
        """`vector_work`, or its kernels."""
        if self._numba_threads is None:
            return vector_work
        from . import fused_work

        return fused_work

    @property
    def _numba_threads(self) -> int | None:
        return self._threads if not self._is_tiny and has_compiler() else None

    def _lower(self) -> Matrix:
        model = self._scaled.model
        both = stacked(model.Q, model.A)
        return from_parts(both.data, both.indices, both.indptr, model.n + model.m)

    def _analyse(self) -> Slices[None]:
        model = self._scaled.model
        order = model.n + model.m
        if self._is_tiny:
            self.factor_cost = order**3 / 6
            return
        dense = schur_cost(self._scaled, self._numba_threads)
        ordering, is_indexable = None, model.nonzeros + order < 2**29  # by 32 bits
        is_cheap = model.nonzeros < _WORTH_A_GUESS or dense == math.inf
        if is_indexable and (is_cheap or dense > _NEAR_ENOUGH * self._least_cost()):
            most = _MOST_WORK if has_compiler() else _MOST_WORK_OF_QDLDL
            ordering = yield from analyse(self._lower(), model.n, self._threads, most)
        if ordering and has_room(_ENTRY_BYTES * (ordering.tree.entries + model.nonzeros)):
            cost = ordering.cost(self._threads) if has_compiler() else ordering.tree.multiply_adds
            if cost + _SOLVES * ordering.tree.entries < dense:
                self._ordering, self.factor_cost = ordering, cost
                self.rest_cost += _SOLVES * ordering.tree.entries
                return
        self._is_dense, self.factor_cost = dense < math.inf, dense

    def _least_cost(self) -> float:
        """A low guess at the cost of the sparse factor, for the price of one product.

        Whichever end of an entry is eliminated first, it has about as many neighbours as the lesser
        has now. A harmonic mean stands in for the lesser.
        """
        model, scaled = self._scaled.model, self._scaled
        rows, of_Q = np.diff(model.A.indptr), np.diff(model.Q.indptr)
        inverse = scaled.A.times(1 / np.maximum(scaled.occurrences + of_Q, 1), Entries.ONE)
        heights = np.concatenate((rows / (1 + inverse), of_Q * 3**-0.5))
        weights = np.concatenate((1 + inverse, np.ones(model.n)))
        of_parents = np.concatenate((np.full(model.m, min(model.m, model.n)), of_Q))
        costs = column_costs(heights, of_parents, self._threads) + _SOLVES * heights
        return float((weights * costs).sum())
