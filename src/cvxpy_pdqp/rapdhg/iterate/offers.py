"""What a check is worth offering for a verdict: its point, or its drift as a ray."""

import math
from collections.abc import Callable, Iterator

from ..backends.protocol import ANCHOR, Statistics
from ..candidates.pool import Drift
from ..candidates.rays import SHARP
from ..problem import Point
from .driver import Checkpoint

# After an offer that failed, the next waits until the iterations have grown by this factor.
_POINT_GROWTH, _RAY_GROWTH = 1.1, 2.0
# A drift is worth sharpening when its error is below this share of its length.
_PROMISING = 1e-3
# Sharpening a ray may take this share of the products spent so far, and at least this many.
_RAY_SHARE, _LEAST_RAY_PRODUCTS = 0.2, 120
# The iteration has stalled after this many times the iterations to its first offer, and so many.
_PATIENCE, _LEAST_PATIENCE = 30, 100_000


class Offers:
    """`point` fetches one of the back-end's points."""

    def __init__(self, point: Callable[[int], Point]) -> None:
        self._point, self._next_point, self._next_ray = point, 0.0, 1.0
        self._first_offer = math.inf

    def converged_point(self, check: Checkpoint) -> Point | None:
        if check.excess > 1 or check.iterations < self._next_point:
            return None
        self._next_point = _POINT_GROWTH * check.iterations
        self._first_offer = min(self._first_offer, check.iterations)
        return self._point(check.leader.which)

    def have_stalled(self, check: Checkpoint) -> bool:
        return check.iterations > max(_PATIENCE * self._first_offer, _LEAST_PATIENCE)

    def drifts(self, check: Checkpoint) -> Iterator[Drift]:
        """The moves since the last restart that are nearly rays."""
        products = max(int(_RAY_SHARE * check.iterations), _LEAST_RAY_PRODUCTS)
        for which, moved, _ in check.candidates if check.iterations >= self._next_ray else ():
            of_x, of_y = _suggests_unbounded(moved), _suggests_infeasible(moved)
            if of_x or of_y:
                self._next_ray = _RAY_GROWTH * check.iterations
                end, anchor = self._point(which), self._point(ANCHOR)
                x_move, y_move = end.x - anchor.x, end.y - anchor.y
                yield Drift(end, x_move if of_x else None, y_move if of_y else None, products)


def _suggests_infeasible(drift: Statistics) -> bool:
    """Whether Δy is nearly a Farkas ray."""
    error = drift.farkas_column_error_squared + drift.farkas_row_error_squared
    value = drift.farkas_row_cost + drift.farkas_bound_cost
    return error < (_PROMISING if value < 0 else SHARP) ** 2 * drift.y_distance_squared


def _suggests_unbounded(drift: Statistics) -> bool:
    """Whether Δx is nearly a feasible direction of descent without curvature."""
    error = drift.ray_column_error_squared + drift.ray_row_error_squared
    return drift.ray_slope < 0 and error <= _PROMISING**2 * drift.x_distance_squared
