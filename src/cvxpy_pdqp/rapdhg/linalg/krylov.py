"""Krylov methods. SciPy's take no inner product, so each rank would stop by its own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Indices, Vector, dot
from .spaces import Space

# A step of refinement has stalled if it leaves this share of the error.
_STALLED = 0.9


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


def minimal_residual(
    trial: Callable[[Vector], tuple[Vector, Vector]],
    solution: Vector,
    residual: Vector,
    wanted: float,
    steps: int,
    patience: int,
    stalled: float = _STALLED,
) -> Vector:
    """Refinement by generalised conjugate residuals, until the 1-norm is that small.

    It also ends when `patience` steps have each left more than the share `stalled` of the 2-norm.

    `trial` gives an approximate solution for a residual, and its product with the matrix.
    """
    earlier: list[tuple[Vector, Vector]] = []
    squares = dot(residual, residual)
    for _ in range(steps):
        direction, image = trial(residual)
        for other_direction, other_image in earlier:
            overlap = dot(image, other_image)
            direction -= overlap * other_direction
            image -= overlap * other_image
        if not 0 < (norm := dot(image, image) ** 0.5) < np.inf:
            break
        direction /= norm
        image /= norm
        earlier.append((direction, image))
        length = dot(image, residual)
        solution, residual = solution + length * direction, residual - length * image
        squares, before = dot(residual, residual), squares
        patience -= squares > stalled**2 * before
        if np.abs(residual).sum() <= wanted or patience == 0:
            break
    return solution
