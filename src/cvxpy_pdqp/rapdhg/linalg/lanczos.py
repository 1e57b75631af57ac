"""Extreme eigenvalues of a symmetric operator, from its products alone."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg.lapack import dsterf

from .arrays import Vector
from .spaces import WHOLE, Space

# A new direction this short, beside the operator's size, means the Krylov space is exhausted.
_BREAKDOWN = 1e-10


def starting_vector(size: int) -> Vector:
    """Random, so that it misses no eigenvector; seeded, so that runs repeat."""
    return np.random.default_rng(0).standard_normal(size)


def ritz_extremes(
    multiply: Callable[[Any], Any], start: Any, space: Space = WHOLE
) -> Iterator[tuple[float, float]]:
    """The least and the greatest Ritz value after each Lanczos step.

    They approach the ends of the spectrum from within. Vectors may be NumPy's or CuPy's.
    """
    vector = start / space.total(start * start) ** 0.5
    previous, beta = vector, 0.0
    diagonal: list[float] = []
    off_diagonal: list[float] = []
    while True:
        product = multiply(vector) - beta * previous
        alpha = space.total(product * vector)
        diagonal.append(alpha)
        values = dsterf(diagonal, off_diagonal)[0] if off_diagonal else diagonal
        yield float(values[0]), float(values[-1])
        product = product - alpha * vector
        beta = space.total(product * product) ** 0.5
        if not beta > _BREAKDOWN * max(-values[0], values[-1]):
            return
        off_diagonal.append(beta)
        previous, vector = vector, product / beta
