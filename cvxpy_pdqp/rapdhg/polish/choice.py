"""The choice of the cheapest way to solve the Newton system."""

from functools import cached_property

from ..workspace import Workspace
from .dense import DualSchur, PrimalSchur
from .sparse import MOST_MULTIPLY_ADDS, SparseSystem, kkt_fill, least_attempt_cost
from .system import NewtonSystem

# Systems are compared, and an attempt is begun, on the cost of this many Newton steps.
_USUAL_STEPS = 15


def attempt_cost(system: NewtonSystem) -> float:
    return system.first_cost + _USUAL_STEPS * system.step_cost


class SystemChoice:
    """Keeps the chosen system, and so its symbolic factorisation, from solve to solve."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._model = workspace, workspace.model
        self._chosen: NewtonSystem | None = None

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
            least_sparse_cost, dense_cost = self._least_sparse_cost, attempt_cost(self._dense)
            if min(dense_cost, least_sparse_cost) > allowance:
                return None
            self._chosen = self._dense
            most = min(MOST_MULTIPLY_ADDS, dense_cost / _USUAL_STEPS)
            if least_sparse_cost < dense_cost and (fill := kkt_fill(model, most)):
                self._chosen = min(self._dense, SparseSystem(model, fill), key=attempt_cost)
        return self._chosen if attempt_cost(self._chosen) <= allowance else None

    @cached_property
    def _least_sparse_cost(self) -> float:
        return least_attempt_cost(self._workspace, _USUAL_STEPS)

    @cached_property
    def _dense(self) -> NewtonSystem:
        systems: list[NewtonSystem] = [PrimalSchur(self._workspace), DualSchur(self._workspace)]
        return min(systems, key=attempt_cost)
