"""Interior-point steps: Newton's method on the KKT conditions with s∘y = μ, as μ goes to zero.

s is the slack of Cx ≤ limits. The steps are Mehrotra's predictor and corrector (1992), with
Gondzio's further correctors (1996), begun near rAPDHG's point.

All errors are weighed by the variables that they multiply, and so are in the objective's units. The
system is not regularised, except that a pivot is lifted to a floor; where that or rounding spoils a
step, it is refined against the true system. After a breakdown the floor is added to every pivot.
On a recentred model the steps are careful: every solve is refined as far as it will go. But rows
that must yield are regularised, and nothing is refined.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Mask, Vector, dot, largest
from ..linalg.krylov import minimal_residual
from ..prepare.scaled import ScaledModel
from ..problem import Point
from . import vector_work
from .active_set import ActiveSet
from .constraints import Constraints, Round
from .vector_work import DS, DY, TARGET, S, Y

# The floor of the pivots in the equilibrated problem. It begins at the root of the rounding unit,
# and moves by at most this factor in a step.
_FIRST_FLOOR, _FLOOR_RANGE, _FLOOR_CHANGE = 1e-8, (1e-16, 1e-6), 30.0
# A step is refined, at most so many times, until its error is this share of the point's.
_STEP_ACCURACY, _REFINEMENTS = 0.03, (6, 1)
# The share of the way to the boundary that a step may go; more as the error vanishes.
_TO_BOUNDARY = (0.995, 1 - 1e-6)
# x and y take unequal lengths unless that leaves an error this many times what the shorter would.
_UNEQUAL_ERROR = 3.0
# Where the objective vanishes, this share of its terms stands in for its size. Likewise for y.
_LEAST_SIZE = 1e-4
# Careful steps begin at this floor. Each solve is refined to this share of its right side, at most
# so many times, of which so many may stall.
_CAREFUL_FLOOR, _CAREFUL_ACCURACY, _CAREFUL_REFINEMENTS = 1e-12, 1e-14, (20, 4)
# After so many steps that needed refinement, careful ones are the faster way.
_MOST_SPOILED = 15
# An error that has grown so much comes of a conflict, which semismooth steps are better at proving.
# A solve that misses by so many times its right side comes of a factor that has broken down.
_DIVERGED = 1e8
_WEIGHT_RANGE = (1e-60, 1e60)


class Sums(NamedTuple):
    """Over a point. Its terms are |c| + |Qx|; d and r are the scales."""

    x: float  # |x|/d
    y: float  # |y|/r
    scaled_terms: float  # d·terms
    weighted_terms: float  # |x|·terms
    objective: float
    gap: float  # s'y
    weighted_errors: float  # |x|·|gradient| and |y|·|error|
    dual_error: float  # d·|gradient|
    primal_error: float  # r·|error|


class Reach(NamedTuple):
    """Over a step: how fast the first s and the first y fall to zero, and what becomes of s'y."""

    s_fall: float
    y_fall: float
    ds_y: float
    s_dy: float
    ds_dy: float

    def lengths(self, share: float = 1.0) -> tuple[float, float]:
        """For x and s, and for y."""
        return share / max(self.s_fall, share), share / max(self.y_fall, share)


