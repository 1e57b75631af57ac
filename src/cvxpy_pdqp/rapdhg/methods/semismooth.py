"""The proximal method of multipliers, with semismooth Newton steps and an exact line search.

Rows and bounds are stacked as Cx ≤ limits. Each round minimises the piecewise quadratic

    φ(x) = ½x'Qx + c'x + ½‖x − centre‖²_ρ + ½‖Π(y + σ(Cx − limits))‖²_{1/σ}

where Π clips the multipliers of inequalities at zero, and then moves the centre to x and y to
Π(...). The terms in ρ and 1/σ keep the Newton system definite whatever the ranks of Q and of the
active rows. See Hermans, Themelis and Patrinos, "QPALM" (2022).
"""

import math
from collections.abc import Callable

import numpy as np

from ..kkt.products import constraints_by_products
from ..linalg.arrays import Mask, Vector
from ..model import Point
from ..prepare.scaled import ScaledModel
from .protocol import Progress

# σ and ρ in the equilibrated problem, in units of the primal weight. CG slows with √σ, so σ starts
# low. Bounds cost it nothing, since they only hold their variables, so theirs is this much higher.
_FIRST_PENALTY, _MOST_PENALTY, _OF_BOUNDS, _DAMPING = 1e2, 1e6, 1e3, 1e-6
# A round takes full steps until this many have changed the active set no less than the last did.
_SETBACKS = 8
# A row's weight is negligible at this many times the damping, as where its slack is free.
_NEGLIGIBLE = 10.0
# What a step costs besides CG: iterations' worth of products, and array operations.
_STEP_ITERATIONS, _STEP_CALLS = 7, 250
# CG may take this part of an allowance in one step; fewer steps could not succeed.
_ONE_STEP = 1 / 12
# A turn has gained if the error fell by this factor, as it must between two candidates.
_GAIN = 4.0
# σ grows by up to this factor, after a round in which its residual fell by less.
_GROWTH = 10
# A round ends when ∇φ is below this share of the outer residuals, or after a step that passed no
# kink.
_INNER_ACCURACY = 0.1
# Where x tends to zero, this share of y/ω stands in for its size.
_LEAST_SIZE = 1e-6
# A line search that has not settled after this many steps is at the root but for rounding.
_SEARCH_STEPS = 50


