"""Iterative refinement by generalised conjugate residuals, on the host."""

from collections.abc import Callable
from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs, sqrt
from cython.cimports.native import FloatPointer, Size, array_of, dot, floats


def minimal_residual(
    trial: Callable[[Any], tuple[Any, Any]],
    earlier: list,
    start: Any,
    first_residual: Any,
    wanted: float,
    steps: Size,
    patience: Size,
    stalled: float = 0.9,
) -> Any:
    """A better solution than `start`, whose residual has at most that 1-norm if it can.

    It also ends when `patience` steps have each left more than the share `stalled` of the 2-norm.

    Args:
        trial: It gives two new arrays: an approximate solution for a residual, and its product with
            the matrix.
        earlier: The directions found so far for this matrix, to which it adds. They cost no trial,
            and hold what the trials are poor at, so they are used first.
    """
    size: Size = len(start)
    solution = array_of(floats(start, size), size)
    residual = array_of(floats(first_residual, size), size)
    x, left, total = floats(solution, size), floats(residual, size), INFINITY
    for each in earlier:
        total = _move(x, left, each, size)
    squares = dot(left, left, size)
    for _ in range(steps):
        if total <= wanted or patience == 0:
            break
        arrays = trial(residual)
        direction, image = floats(arrays[0], size), floats(arrays[1], size)
        for other_direction, other_image, other_squares in earlier:
            overlap: float = dot(image, floats(other_image, size), size) / other_squares
            _add(direction, -overlap, floats(other_direction, size), size)
            _add(image, -overlap, floats(other_image, size), size)
        if not 0 < (of_image := dot(image, image, size)) < INFINITY:
            break
        earlier.append(found := (*arrays, of_image))
        total, before = _move(x, left, found, size), squares
        squares = dot(left, left, size)
        patience -= sqrt(squares) > stalled * sqrt(before)
    return solution


@cython.cfunc
def _move(x: FloatPointer, left: FloatPointer, along: tuple, size: Size) -> float:
    """To the least residual along a direction. Returns its 1-norm."""
    direction, image, total = floats(along[0], size), floats(along[1], size), 0.0
    length: float = dot(image, left, size) / along[2]
    for j in range(size):
        x[j] += length * direction[j]
        left[j] -= length * image[j]
        total += fabs(left[j])
    return total


@cython.cfunc
@cython.exceptval(check=False)
def _add(out: FloatPointer, factor: float, vector: FloatPointer, size: Size) -> cython.void:
    for j in range(size):
        out[j] += factor * vector[j]
