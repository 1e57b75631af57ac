"""Whether a sparse matrix is positive definite, by the signs of its pivots."""

import numpy as np

from ..arrays import Matrix, Vector
from .analysis import analyse
from .factor import SparseFactor

# It is only a check, so the analysis and the factor may each cost about a tenth of a second.
_MOST_WORK = 2e8


def is_positive_definite(matrix: Matrix, shift: Vector) -> bool | None:
    """That of matrix + diag(shift); None if to find out would cost too much."""
    analysis, effort = analyse([matrix], shift.size, 1, _MOST_WORK), 0.0
    try:
        while effort <= _MOST_WORK:
            effort += next(analysis)
        return None
    except StopIteration as end:
        if end.value is None:
            return None
        factor = SparseFactor([matrix], end.value, 1)
    factor.factorise(matrix.diagonal() + shift, np.finfo(float).eps * shift, bool)
    return bool((factor.pivots > 0).all())
