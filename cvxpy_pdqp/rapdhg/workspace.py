"""Everything that is prepared once and serves solve after solve."""

from functools import cached_property

import numpy as np

from .arrays import Matrix, Vector, same_pattern
from .backends import choose_backend
from .backends.protocol import Backend, Entries
from .presolve import Presolved, RowPlan
from .problem import Model, coupled_variables
from .ranks import Ranks
from .scaling import equilibrate, estimate_norms
from .settings import Settings
from .steps import Norms, initial_weight

# A scaling is kept while no entry has grown or shrunk by more than this factor.
_DRIFT = 10.0


class Workspace:
    """A presolved model on a back-end, with its scaling.

    Attributes:
        model: The reduced model, on which everything but the final verification works.
        A, Q: Its matrices, as operators on host vectors.
    """

    def __init__(self, model: Model, settings: Settings, ranks: Ranks) -> None:
        self.ranks, self._settings = ranks, settings
        self.presolved = Presolved(model, RowPlan(model, settings.split_equalities))
        self._scaled_for = self.model = self.presolved.reduced
        self._take_matrices()
        self.scaling = equilibrate(self.backend, self.model, settings.scaling)

    def update(self, model: Model) -> bool:
        """Take new data of the same shape. False, with nothing changed, if too much differs."""
        plan = self.presolved.plan
        if not plan.fits(model):
            plan = RowPlan(model, self._settings.split_equalities)
        presolved = Presolved(model, plan)
        new, old, scaled = presolved.reduced, self.model, self._scaled_for
        alike = (
            np.array_equal(plan.kept, self.presolved.plan.kept)
            and _resembles(new.A, scaled.A)
            and _resembles(new.Q, scaled.Q)
        )
        if not model.rows.all(alike):
            return False
        self.presolved, self.model = presolved, new
        if model.rows.any(new.A is not old.A or new.Q is not old.Q):
            self._take_matrices()
        return True

    def _take_matrices(self) -> None:
        self.backend: Backend
        if self.ranks.size > 1:
            from .backends.mpi import MpiBackend

            self.backend = MpiBackend(self.model, self._settings)
        else:
            self.backend = choose_backend(self.model, self._settings)
        self.A, self.Q = self.backend.on_host(self.backend.A), self.backend.on_host(self.backend.Q)
        self.Q_diagonal = self.model.Q.diagonal()
        for stale in ("norms", "exact_diagonal"):
            vars(self).pop(stale, None)

    @cached_property
    def exact_diagonal(self) -> Vector:
        """The entries of Q that the primal step takes exactly."""
        exact = ~coupled_variables(self.model.Q) & self._settings.exact_diagonal
        return np.where(exact, np.maximum(self.Q_diagonal, 0.0), 0.0)

    @cached_property
    def occurrences(self) -> Vector:
        """In how many rows each variable occurs."""
        return self.A.transposed_times(np.ones(self.model.m), Entries.ONE)

    @cached_property
    def norms(self) -> Norms:
        return estimate_norms(self.backend, self.scaling, self.exact_diagonal, self.model.columns)

    def initial_weight(self) -> float:
        model, (d, r) = self.model, self.scaling
        c, b = model.c * d, model.b * r
        bounds = np.concatenate((model.lb / d, model.ub / d))
        bounds = bounds[np.isfinite(bounds)]
        squares = model.columns.dot(c, c), model.rows.dot(b, b), model.columns.dot(bounds, bounds)
        curvature = model.columns.total(self.Q_diagonal * d * d) / model.n
        return initial_weight(curvature, *np.sqrt(squares).tolist())


def _resembles(new: Matrix, old: Matrix) -> bool:
    if new is old:
        return True
    if not same_pattern(new, old):
        return False
    ratio = np.abs(new.data / old.data)
    return bool(ratio.max(initial=1.0) <= _DRIFT and ratio.min(initial=1.0) >= 1 / _DRIFT)
