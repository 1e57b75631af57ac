"""Conjugate gradients. SciPy's take no inner product, so each rank would stop by its own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Indices, Vector
from .spaces import Space


class NormalEquations(NamedTuple):
    """Q + A'·diag(weights)·A + diag(added) on some rows and columns, with its diagonal `pivots`."""

    rows: Indices
    columns: Indices
    weights: Vector
    added: Vector
    pivots: Vector


def conjugate_gradients(
    multiply: Callable[[Vector], Vector],
    rhs: Vector,
    space: Space,
    accuracy: float,
    steps: int,
    pivots: Vector | float = 1.0,
) -> Vector:
    """The least solution of a consistent semidefinite system, to that relative residual.

    `pivots` are a diagonal preconditioner, and weigh both the solution and the residual.
    """
    solution, residual, direction = np.zeros_like(rhs), rhs, rhs / pivots
    squared = space.dot(rhs, direction)
    wanted = accuracy**2 * squared
    for _ in range(steps):
        if not squared > wanted:
            break
        product = multiply(direction)
        if not (curvature := space.dot(direction, product)) > 0:
            break
        solution += squared / curvature * direction
        residual = residual - squared / curvature * product
        preconditioned = residual / pivots
        squared, before = space.dot(residual, preconditioned), squared
        direction = preconditioned + squared / before * direction
    return solution
