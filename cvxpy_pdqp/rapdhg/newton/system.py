"""What the polish asks of a linear solver."""

from abc import ABC, abstractmethod

from ..linalg.arrays import Vector
from ..prepare.scaled import ScaledModel


class NewtonSystem(ABC):
    """[[Q + diag(h), A'], [A, −1/w]]·(dx, dy) = (top, bottom), with h > 0 and w ≥ 0.

    A row with w = 0 is absent. Costs are counted in sparse multiply-adds.
    """

    first_cost: float
    """The cost of the first factorisation."""
    full_cost: float
    """The cost of a later one in which every weight has changed."""
    step_cost: float
    """The cost of one in which few have."""

    @abstractmethod
    def take_values(self, scaled: ScaledModel) -> None:
        """Take new values of Q and A, in the same pattern."""

    @abstractmethod
    def factorise(self, h: Vector, w: Vector) -> float:
        """Return the cost. Raise LinAlgError if the matrix is singular to working precision."""

    @abstractmethod
    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        """dx and dy."""
