"""The Schur complement Q + A'·diag(w)·A + diag(h), known by its products and solved by CG."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Indices, Vector, are_equal
from ..linalg.costs import UNINTERRUPTED
from ..linalg.krylov import NormalEquations, conjugate_gradients
from ..linalg.operators import Entries, Operator
from ..linalg.spaces import Space
from ..prepare.scaled import ScaledModel
from .constraints import Constraints
from .schur import SchurFactor, core_of

# The relative residual at which a solve ends. With less accuracy, full Newton steps go astray.
_ACCURACY = 0.01
# A variable is held if h, which is then a bound's penalty, is over this share of its pivot.
_HELD = 0.97
# What a step of CG costs besides its products: array operations, and work for each entry.
_CALLS, _VECTOR_WORK = 20, 6
# The steps of CG allowed for each variable. In exact arithmetic one would do.
_MOST_SWEEPS = 20


class _Part(NamedTuple):
    rows: Indices
    columns: Indices
    operator: Operator

    def has(self, rows: Indices, columns: Indices) -> bool:
        return are_equal(rows, self.rows) and are_equal(columns, self.columns)


class ConjugateGradients:
    """CG over the active rows and free core variables, in the place of a `GramFactor`.

    The held variables are solved for by their pivots alone, before it and after. A row is active if
    its equilibrated weight is above `negligible`.

    Attributes:
        work: The cost of all steps of CG so far.
        most_work: A solve ends early when `work` gets there.
    """

    def __init__(self, scaled: ScaledModel, core: Indices, negligible: float) -> None:
        self._scaled, self._core, self._negligible = scaled, core, negligible
        self._row_units = scaled.scaling.rows**2
        self._squares = scaled.A.transposed_times(self._row_units, Entries.SQUARE)
        self._parts: dict[str, _Part] = {}
        self.work, self.most_work = 0.0, np.inf

    def factorise(
        self, weights: Vector, diagonal: Vector, kept: Indices | None, must_stop: Callable[[], bool]
    ) -> None:
        """`diagonal` includes Q's."""
        scaled, rows, columns = self._scaled, self._scaled.model.rows, self._scaled.model.columns
        self._moving = moving = self._core if kept is None else self._core[kept]
        self._weights, self._must_stop = weights, must_stop
        self._added, sizes = diagonal - scaled.Q_diagonal[moving], weights / self._row_units
        # For a held variable, this bound on its pivot is near enough.
        self._pivots = columns.shared(diagonal + rows.largest(sizes) * self._squares[moving])
        self._is_held = self._added > _HELD * self._pivots
        self._free = np.flatnonzero(~self._is_held)
        active = np.flatnonzero(sizes > self._negligible)
        free = moving[self._free]
        self._select("Q", scaled.Q, columns, free, free)
        A = self._select("A", scaled.A, rows, active, free)
        of_rows = A.transposed_times(weights[active], Entries.SQUARE)
        self._pivots[self._free] = diagonal[self._free] + of_rows

    def solve(self, rhs: Vector) -> Vector:
        """Raises TimeoutError if `must_stop` says so."""
        free, pivots = self._free, self._pivots
        if free.size == rhs.size:
            return self._solve_free(rhs)
        step = self._is_held * rhs / pivots
        step[free] = self._solve_free((rhs - self._times(step))[free])
        return step + self._is_held * (rhs - self._times(step)) / pivots

    def _select(
        self, name: str, whole: Operator, space: Space, rows: Indices, columns: Indices
    ) -> Operator:
        if not (name in self._parts and space.all(self._parts[name].has(rows, columns))):
            self._parts.pop(name, None)  # first, so as not to hold two copies
            self._parts[name] = _Part(rows, columns, whole.part(rows, columns))
        return self._parts[name].operator

    def _solve_free(self, rhs: Vector) -> Vector:
        active, free, A = self._parts["A"]
        Q = self._parts["Q"].operator
        model = self._scaled.model
        weights = self._weights[active]
        added = self._added[self._free]
        fused = model.columns.fused_cg
        of_vectors = model.rows.cost(_CALLS, _VECTOR_WORK * (rhs.size + active.size))
        cost = fused.step_cost if fused else max(model.rows.parts(2 * A.cost + Q.cost + of_vectors))
        most = 1 + int(min(max(self.most_work - self.work, 0.0) / cost, _MOST_SWEEPS * rhs.size))
        pivots = self._pivots[self._free]

        def count(steps: int) -> None:
            before, self.work = self.work, self.work + steps * cost
            if before // UNINTERRUPTED < self.work // UNINTERRUPTED and self._must_stop():
                raise TimeoutError

        def multiply(vector: Vector) -> Vector:
            count(1)
            return A.transposed_times(weights * A.times(vector)) + Q.times(vector) + added * vector

        if fused:
            system = NormalEquations(active, free, weights, added, pivots)
            return fused.solve(system, rhs, _ACCURACY, most, count)
        return conjugate_gradients(multiply, rhs, model.columns, _ACCURACY, most, pivots)

    def _times(self, vector: Vector) -> Vector:
        A, Q, whole = self._scaled.A, self._scaled.Q, np.zeros_like(self._squares)
        whole[self._moving] = vector
        image = A.transposed_times(self._weights * A.times(whole)) + Q.times(whole)
        return image[self._moving] + self._added * vector


def constraints_by_products(
    scaled: ScaledModel, negligible: float, must_stop: Callable[[], bool]
) -> tuple[Constraints, ConjugateGradients]:
    """The constraints, with a CG solver that stands in for their factor."""
    solver = ConjugateGradients(scaled, core_of(scaled), negligible)
    system = SimpleNamespace(factor=SchurFactor(scaled, solver))
    return Constraints(scaled, system, must_stop), solver
