"""The one linear system of the Newton steps, [[Q + diag(h), A'], [A, −diag(θ)]], and its cost."""

import math
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING

import numpy as np

from ..cones.blocks import Blocks
from ..linalg.factor import Factor
from ..linalg.machine import allowed_cores, has_room
from ..linalg.records import cached
from ..linalg.sparse.analysis import Ordering, analyse
from ..linalg.sparse.factor import SparseFactor
from ..linalg.sparse.graph import Lower
from ..prepare.scaled import ScaledModel
from . import dense
from .cone_rows import ConeFactor
from .costs import SOLVES, least_sparse_cost, schur_cost
from .least_distance import LeastDistance, least_distance_form

if TYPE_CHECKING:
    from .condensed import CondensedFactor, Form

# No factor is made of more multiply-adds than this, which is about a minute.
_MOST_WORK = 2e12
# What an entry of the factor or of the matrix takes, with its padding and its indices.
_ENTRY_BYTES = 24
# What it takes to lay out an entry of a semidefinite cone's dense block.
_BLOCK_ENTRY_BYTES, _BLOCK_ENTRY_COST = 100, 20
# What a step costs in Python, besides its factorisation.
_STEP_OVERHEAD = 30_000
# A step's work for each row and variable.
_VECTOR_WORK = 25
# A step's passes over the matrices.
_PRODUCTS = 4
# The cones' part of a step, counted in projections on them.
_PROJECTIONS = 6
# A dense factor is taken without an analysis if it costs no more than this many times a low guess
# at the sparse one.
_NEAR_ENOUGH = 2.0
# With fewer nonzeros the sparse factor is always the quickest.
_LEAST_FOR_SCHUR = 3000
_WORK_PER_THREAD = 10**8

# An analysis yields its own costs. It returns the cost of the cheapest factor, with an ordering if
# that factor is sparse.
_Analysis = Generator[float, None, tuple[float, Ordering | None]]


