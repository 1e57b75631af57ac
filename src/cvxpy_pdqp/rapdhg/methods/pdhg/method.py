"""The iteration as a `Stepper`: a step is a block of iterations, and the check that ends it."""

import math
from collections.abc import Iterator

from ...backends.protocol import ANCHOR, Backend, Statistics, X
from ...linalg.arrays import Vector, on_host
from ...model import Point
from ...prepare.penalties import Penalties
from ..protocol import LEAST_PRODUCTS, SHARP, Progress, Rays
from .driver import Checkpoint, Driver

# After a candidate that failed, the next waits until the iterations have grown by this factor.
_POINT_GROWTH, _RAY_GROWTH = 1.1, 2.0
# A move is worth sharpening when its error as a ray is below this share of its length.
_PROMISING = 1e-3
# Sharpening a ray may take this share of the products spent so far.
_RAY_SHARE = 0.2
# The iteration has stalled after this multiple of the iterations to its first candidate.
_PATIENCE = 30
# The iteration is never taken to have stalled before this many iterations.
_LEAST_PATIENCE = 100_000


class Rapdhg:
    """rAPDHG as a stepper. It has no end of its own, unless an iterate overflows.

    Attributes:
        check: The latest.
    """

    name = "rAPDHG"
    check: Checkpoint

    def __init__(
        self, backend: Backend, driver: Driver, start: Point, penalties: Penalties | None
    ) -> None:
        self._backend, self._penalties = backend, penalties
        self._checks = driver.run(penalties.reduce(start.on_host()) if penalties else start)
        self._next_point, self._next_ray, self._first_candidate = 0.0, 1.0, math.inf
        self._errors: list[tuple[int, float]] = []  # the iterations and the excess at each check
        self.is_finished = False

    def step(self) -> Progress:
        self.check = check = next(self._checks)
        made = check.iterations - (self._errors[-1][0] if self._errors else 0)
        self._errors.append((check.iterations, check.excess))
        self.is_finished = not math.isfinite(sum(check.leader.statistics))
        is_candidate = check.excess <= 1 and check.iterations >= self._next_point
        if is_candidate:
            self._next_point = _POINT_GROWTH * check.iterations
            self._first_candidate = min(self._first_candidate, check.iterations)
        residuals, rays = check.leader.residuals, list(self._rays())
        return Progress(residuals, check.weight, is_candidate, rays, check.restarting, made)

    def variables(self) -> Vector:
        if self._penalties:
            return self.point().x
        return self._backend.columns[self.check.leader.which, X].copy()

    def iterations_left(self) -> float:
        """Until the tolerance, at the rate of the later half of those so far."""
        iterations, excess = self._errors[-1]
        then, before = next(each for each in self._errors[::-1] if 2 * each[0] <= iterations)
        if not (then and 1 < excess < before):
            return math.inf
        return (iterations - then) * math.log(excess) / math.log(before / excess)

    def point(self, which: int | None = None) -> Point:
        """One of the iteration's points; by default the better one of the latest check."""
        point = self._backend.point(self.check.leader.which if which is None else which)
        return self._penalties.restore(point.on_host()) if self._penalties else point

    def move(self, which: int) -> tuple[Vector, Vector]:
        """Of that point's x and y since the last restart, without any folded helpers."""
        end, anchor = self._backend.point(which), self._backend.point(ANCHOR)
        return end.x - anchor.x, end.y - anchor.y

    @property
    def has_stalled(self) -> bool:
        return self.check.iterations > max(_PATIENCE * self._first_candidate, _LEAST_PATIENCE)

    def _rays(self) -> Iterator[Rays]:
        """The moves since the last restart that are nearly rays."""
        iterations, candidates = self.check[:2]
        products = max(int(_RAY_SHARE * iterations), LEAST_PRODUCTS)
        for which, moved, _ in candidates if iterations >= self._next_ray else ():
            of_x, of_y = _suggests_unbounded(moved), _suggests_infeasible(moved)
            if of_x or of_y:
                self._next_ray = _RAY_GROWTH * iterations
                x_move, y_move = self.move(which)
                if of_x and self._penalties:
                    x_move = self._penalties.restore_direction(on_host(x_move))
                yield Rays(x_move if of_x else None, y_move if of_y else None, products)


def _suggests_infeasible(move: Statistics) -> bool:
    """Whether Δy is nearly a Farkas ray."""
    error = move.farkas_column_error_squared + move.farkas_row_error_squared
    value = move.farkas_row_cost + move.farkas_bound_cost
    if value >= 0:  # only an error could then hide a conflict
        return 0 < error < SHARP**2 * move.y_distance_squared
    return error < _PROMISING**2 * move.y_distance_squared


def _suggests_unbounded(move: Statistics) -> bool:
    """Whether Δx is nearly a feasible direction of descent without curvature."""
    error = move.ray_column_error_squared + move.ray_row_error_squared
    return (
        move.ray_slope + move.ray_row_slope < 0 and error <= _PROMISING**2 * move.x_distance_squared
    )
