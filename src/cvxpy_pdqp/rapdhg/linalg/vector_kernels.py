"""Passes over vectors, for which NumPy would take several calls and temporaries."""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Floats

from .arrays import Vector


def largest_finite(*vectors: Vector) -> float:
    """The largest size of a finite entry, or 0."""
    most = 0.0
    vector: Floats
    for vector in vectors:
        with cython.nogil:
            for k in range(vector.shape[0]):
                most = max(most, fabs(vector[k]) if fabs(vector[k]) < INFINITY else 0.0)
    return most


def is_near(new: Floats, old: Floats) -> bool:
    """Whether data have moved so little that the old solution is a good start: by a tenth."""
    move, size = 0.0, 0.0
    with cython.nogil:
        for k in range(new.shape[0]):
            if fabs(new[k]) < INFINITY:
                move, size = max(move, fabs(new[k] - old[k])), max(size, fabs(new[k]))
    return move <= size / 10
