"""Sparse LDL' factors, by qdldl."""

import qdldl
import scipy.sparse as sp

from .arrays import Matrix
from .fill import estimate_fill

# A factorisation cannot be interrupted, so it must take no more than about a second.
MOST_MULTIPLY_ADDS = 1.2e9


def is_positive_definite(matrix: Matrix) -> bool | None:
    """By the signs of its pivots; None if the factor would cost too much."""
    # Only a check, so it may not take as long as a Newton step may.
    if estimate_fill(matrix, most := MOST_MULTIPLY_ADDS / 10, most) is None:
        return None
    try:
        return bool((qdldl.Solver(sp.csc_matrix(matrix)).factors()[1] > 0).all())
    except (RuntimeError, ValueError):
        return False