class InteriorPoint:
    def __init__(
        self,
        scaled: ScaledModel,
        constraints: Constraints,
        start: Point,
        weight: float,
        correctors: int,
    ) -> None:
        model, C, self._d = scaled.model, constraints, scaled.scaling.columns
        self._scaled, self._C, self._work, self._correctors = scaled, C, vector_work, correctors
        self._n, self._m, self._k = model.n, model.m, C.equalities
        self._frame = C.equalities, C.bounded, C.signs
        self._data = model.c, self._d, C.curvature, C.limits, C.scale
        self._yields, self._spoiled = scaled.give is not None, 0
        self._is_careful = scaled.length > 0 and not self._yields
        self._weight, self._floor = weight, _CAREFUL_FLOOR if self._is_careful else _FIRST_FLOOR
        self._is_centred = self._was_spoiled = False
        self._least_floor = _FLOOR_RANGE[0]
        self._least_merit = math.inf
        self._x, self._gradient = start.x, np.empty(model.n)
        self._diagonal, self._rhs, self._sizes, self._defect = np.empty((4, model.n + model.m))
        self._slots = slots = np.zeros((DY + 1, C.scale.size))
        self._s, self._y, self._ds, self._dy, self._target = (
            slots[row, self._k :] for row in (S, Y, DS, DY, TARGET)
        )
        slots[Y] = C.multipliers(start)
        self._s[:] = np.maximum(C.limits - C.times(start.x), 0.0)[self._k :]
        self._measure()

    def step(self) -> Round:
        """Raises LinAlgError, with the point unchanged, if the factor breaks down."""
        if self._s.size and not self._is_centred:
            self._centre()
        self._work.diagonal(self._frame, self._C.curvature, self._slots, self._diagonal)
        self._factorise()
        step, reach = self._corrected_step() if self._s.size else self._solve()
        refined, curving = self._refined(step, adapts=True)
        self._was_spoiled = refined is not step
        if self._was_spoiled:
            step, reach = refined, self._expand(refined)
            self._spoiled += 1
        if not math.isfinite(sum(reach) + curving):
            raise np.linalg.LinAlgError("the Newton step is not finite")

        least, most = _TO_BOUNDARY
        primal, dual = reach.lengths(min(max(1 - self._error, least), most))
        shorter = min(primal, dual)
        if abs(primal - dual) * curving > _UNEQUAL_ERROR * (1 - shorter) * self._merit:
            primal = dual = shorter
        self._slots[DY] *= dual
        x_move, y_move = primal * step[: self._n], self._slots[DY, : self._m].copy()
        self._x = self._x + x_move
        self._slots[Y] += self._slots[DY]
        self._ds *= primal
        self._s += self._ds
        self._measure()
        if self._x_size > 0 and self._y_size > 0 and not self._yields:
            # ω follows ‖y‖/‖x‖, half-way in the logarithm.
            weight = math.sqrt(self._weight * self._y_size / self._x_size)
            self._weight = min(max(weight, _WEIGHT_RANGE[0]), _WEIGHT_RANGE[1])
        return Round(self._error, x_move, y_move)

    def soften(self) -> None:
        """After a breakdown. The floor does not come down again."""
        growth = 1.0 if self._C.begin_shifting() else _FLOOR_CHANGE
        self._floor = self._least_floor = max(growth * self._floor, _FIRST_FLOOR)

    def point(self) -> Point:
        return self._C.point(self._x, self._slots[Y])

    def snapshot(self) -> Callable[[], Point]:
        """`point`, put off until it is needed."""
        return partial(self._C.point, self._x, self._slots[Y].copy())

    def active_set(self, changes: float = math.inf) -> ActiveSet:
        return ActiveSet(self._scaled, self._C, self.point(), self._guess_weight, changes=changes)

    @property
    def _guess_weight(self) -> float:
        """Where the objective is at its own minimum all multipliers vanish, and ω with them."""
        return max(self._weight, self._scaled.mean_curvature)

    def tight(self) -> Mask:
        """The inequalities whose multiplier outweighs their slack."""
        return self._y > self._s * self._C.scale[self._k :] ** 2 * self._guess_weight

    def ambiguity(self) -> float:
        """How far the least settled constraint is from being either tight or without a price."""
        scale = self._C.scale[self._k :]
        s, y = self._s * scale / (self._x_size or 1.0), self._y / scale / (self._y_size or 1.0)
        return largest(np.minimum(s, y))

    @property
    def is_stuck(self) -> bool:
        """Whether the factor is too inexact, the error runs away, or μ alone has collapsed."""
        is_crawling = self._spoiled >= _MOST_SPOILED and not self._is_careful
        has_diverged = self._merit > _DIVERGED * self._least_merit
        return is_crawling or has_diverged or self._sums.gap < _FIRST_FLOOR * self._merit

    def _centre(self) -> None:
        """Mehrotra's start: a least-squares step in all s and y, and then a shift to the inside."""
        s, y, k, scale = self._s, self._y, self._k, self._C.scale[self._k :]
        given = self._slots[: Y + 1].copy()
        # At this point, and with this target, Newton's equations are those of least squares.
        s[:], y[:] = 1 / scale, self._weight * scale
        self._target[:] = self._weight
        try:
            self._work.diagonal(self._frame, self._C.curvature, self._slots, self._diagonal)
            self._factorise()
            step, _ = self._solve()
        finally:
            self._slots[: Y + 1] = given
        error = self._weigh_defect(self._rhs, step, self._defect)[0]
        if not error <= _DIVERGED * self._right_size():
            raise np.linalg.LinAlgError("the first factor has no correct digit")
        self._x = self._x + step[: self._n]
        self._slots[Y, :k] += self._slots[DY, :k]
        slack, price = (s + self._ds) * scale, (y + self._dy) / scale
        slack, price = (each + max(-1.5 * each.min(), 0.0) for each in (slack, price))
        if not (gap := float((slack * price).sum())) > 0:
            size = self._x_size or 1.0
            slack, price, gap = slack + size, price + self._weight * size, 0.0
        s[:] = (slack + gap / 2 / price.sum()) / scale
        y[:] = (price + gap / 2 / slack.sum()) * scale
        self._is_centred = True
        self._measure()

    def _corrected_step(self) -> tuple[Vector, Reach]:
        s, y, ds, dy = self._s, self._y, self._ds, self._dy
        target, gap = self._target, self._sums.gap
        target[:] = 0.0
        step, reach = self._solve()
        if self._was_spoiled:
            reach = self._expand(self._refined(step, adapts=False)[0])
        primal, dual = reach.lengths()
        left = gap + primal * reach.ds_y + dual * reach.s_dy + primal * dual * reach.ds_dy
        mu = min(max(left / (gap or 1.0), 0.0), 1.0) ** 3 * gap / s.size
        np.subtract(mu, np.multiply(ds, dy, out=target), out=target)
        step, reach = self._solve()

        # Gondzio: aim further, and bring the products that would be outliers there back toward μ.
        for _ in range(self._correctors):
            primal, dual = lengths = reach.lengths()
            if min(lengths) > 0.9:
                break
            products = (s + min(1.5 * primal + 0.2, 1) * ds) * (y + min(1.5 * dual + 0.2, 1) * dy)
            before = target.copy()
            target += np.maximum(products.clip(mu / 10, 10 * mu) - products, -10 * mu)
            other, further = self._solve()
            longer = further.lengths()
            if not (sum(longer) > 1.01 * sum(lengths) and min(longer) >= min(lengths)):
                target[:] = before
                self._work.right_side(self._frame, self._gradient, self._slots, self._rhs)
                return step, self._expand(step)
            step, reach = other, further
        return step, reach

    def _factorise(self) -> None:
        of_rows = self._floor / self._weight
        if (give := self._scaled.give) is not None:
            r = self._scaled.scaling.rows
            self._diagonal[self._n :] -= of_rows * give / r / np.mean(give * r)
            of_rows = _FLOOR_RANGE[0] / self._weight
        self._C.factorise(self._diagonal, self._floor * self._weight, of_rows, may_shift=True)

    def _solve(self) -> tuple[Vector, Reach]:
        self._work.right_side(self._frame, self._gradient, self._slots, self._rhs)
        step = self._C.factor.solve(self._rhs)
        if self._is_careful:
            step = self._refined(step, adapts=False, fully=True)[0]
        return step, self._expand(step)

    def _expand(self, step: Vector) -> Reach:
        return Reach(*self._work.expand(self._frame, step, self._n, self._slots))

    def _refined(self, step: Vector, *, adapts: bool, fully: bool = False) -> tuple[Vector, float]:
        """The same step if it is accurate enough, and what Q·dx weighs."""
        sizes, factor, wanted = self._sizes, self._C.factor, _STEP_ACCURACY * self._merit
        if fully:
            wanted = _CAREFUL_ACCURACY * self._right_size()
        error, curving = self._weigh_defect(self._rhs, step, self._defect)
        if adapts and not self._yields and error > _DIVERGED * self._merit:
            raise np.linalg.LinAlgError("the factor has no correct digit")
        if self._yields or not wanted < error < math.inf:
            return step, curving + 0 * error
        if adapts:  # the floors cause one part of the error, and a lack of them the rest
            lifted = self._C.lifts() * step * sizes
            ratio = np.abs(self._defect - lifted).sum() / np.abs(lifted).sum()
            change = min(max(math.sqrt(ratio), 1 / _FLOOR_CHANGE), _FLOOR_CHANGE)
            self._floor = max(min(change * self._floor, _FLOOR_RANGE[1]), self._least_floor)

        def trial(defect: Vector) -> tuple[Vector, Vector]:
            direction, image = factor.solve(defect / sizes), np.empty(sizes.size)
            self._weigh_defect(np.zeros(sizes.size), -direction, image)
            return direction, image

        return minimal_residual(
            trial, step, self._defect, wanted, *(_CAREFUL_REFINEMENTS if fully else _REFINEMENTS)
        ), curving

    def _right_size(self) -> float:
        return dot(self._sizes, np.abs(self._rhs))

    def _weigh_defect(self, rhs: Vector, step: Vector, out: Vector) -> tuple[float, float]:
        products = self._products(step[: self._n], step[self._n :])
        diagonals = self._diagonal, self._scaled.Q_diagonal
        return self._work.defect(rhs, step, products, diagonals, self._sizes, out)

    def _products(self, x: Vector, y: Vector) -> tuple[Vector, Vector, Vector]:
        return self._scaled.Q.times(x), self._scaled.A.transposed_times(y), self._scaled.A.times(x)

    def _measure(self) -> None:
        """The residuals, the sizes of x and y, and the error: absolute (the merit) and relative."""
        x, y, n = self._x, self._slots[Y, : self._m], self._n
        state = x, self._products(x, y), self._slots, self._gradient
        self._sums = sums = Sums(*self._work.residuals(self._frame, self._data, *state))
        self._x_size = max(sums.x / n, self._scaled.length)
        self._y_size = sums.y / max(self._C.scale.size, 1)
        # An error counts even where its variable is zero, by the variable's usual size.
        x_size = self._x_size or 1.0
        y_size = self._y_size + _LEAST_SIZE * sums.scaled_terms / n or 1.0
        for sizes, values, usual, scale in (
            (self._sizes[:n], x, x_size, self._d),
            (self._sizes[n:], y, y_size, self._C.scale[: self._m]),
        ):
            np.multiply(scale, usual, out=sizes)
            sizes += np.abs(values)
        errors = sums.weighted_errors + x_size * sums.dual_error + y_size * sums.primal_error
        self._merit = sums.gap + errors
        self._least_merit = min(self._least_merit, self._merit) if self._is_centred else math.inf
        objective = sums.objective + self._scaled.model.offset
        self._error = self._merit / (abs(objective) + _LEAST_SIZE * sums.weighted_terms or 1.0)