class NewtonSystem:
    """The Newton system's pattern and order, which are kept from solve to solve.

    Attributes:
        factor_cost: That of a factorisation; infinite until the analysis has found a way. The
            smallest systems are dense, and need none.
        rest_cost: That of the rest of a step.
        effort: What the analysis has cost so far.
    """

    def __init__(self, scaled: ScaledModel, threads: int | None) -> None:
        model, self._scaled = scaled.model, scaled
        order = model.n + model.m
        # Even a dense factor of the smallest would be over before a second thread has started.
        self._threads = threads or allowed_cores(order**3 // _WORK_PER_THREAD)
        self._analysis: _Analysis | None = None
        self.is_analysed = order <= dense.LARGEST_ORDER and not model.is_split
        self._ordering: Ordering | None = None
        self._sparse: SparseFactor | None = None
        self._dense: Factor | None = None
        self.effort = 0.0
        self.factor_cost = order**2 if self.is_analysed else math.inf
        self.rest_cost: float = _STEP_OVERHEAD + _VECTOR_WORK * order
        self.rest_cost += _PRODUCTS * model.nonzeros + _PROJECTIONS * model.cones.projection_cost

    def fits(self, scaled: ScaledModel) -> bool:
        """Whether an update has left the same variables free, where eliminations rest on that."""
        new, old = scaled.model, self._scaled.model
        sides = (new.lb, old.lb), (new.ub, old.ub)
        return not (new.cones and self._forms) or all(
            np.array_equal(np.isinf(one), np.isinf(other)) for one, other in sides
        )

    def take_values(self, scaled: ScaledModel) -> None:
        """Take the numbers of the same problem after an update."""
        self._scaled, before = scaled, self._scaled
        if scaled.A is not before.A or scaled.Q is not before.Q:
            vars(self).pop("least_distance", None)
            vars(self).pop("_conic", None)
            if self._dense is not None:
                self._dense = self._dense_factor()
            if self._sparse is not None:
                self._sparse.take_values(self._lower())
                self._sparse.label = None

    def analyse(self, effort: float, must_stop: Callable[[], bool]) -> None:
        """Go on with the analysis, for as long as it then has cost no more than this in all."""
        try:
            while not self.is_analysed and self.effort <= effort and not must_stop():
                self._analysis = self._analysis or self._analyse()
                self.effort += next(self._analysis)
        except StopIteration as end:
            self._analysis, self.is_analysed = None, True
            self.factor_cost, self._ordering = end.value
            if self._ordering is not None:
                self.rest_cost += SOLVES * self._ordering.tree.entries
        except BaseException:  # Ctrl-C ends a generator for good
            self._analysis, self.effort = None, 0.0
            raise

    @cached
    def least_distance(self) -> LeastDistance | None:
        return least_distance_form(self._scaled.model)

    @property
    def may_factorise(self) -> bool:
        return not self.is_analysed or self.factor_cost < math.inf

    @property
    def has_factor(self) -> bool:
        return self._sparse is not None or self._dense is not None

    @cached
    def blocks(self) -> Blocks:
        """The cones' part of the system. A method puts its H there before each factorisation."""
        return Blocks(self._scaled.model.cones)

    @property
    def factor(self) -> Factor:
        if self._ordering is not None:
            self._sparse = SparseFactor(self._lower(), self._ordering, self._threads)
            self._ordering = None
        if self._sparse is None and self._dense is None:
            self._dense = self._dense_factor()
        factor = self._sparse or self._dense
        assert factor is not None
        if self._conic is None:
            return factor
        self._conic.inner = factor
        return self._conic

    @cached
    def _forms(self) -> list["Form"]:
        """How each large semidefinite cone is eliminated."""
        if not self._scaled.model.cones.has_semidefinite:
            return []
        from .condensed import forms_of

        return forms_of(self._scaled.model)

    @cached
    def _conic(self) -> "ConeFactor | CondensedFactor | None":
        if not self._scaled.model.cones:
            return None
        if not self._forms:
            return ConeFactor(self._scaled, self.blocks)
        from .condensed import CondensedFactor

        return CondensedFactor(self._scaled, self.blocks, self._forms)

    def _analyse(self) -> _Analysis:
        """The dense blocks of semidefinite cones are counted before they are made."""
        cones = self._scaled.model.cones
        if cones.has_semidefinite:
            orders = cones.semidefinite_sizes | {form.cone: form.nodes.size for form in self._forms}
            entries = sum(order**2 for order in orders.values()) / 2
            work = sum(order**3 for order in orders.values()) / 6
            if work > _MOST_WORK or not has_room(_BLOCK_ENTRY_BYTES * entries):
                return math.inf, None
            yield _BLOCK_ENTRY_COST * entries
        cost, ordering = yield from _analyse(self._scaled, self._lower(), self._threads)
        return cost + (self._conic.cost if self._conic else 0.0), ordering

    def _lower(self) -> Lower:
        model = self._scaled.model
        return self._conic.lower if self._conic else (model.Q_rows, model.A_rows)

    def _dense_factor(self) -> Factor:
        if self._conic:
            return dense.DenseFactor(self._lower(), self._conic.units)
        if sum(self._scaled.A.shape) <= dense.LARGEST_ORDER:
            return dense.DenseFactor(self._lower(), np.concatenate(self._scaled.scaling))
        from .schur import SchurFactor, dense_complement

        return SchurFactor(self._scaled, dense_complement(self._scaled, self._threads))


def _analyse(scaled: ScaledModel, lower: Lower, threads: int) -> _Analysis:
    model = scaled.model
    order, nonzeros = sum([each.shape[0] for each in lower]), sum([each.size for each in lower])
    has_choice = nonzeros >= _LEAST_FOR_SCHUR and not model.cones
    of_schur = schur_cost(scaled, threads) if has_choice else math.inf
    is_indexable = nonzeros + order < 2**29  # by 32 bits
    if is_indexable and (
        of_schur == math.inf or of_schur > _NEAR_ENOUGH * least_sparse_cost(scaled, threads)
    ):
        ordering = yield from analyse(lower, model.n, threads, _MOST_WORK)
        if ordering is not None:
            cost, entries = ordering.cost, ordering.tree.entries
            is_better = cost + SOLVES * entries < of_schur
            if is_better and has_room(_ENTRY_BYTES * (entries + nonzeros)):
                return cost, ordering
    return of_schur, None
