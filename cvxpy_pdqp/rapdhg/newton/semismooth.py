"""The proximal method of multipliers, with semismooth Newton steps and an exact line search.

Rows and bounds are stacked as Cx ≤ limits. Each round minimises the piecewise quadratic

    φ(x) = ½x'Qx + c'x + ½‖x − centre‖²_ρ + ½‖Π(y + σ(Cx − limits))‖²_{1/σ}

where Π clips the multipliers of inequalities at zero, and then moves the centre to x and y to
Π(...). The terms in ρ and 1/σ keep the Newton system definite whatever the ranks of Q and of the
active rows. See Hermans, Themelis and Patrinos, "QPALM" (2022).
"""

import numpy as np

from ..linalg.arrays import Vector, dot, largest
from ..prepare.scaled import ScaledModel
from ..problem import Point
from .constraints import Constraints, Round

# σ in the equilibrated problem, in units of the primal weight, and ρ likewise.
_LEAST_PENALTY, _FIRST_PENALTY, _MOST_PENALTY, _DAMPING = 10, 1e5, 1e9, 1e-8
# σ grows by up to this factor, after a round in which its residual fell by less.
_GROWTH = 10
# A step that kinks cut shorter than this lowers σ again.
_SHORT_STEP = 0.1
# A round ends when ∇φ is below this share of the outer residuals, or after a step within this of
# the full length that passed no kink.
_INNER_ACCURACY, _FULL_STEP = 0.1, 1e-3
# Where x tends to zero, this share of y/ω stands in for its size.
_LEAST_SIZE = 1e-6


class AugmentedLagrangian:
    is_stuck = False

    def __init__(
        self, scaled: ScaledModel, constraints: Constraints, start: Point, weight: float
    ) -> None:
        self._scaled, self._Q, self._C = scaled, scaled.Q, constraints
        self._scale, self._weight, self._d = constraints.scale, weight, scaled.scaling.columns
        self._floor = np.zeros(self._scale.size)  # of the multipliers
        self._floor[: constraints.equalities] = -np.inf
        self._x = self._centre = start.x
        self._y = constraints.multipliers(start)
        # Updated by increments: recomputed, its rounding would be multiplied by σ.
        self._excess = constraints.times(start.x) - constraints.limits
        self._slope = self._Q.times(start.x) + scaled.model.c

        unit = weight * self._scale**2
        self._sigma, self._rho = _FIRST_PENALTY * unit, _DAMPING * weight / self._d**2
        self._least_sigma, self._most_sigma = _LEAST_PENALTY * unit, _MOST_PENALTY * unit
        self._last_residual = np.full(self._scale.size, np.inf)
        self._factorised: Vector | None = None
        self._evaluate()

    def step(self) -> Round | None:
        """One Newton step, and the round that it ends, if any."""
        return self._finish_round() if self._minimise() else None

    def point(self) -> Point:
        return self._C.point(self._centre, self._y)

    def ambiguity(self) -> float:
        """Each constraint is either active or not."""
        return 0.0

    def _minimise(self) -> bool:
        """Take a step, and say whether φ is now minimised well enough."""
        C, (m, n) = self._C, self._scaled.model.A.shape
        weights = self._sigma * (self._shifted > self._floor)
        if self._factorised is None or not np.array_equal(weights, self._factorised):
            of_variables = C.curvature + self._rho + np.bincount(C.bounded, weights[m:], n)
            floors = _DAMPING * self._weight / 2, 1 / (2 * _MOST_PENALTY * self._weight)
            C.factorise(np.concatenate((of_variables, -1 / weights[:m])), *floors)
            self._factorised = weights
        step = C.factor.solve(np.concatenate((-self._gradient, np.zeros(m))))[:n]
        Q_step, C_step = self._Q.times(step), self._C.times(step)
        descent, curvature = dot(self._gradient, step), dot(step, Q_step + self._rho * step)
        if not descent < 0 < curvature:
            if not self._gradient.any():
                return True
            raise np.linalg.LinAlgError("the Newton step does not descend")
        length, crossed = self._line_search(descent, curvature, C_step, weights)
        self._x = self._x + length * step
        self._slope += length * Q_step
        self._excess += length * C_step
        if crossed and length < _SHORT_STEP:
            softer = np.maximum(self._sigma / _GROWTH, self._least_sigma)
            self._sigma = np.where(self._floor < 0, self._sigma, softer)
        before = self._stationarity
        self._evaluate()
        outer = max(self._weight * self._primal, self._dual)
        done = self._stationarity <= _INNER_ACCURACY * outer
        return done or (
            not crossed and (abs(length - 1) < _FULL_STEP or self._stationarity > before / 2)
        )

    def _finish_round(self) -> Round:
        """Move the centre and the multipliers, and tighten what converges slowly."""
        x, y, d = self._x, self._multipliers, self._d
        x_move, y_move = x - self._centre, y - self._y
        primal_size = max(largest(x / d), largest(y / self._scale) / self._weight * _LEAST_SIZE)
        primal_size = max(primal_size, self._scaled.length)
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
        return Round(error, x_move, y_move[: self._scaled.model.m])

    def soften(self) -> None:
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
        self._primal, self._dual = largest(self._residual), largest(self._d * pull)
        self._stationarity = largest(self._d * self._gradient)

    def _line_search(
        self, descent: float, curvature: float, C_step: Vector, weights: Vector
    ) -> tuple[float, bool]:
        """The root of the piecewise linear derivative of φ, and whether a kink lies before it."""
        curvature_now = curvature + dot(weights * C_step, C_step)
        rate = self._sigma * C_step
        # Active inequalities that are moving out, and inactive ones that are moving in.
        turning = np.flatnonzero(((weights > 0) == (rate < 0)) & (self._floor == 0) & (rate != 0))
        kinks = -self._shifted[turning] / rate[turning]
        length = -descent / curvature_now
        if not (kinks < length).any():
            return length, False
        order = kinks.argsort()
        kinks, turning = kinks[order], turning[order]
        curvatures = curvature_now + np.cumsum(rate[turning] * np.abs(C_step[turning]))
        curvatures = np.maximum(curvatures, curvature)  # which only rounding could undercut
        rises = np.concatenate(([curvature_now * kinks[0]], curvatures[:-1] * np.diff(kinks)))
        slopes = descent + np.cumsum(rises)
        last = max(int(np.searchsorted(slopes, 0.0)) - 1, 0)
        return float(kinks[last] - slopes[last] / curvatures[last]), True
