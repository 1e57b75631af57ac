"""Whether a sparse matrix is positive definite, by the signs of its pivots."""

import numpy as np

from ..arrays import Matrix, Vector
from ..costs import UNINTERRUPTED
from .analysis import analyse
from .factor import SparseFactor


def is_positive_definite(matrix: Matrix, shift: Vector) -> bool | None:
    """That of matrix + diag(shift); None if to find out would take more than a moment."""
    analysis, effort = analyse([matrix], shift.size, 1, UNINTERRUPTED), 0.0
    try:
        while effort <= UNINTERRUPTED:
            effort += next(analysis)
        return None
    except StopIteration as end:
        if end.value is None:
            return None
        factor = SparseFactor([matrix], end.value, 1)
    factor.factorise(matrix.diagonal() + shift, np.finfo(float).eps * shift, bool)
    return bool((factor.pivots > 0).all())
