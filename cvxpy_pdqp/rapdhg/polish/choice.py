"""The choice of the cheapest way to solve the Newton system."""

from functools import cached_property

from ..workspace import Workspace
from .dense import DualSchur, PrimalSchur
from .sparse import MOST_MULTIPLY_ADDS, SparseSystem, kkt_fill, least_attempt_cost
from .system import NewtonSystem

# Systems are compared, and an attempt is begun, on the cost of this many Newton steps.
_USUAL_STEPS = 15
# To estimate the fill may take this share of the allowance. It is tried again with so much more.
_ESTIMATING_SHARE, _EFFORT_GROWTH = 0.1, 4


def attempt_cost(system: NewtonSystem) -> float:
    return system.first_cost + _USUAL_STEPS * system.step_cost


class SystemChoice:
    """Keeps the chosen system, and so its symbolic factorisation, from solve to solve."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._model = workspace, workspace.model
        self._chosen: NewtonSystem | None = None
        self._next_effort = 0.0

    def affordable(self, allowance: float) -> NewtonSystem | None:
        """The cheapest system, if an attempt with it fits the allowance."""
        model = self._workspace.model
        if model.A is not self._model.A or model.Q is not self._model.Q:
            self._model = model
            vars(self).pop("_dense", None)
            if isinstance(self._chosen, SparseSystem):
                self._chosen.take_values(model)
            elif self._chosen is not None:
                self._chosen = self._dense
        if self._chosen is None:
            self._chosen = self._choose(allowance)
        return self._chosen if self._chosen and attempt_cost(self._chosen) <= allowance else None

    def _choose(self, allowance: float) -> NewtonSystem | None:
        """None while the allowance is too small to tell."""
        dense_cost = attempt_cost(self._dense)
        effort = min(_ESTIMATING_SHARE * allowance, MOST_MULTIPLY_ADDS)
        if self._least_sparse_cost < min(dense_cost, allowance) and effort >= self._next_effort:
            self._next_effort = _EFFORT_GROWTH * effort
            most = min(MOST_MULTIPLY_ADDS, dense_cost / _USUAL_STEPS)
            if fill := kkt_fill(self._model, most, effort):
                return min(self._dense, SparseSystem(self._model, fill), key=attempt_cost)
        return self._dense if dense_cost <= allowance else None

    @cached_property
    def _least_sparse_cost(self) -> float:
        return least_attempt_cost(self._workspace, _USUAL_STEPS)

    @cached_property
    def _dense(self) -> NewtonSystem:
        systems: list[NewtonSystem] = [PrimalSchur(self._workspace), DualSchur(self._workspace)]
        return min(systems, key=attempt_cost)
