"""How a cone lets its slack move around a solution."""

from typing import Any, NamedTuple

from ..linalg.arrays import Vector


class Face(NamedTuple):
    """The slack moves by directions·t at the cost ½·Σ curvatures·t², subject to ties·t = 0.

    `directions` and `ties` are matrices, dense or sparse. The face is weak if a direction has
    neither a slack nor a multiplier.
    """

    directions: Any
    curvatures: Vector
    ties: Any = None
    is_weak: bool = False
