"""The choice of the cheapest way to solve the Newton system."""

from functools import cached_property

from ..linalg.fill import VISIT_COST
from ..linalg.ldl import MOST_MULTIPLY_ADDS
from ..prepare.scaled import ScaledModel
from .nested import NestedSchur, least_nested_cost
from .schur import DualSchur, PrimalSchur
from .sparse import (
    SparseSystem,
    kkt_fill,
    least_attempt_cost,
    least_multiply_adds,
)
from .system import NewtonSystem

# Systems are compared, and an attempt is begun, on the cost of this many Newton steps.
_USUAL_STEPS = 15
# Nested complements are priced only if they could win with this many levels.
_USUAL_LEVELS = 4
# To estimate the fill may take this share of the allowance. It is tried again with so much more.
_ESTIMATING_SHARE, _EFFORT_GROWTH = 0.1, 4


def attempt_cost(system: NewtonSystem) -> float:
    return system.first_cost + _USUAL_STEPS * system.step_cost


class SystemChoice:
    """Keeps the chosen system, and so its symbolic factorisation, from solve to solve."""

    def __init__(self, scaled: ScaledModel, threads: int | None) -> None:
        """`threads` are for numba's kernels; None where it is not to be used."""
        self._scaled, self._threads = scaled, threads
        self._known: dict[type, NewtonSystem] = {}
        self._chosen: NewtonSystem | None = None
        self._next_effort = 0.0

    def take_values(self, scaled: ScaledModel) -> None:
        """The same problem after an update."""
        if scaled.A is not self._scaled.A:
            for system in self._known.values():
                system.take_values(scaled)
        self._scaled = scaled

    def affordable(self, allowance: float) -> NewtonSystem | None:
        """The cheapest system, if an attempt with it fits the allowance."""
        if self._chosen is None:
            self._explore(allowance)
        best = self._chosen or min(self._known.values(), key=attempt_cost)
        if attempt_cost(best) > allowance:
            return None
        self._chosen, self._known = best, {type(best): best}
        return best

    def _explore(self, allowance: float) -> None:
        """Price each system that might be both the cheapest and affordable."""
        scaled, model, known = self._scaled, self._scaled.model, self._known
        if not known:
            known |= {kind: kind(scaled, self._threads) for kind in (PrimalSchur, DualSchur)}
        cheapest = min(map(attempt_cost, known.values()))
        effort = min(_ESTIMATING_SHARE * allowance, MOST_MULTIPLY_ADDS)
        # The estimate visits a neighbour for each multiply-add, or more.
        is_due = effort >= max(self._next_effort, VISIT_COST * self._least_multiply_adds)
        least_sparse = least_attempt_cost(model, self._least_multiply_adds, _USUAL_STEPS)
        if SparseSystem not in known and is_due and least_sparse < min(cheapest, allowance):
            self._next_effort = _EFFORT_GROWTH * effort
            if fill := kkt_fill(model, min(MOST_MULTIPLY_ADDS, cheapest / _USUAL_STEPS), effort):
                known[SparseSystem] = SparseSystem(scaled, fill)
                cheapest = min(cheapest, attempt_cost(known[SparseSystem]))
        least_nested = _USUAL_STEPS * _USUAL_LEVELS * least_nested_cost(model)
        if NestedSchur not in known and least_nested < min(cheapest, allowance):
            known[NestedSchur] = NestedSchur(scaled)

    @cached_property
    def _least_multiply_adds(self) -> float:
        return least_multiply_adds(self._scaled)
