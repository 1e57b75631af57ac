"""What a stage asks of a method. Each is started by its constructor."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from cython.cimports.cvxpy_pdqp.rapdhg.verify.residuals import Residuals
from cython.cimports.native import Flag, Size

from ..linalg.arrays import Vector
from ..model import Point

# A distant origin multiplies a ray's error into b'y or c'x. Below this share of the ray's length,
# that error may give it any sign.
SHARP = 1e-5
# The products that the sharpening of a ray may always take.
LEAST_PRODUCTS = 240


class Rays(NamedTuple):
    """Moves that may be certificates, and the products that may go into sharpening them."""

    x: Vector | None
    y: Vector | None
    products: int = LEAST_PRODUCTS


class Progress:
    """What a step has brought.

    Attributes:
        is_candidate: Whether the method's point is worth the termination test.
        steps: The iterations or pivots that it has made.
    """

    def __init__(
        self,
        residuals: Residuals,
        weight: float,
        is_candidate: Flag = False,
        rays: Sequence[Rays] = (),
        restarted: Flag = False,
        steps: Size = 1,
    ) -> None:
        self.residuals, self.weight, self.is_candidate = residuals, weight, is_candidate
        self.rays, self.restarted, self.steps = rays, restarted, steps


class Stepper(Protocol):
    """A method that a stage advances step by step. Its points belong to the reduced model.

    Attributes:
        is_finished: Whether more steps would be of no use.
    """

    name: str
    is_finished: bool

    def step(self) -> Progress:
        """A block of iterations, or one Newton step.

        Raises:
            TimeoutError: The time is up. The point is as it was.
            LinAlgError: A factor has broken down, and the method cannot go on. Likewise.
        """

    def point(self) -> Point: ...

    def variables(self) -> Vector:
        """A copy of the present x."""
