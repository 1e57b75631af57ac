"""The norms of the scaled matrices, estimated on the back-end's own arrays."""

from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..backends.protocol import Backend
from ..linalg.arrays import Vector
from ..linalg.lanczos import ritz_extremes, starting_vector
from ..linalg.spaces import Space
from .scaling import Scaling

# Lanczos ends when a step raises the eigenvalue by less than this fraction.
_NORM_SETTLED = 1e-3
# The fewest and most steps. Before 20, Lanczos can rest for a while at the second eigenvalue.
_NORM_STEPS = (20, 60)
# Ritz values lie below the eigenvalue, so the estimate is multiplied by this.
_NORM_MARGIN = 1.02


class Norms(NamedTuple):
    """Upper estimates of ‖A‖ and ‖Q‖ after scaling. Q is the part that is linearised."""

    A: float
    Q: float


def estimate_norms(
    backend: Backend, scaling: Scaling, exact_diagonal: Vector, space: Space
) -> Norms:
    """‖Ã‖, and ‖Q̃‖ without the diagonal entries that the primal step takes exactly.

    What is held has the scale 0.
    """
    if not scaling.columns.any():
        return Norms(0.0, 0.0)
    A, Q, rows, columns = backend.moving_matrices()
    d, start = scaling.columns, starting_vector(scaling.columns.size) * (scaling.columns > 0)
    vectors = start[columns], d[columns], np.where(exact_diagonal > 0, 0.0, d)[columns]
    start, d, linearised, r_squared = map(backend.upload, (*vectors, scaling.rows[rows] ** 2))
    return Norms(
        A=_top_eigenvalue(
            lambda v: d * A.transposed_times(r_squared * A.times(d * v)), start, space
        )
        ** 0.5,
        Q=backend.linearises_Q
        and _top_eigenvalue(lambda v: linearised * Q.times(linearised * v), start, space),
    )


def _top_eigenvalue(multiply: Callable[[Any], Any], start: Any, space: Space) -> float:
    fewest, most = _NORM_STEPS
    estimate = 0.0
    for step, (_, top) in enumerate(islice(ritz_extremes(multiply, start, space), most), 1):
        estimate, gain = top, top - estimate
        if step >= fewest and gain <= _NORM_SETTLED * estimate:
            break
    return _NORM_MARGIN * max(estimate, 0.0)
