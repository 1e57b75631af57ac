"""Whether a sparse matrix is positive definite, by the signs of its pivots."""

from collections.abc import Callable

import numpy as np

from ..arrays import Matrix, Vector
from ..costs import BLAS_SPEED
from ..machine import has_room
from ..rows import rows_of
from .analysis import analyse
from .factor import SparseFactor

# What an entry of the factor takes, with its padding and its indices.
_ENTRY_BYTES = 24


def is_definite_by_sparse_factor(
    matrix: Matrix, shift: Vector, work: float, must_stop: Callable[[], bool]
) -> bool | None:
    """Whether matrix + diag(shift) is definite; None if that would cost more than `work`.

    Raises:
        TimeoutError: `must_stop` said so.
    """
    lower = [rows_of(matrix)]
    analysis, effort = analyse(lower, shift.size, 1, BLAS_SPEED * work), 0.0
    try:
        while effort <= work:
            if must_stop():
                raise TimeoutError
            effort += next(analysis)
        return None
    except StopIteration as end:
        ordering = end.value
    if not (ordering and ordering.cost <= work and has_room(_ENTRY_BYTES * ordering.tree.entries)):
        return None
    factor = SparseFactor(lower, ordering, 1)
    factor.factorise(matrix.diagonal() + shift, np.finfo(float).eps * shift, must_stop)
    return bool((factor.pivots > 0).all())
