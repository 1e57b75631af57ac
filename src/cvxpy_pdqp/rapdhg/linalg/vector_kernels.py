"""Passes over vectors, for which NumPy would take several calls and temporaries."""

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.native import Floats


def is_near(new: Floats, old: Floats) -> bool:
    """Whether data have moved so little that the old solution is a good start: by a tenth."""
    move, size = 0.0, 0.0
    with cython.nogil:
        for k in range(new.shape[0]):
            if fabs(new[k]) < INFINITY:
                move, size = max(move, fabs(new[k] - old[k])), max(size, fabs(new[k]))
    return move <= size / 10
