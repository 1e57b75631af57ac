"""Conjugate gradients. SciPy's takes no inner product, so each rank would stop by its own."""

from collections.abc import Callable

import numpy as np

from .arrays import Vector
from .spaces import Space


def conjugate_gradients(
    multiply: Callable[[Vector], Vector], rhs: Vector, space: Space, accuracy: float, steps: int
) -> Vector:
    """The least solution of a consistent semidefinite system, to that relative residual."""
    solution, residual, direction = np.zeros(rhs.size), rhs, rhs
    squared = space.dot(rhs, rhs)
    wanted = accuracy**2 * squared
    for _ in range(steps):
        if not squared > wanted:
            break
        product = multiply(direction)
        if not (curvature := space.dot(direction, product)) > 0:
            break
        solution += squared / curvature * direction
        residual = residual - squared / curvature * product
        squared, before = space.dot(residual, residual), squared
        direction = residual + squared / before * direction
    return solution