class Semismooth:
    """Newton steps whose system is solved by CG, so that they run wherever the iteration does.

    Attributes:
        has_gained: Whether the error fell well within the last allowance.
        is_too_dear: Whether that was too small for the last step, and so has shown nothing.
    """

    name = "semismooth"

    def __init__(
        self,
        scaled: ScaledModel,
        start: Point,
        weight: float,
        tolerance: float,
        must_stop: Callable[[], bool],
    ) -> None:
        negligible = _NEGLIGIBLE * _DAMPING * weight
        constraints, self._solver = constraints_by_products(scaled, negligible, must_stop)
        self._tolerance, self._first_error, self._least_error = tolerance, math.inf, math.inf
        self.is_finished = self.has_gained = self.is_too_dear = False
        self._scaled, self._Q, self._C = scaled, scaled.Q, constraints
        self._scale, self._weight, self._d = constraints.scale, weight, scaled.scaling.columns
        self._rows, self._columns = scaled.model.rows, scaled.model.columns
        self._floor = np.zeros_like(self._scale)  # of the multipliers
        self._floor[: constraints.equalities] = -np.inf
        self._x = self._centre = start.x
        self._y = constraints.multipliers(start)
        # Updated by increments: recomputed, its rounding would be multiplied by σ.
        self._excess = constraints.times(start.x) - constraints.limits
        self._slope = self._Q.times(start.x) + scaled.model.c

        unit = weight * self._scale**2
        unit[scaled.model.m :] *= _OF_BOUNDS
        self._sigma, self._rho = _FIRST_PENALTY * unit, _DAMPING * weight / self._d**2
        self._most_sigma = _MOST_PENALTY * unit
        self._pivot_floors = _DAMPING * weight / 2, 1 / (2 * _MOST_PENALTY * weight)
        self._last_residual = np.full_like(self._scale, np.inf)
        self._factorised: Vector | None = None
        self._setbacks_left = _SETBACKS
        self._changes = math.inf
        self._evaluate()

    def allow(self, work: float, iteration_cost: float) -> None:
        """Set the budget. The steps also end when CG alone has used up one step's part of it."""
        self._left, self._most_of_a_step = work, _ONE_STEP * work
        self._overhead = self._rows.cost(_STEP_CALLS, 0) + _STEP_ITERATIONS * iteration_cost
        self._before, self._wanted, self.is_finished = self._least_error, self._tolerance, False

    def step(self) -> Progress:
        """One Newton step. The error is known only at the end of a round."""
        solver, before, error = self._solver, self._solver.work, math.inf
        solver.most_work = before + self._most_of_a_step
        try:
            if self._minimise():
                error = self._finish_round()
        except np.linalg.LinAlgError:
            self._regularise()
        self._first_error = error if self._first_error == math.inf else self._first_error
        self._least_error, cost = min(self._least_error, error), solver.work - before
        self._left -= cost + self._overhead
        self.is_too_dear = cost >= self._most_of_a_step
        self.is_finished = self.is_too_dear or self._left <= 0
        has_fallen = self._least_error < min(self._before, self._first_error) / _GAIN
        self.has_gained = has_fallen and not self.is_too_dear
        if is_candidate := error <= self._wanted:
            self._wanted = error / _GAIN
        missed = self._residual / self._scale
        residuals = self._C.residuals(self._x, self._slope, missed, self._gradient)
        return Progress(residuals, self._weight, is_candidate)

    def variables(self) -> Vector:
        return self._x.copy()

    def point(self) -> Point:
        return self._C.point(self._centre, self._y)

    def _minimise(self) -> bool:
        """Take a step, and say whether φ is now minimised well enough."""
        C, (m, n) = self._C, self._scaled.A.shape
        weights = self._sigma * (self._shifted > self._floor)
        if self._factorised is None or self._rows.any(weights != self._factorised):
            of_variables = C.curvature + self._rho + C.by_variable(weights[m:])
            C.factorise(np.concatenate((of_variables, -1 / weights[:m])), *self._pivot_floors)
            self._factorised = weights
        step = C.factor.solve(np.concatenate((-self._gradient, np.zeros_like(weights[:m]))))
        step, dot = self._columns.shared(step[:n]), self._columns.dot
        Q_step, C_step = self._Q.times(step), self._C.times(step)
        descent, curvature = dot(self._gradient, step), dot(step, Q_step + self._rho * step)
        if not descent < 0 < curvature:
            if not self._columns.any(self._gradient != 0):
                return True
            raise np.linalg.LinAlgError("the Newton step does not descend")
        length, crossed = self._line_search(descent, curvature, C_step, weights > 0)
        if crossed and self._setbacks_left > 0:
            length = 1.0
        self._x = self._x + length * step
        self._slope += length * Q_step
        self._excess += length * C_step
        self._evaluate()
        if self._setbacks_left > 0:
            has_changed = (self._shifted > self._floor) != (weights > 0)
            changes = self._rows.total(has_changed[C.counted])
            self._setbacks_left -= changes >= self._changes
            self._changes = changes
        outer = max(self._weight * self._primal, self._dual)
        return not crossed or self._stationarity <= _INNER_ACCURACY * outer

    def _finish_round(self) -> float:
        """Move the centre and the multipliers, and tighten what converges slowly."""
        x, y, d = self._x, self._multipliers, self._d
        self._setbacks_left, self._changes = _SETBACKS, math.inf
        x_move, largest = x - self._centre, self._columns.largest
        y_size = self._rows.largest(y / self._scale)
        primal_size = max(largest(x / d), y_size / self._weight * _LEAST_SIZE)
        terms = (
            np.abs(self._scaled.model.c) + np.abs(self._slope) + self._scaled.Q_diagonal * abs(x)
        )
        dual_size = largest(d * terms)
        dual = largest(d * (self._gradient - self._rho * x_move))
        error = max(self._primal / (primal_size or 1.0), dual / (dual_size or 1.0))

        residual = self._residual
        if self._primal > 0:
            growth = np.maximum(_GROWTH * residual / self._primal, 1.0)
            slow = residual > self._last_residual / _GROWTH
            self._sigma = np.minimum(np.where(slow, growth, 1.0) * self._sigma, self._most_sigma)
        self._last_residual = residual
        self._centre, self._y = x, y
        self._evaluate()
        return error

    def _regularise(self) -> None:
        """After a breakdown: make the Newton system better conditioned."""
        self._rho = self._rho * _GROWTH
        self._most_sigma = self._most_sigma / _GROWTH
        self._sigma = np.minimum(self._sigma, self._most_sigma)
        self._factorised = None
        self._evaluate()

    def _evaluate(self) -> None:
        """∇φ, and the residuals in the equilibrated problem."""
        self._shifted = self._y + self._sigma * self._excess
        self._multipliers = y = np.maximum(self._shifted, self._floor)
        pull = self._rho * (self._x - self._centre)
        self._gradient = self._C.gradient(self._slope + pull, y)
        self._residual = np.abs(y - self._y) / self._sigma * self._scale
        self._primal = self._rows.largest(self._residual)
        self._dual = self._columns.largest(self._d * pull)
        self._stationarity = self._columns.largest(self._d * self._gradient)

    def _line_search(
        self, descent: float, curvature: float, C_step: Vector, active: Mask
    ) -> tuple[float, bool]:
        """The root of the piecewise linear derivative of φ, and whether a kink lies before it.

        Newton's method, kept within a bracket. Unlike a sort of the kinks it needs only sums.
        """
        rows, counted = self._rows, self._C.counted
        rate, C_step, active = (self._sigma * C_step)[counted], C_step[counted], active[counted]
        at_first = curvature + rows.dot(rate * active, C_step)
        # Active inequalities that are moving out, and inactive ones that are moving in.
        turning = np.flatnonzero((active == (rate < 0)) & (self._floor[counted] == 0) & (rate != 0))
        kinks = -self._shifted[turning] / rate[turning]
        changes = rate[turning] * np.abs(C_step[turning])
        length, low, high, last = -descent / at_first, 0.0, -descent / curvature, 0.0
        for _ in range(_SEARCH_STEPS):
            is_passed = kinks < length
            if (count := rows.total(is_passed)) == last:
                break
            passed, last = changes * is_passed, count
            slope = descent + length * at_first + rows.dot(passed, np.maximum(length - kinks, 0.0))
            low, high = (length, high) if slope < 0 else (low, length)
            length -= slope / max(at_first + rows.total(passed), curvature)
            if not low <= length <= high:
                length, last = (low * high) ** 0.5 or high / 2, -1.0
        return length, last != 0
