"""What the polish asks of a linear solver."""

from typing import Protocol

from ..arrays import Vector


class NewtonSystem(Protocol):
    """Solves (Q + diag(h) + A'·diag(w)·A)·step = rhs, with h > 0 and w ≥ 0.

    Costs are counted in sparse multiply-adds, of about a nanosecond each.
    """

    first_cost: float
    """The cost of the first factorisation."""
    step_cost: float
    """The usual cost of a later one."""

    def factorise(self, h: Vector, w: Vector) -> float:
        """Return the cost. Raise LinAlgError if the matrix is singular to working precision."""

    def solve(self, rhs: Vector) -> Vector: ...
