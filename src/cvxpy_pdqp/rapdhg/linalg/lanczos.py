"""Extreme eigenvalues of a symmetric operator, from its products alone."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from scipy.linalg.lapack import dsterf

from .arrays import Vector
from .spaces import WHOLE, Space

# A new direction this short, beside the operator's size, means the Krylov space is exhausted.
_BREAKDOWN = 1e-10
# The chance, about, that a random start has too little of an eigenvector for it to be noticed.
_MISSED = 1e-3


def starting_vector(size: int) -> Vector:
    """Random, so that it misses no eigenvector; seeded, so that runs repeat."""
    return np.random.default_rng(0).standard_normal(size)


def ritz_extremes(
    multiply: Callable[[Any], Any], start: Any, space: Space = WHOLE
) -> Iterator[tuple[float, float]]:
    """The least and the greatest Ritz value after each Lanczos step.

    They approach the ends of the spectrum from within. Vectors may be NumPy's or CuPy's.
    """
    diagonal: list[float] = []
    off_diagonal: list[float] = []
    for alpha, beta in _tridiagonal(multiply, start, space):
        diagonal.append(alpha)
        values = dsterf(diagonal, off_diagonal)[0] if off_diagonal else diagonal
        yield float(values[0]), float(values[-1])
        if not beta > _BREAKDOWN * max(-values[0], values[-1]):
            return
        off_diagonal.append(beta)


def is_definite_by_products(
    multiply: Callable[[Vector], Vector], size: int, steps: int, must_stop: Callable[[], bool]
) -> bool | None:
    """Whether an operator is positive definite; None if `steps` steps do not settle it.

    A pivot of Lanczos's tridiagonal matrix that is not positive proves that it is not. While all
    are positive, the residual of conjugate gradients keeps all of the start's part along any
    negative eigenvector. So a residual below the usual size of such a part rules one out.

    Raises:
        TimeoutError: `must_stop` said so.
    """
    residual, fill = 1.0, 0.0
    for alpha, beta in islice(_tridiagonal(multiply, starting_vector(size), WHOLE), steps):
        if not (pivot := alpha - fill) > 0:
            return False
        residual, fill = residual * beta / pivot, beta * beta / pivot
        if residual <= _MISSED / size**0.5:
            return True
        if must_stop():
            raise TimeoutError
    return None


def _tridiagonal(
    multiply: Callable[[Any], Any], start: Any, space: Space
) -> Iterator[tuple[float, float]]:
    """Lanczos's steps: the diagonal entry of each, and the entry below that."""
    vector = start / space.total(start * start) ** 0.5
    previous, beta = vector, 0.0
    while True:
        product = multiply(vector) - beta * previous
        alpha = space.total(product * vector)
        product -= alpha * vector
        beta = space.total(product * product) ** 0.5
        yield alpha, beta
        previous, vector = vector, product / beta
