"""Newton steps on the same equations with their kinks smoothed, for when the active set is unclear.

On a degenerate problem each semismooth step passes only a few kinks, and hundreds are needed. Here
complementarity, s∘y = 0 with s the slack, is relaxed to s∘y = μ, and μ is driven to zero by
Mehrotra's predictor and corrector: a primal-dual interior-point step, begun at rAPDHG's point. The
proximal terms stay, centred at the current point, so the Newton system is that of `semismooth`.
"""

import numpy as np

from ..linalg.arrays import Vector, dot, largest
from ..prepare.scaled import ScaledModel
from ..problem import Point
from .constraints import Constraints, Round

# ρ and 1/σ in the equilibrated problem, in units of the primal weight: at first and at least, and
# the factors by which they fall in a step and rise after a breakdown.
_FIRST_DAMPING, _LEAST_DAMPING, _DAMPING_FALL, _DAMPING_RISE = 1e-8, 1e-11, 3, 30
# The share of the way to the boundary that a step may go.
_TO_BOUNDARY = 0.995
# An exact step shrinks the residuals. One that leaves them this many times larger, and above this
# share of the point's size, was solved too inaccurately.
_SPOILED_GROWTH, _SPOILED_SHARE = 10, 1e-8


class SmoothedNewton:
    def __init__(
        self, scaled: ScaledModel, constraints: Constraints, start: Point, weight: float
    ) -> None:
        self._Q, self._c, self._d = scaled.Q, scaled.model.c, scaled.scaling.columns
        self._C, self._weight = constraints, weight
        self._inequalities = k = np.flatnonzero(constraints.floor == 0)
        self._damping, self._least_damping, self._refines = _FIRST_DAMPING, _LEAST_DAMPING, False
        y = constraints.multipliers(start)
        s = np.maximum(constraints.limits - constraints.times(start.x), 0.0)[k]
        self._move_to(start.x, s, y)

        # Split t = y − ωs into two positive parts. Where μ starts small, the steps stay short.
        unit = weight * constraints.scale[k] ** 2
        t = y[k] - unit * s
        root_mu = (max(self._residual, self._size) or weight) * constraints.scale[k]
        larger = (np.abs(t) + np.hypot(t, 2 * root_mu)) / 2
        smaller = root_mu * (root_mu / larger)
        y[k] = np.where(t > 0, larger, smaller)
        self._move_to(start.x, np.where(t > 0, smaller, larger) / unit, y)
        self._moves = np.zeros(start.x.size), np.zeros(y.size)

    def newton_step(self) -> tuple[float, bool]:
        """Return the cost of the factorisation, and True: every step ends a round."""
        C, k, x, s, y = self._C, self._inequalities, self._x, self._s, self._y
        self._rho = self._damping * self._weight / self._d**2
        self._compliance = self._damping / self._weight / C.scale**2
        self._compliance[k] += s / y[k]
        cost = C.factorise(self._rho, 1 / self._compliance)

        dx, ds, dy, length = self._direction(0.0, self._refines and k.size == 0)
        if k.size:
            gap, length = dot(s, y[k]), min(length, 1.0)
            left = min(dot(s + length * ds, y[k] + length * dy[k]) / (gap or 1.0), 1.0)
            dx, ds, dy, length = self._direction(left**3 * gap / k.size - ds * dy[k], self._refines)

        length, before = min(_TO_BOUNDARY * length, 1.0), self._residual
        self._move_to(x + length * dx, s + length * ds, y + length * dy)
        if not self._residual <= _SPOILED_GROWTH * before + _SPOILED_SHARE * self._size < np.inf:
            self._move_to(x, s, y)
            raise np.linalg.LinAlgError("rounding has spoiled the Newton step")
        self._moves = dx, dy
        self._damping = max(self._damping / _DAMPING_FALL, self._least_damping)
        if self._x_size > 0 and self._y_size > 0:  # ω follows ‖y‖/‖x‖, half-way in the logarithm
            self._weight = min(
                max((self._weight * self._y_size / self._x_size) ** 0.5, 1e-60), 1e60
            )
        return cost, True

    def finish_round(self) -> Round:
        gap = dot(self._s, self._y[self._inequalities])
        terms = self._C.gradient_terms(self._x, self._slope)
        error = max(
            self._primal / (self._x_size or 1.0),
            self._dual / (largest(self._d * terms) or 1.0),
            gap / (dot(np.abs(self._x), terms) or 1.0),
        )
        return self._C.round(self._x, self._y, error, *self._moves)

    def soften(self) -> None:
        """After a breakdown: refine the solutions, or if that was not enough, damp the system."""
        if self._refines:
            self._damping = self._least_damping = _DAMPING_RISE * self._damping
        self._refines = True

    def _direction(
        self, target: Vector | float, refine: bool
    ) -> tuple[Vector, Vector, Vector, float]:
        """Newton's (dx, ds, dy) toward s∘y = target, and the length at which s or y reaches 0."""
        C, k, s, y = self._C, self._inequalities, self._s, self._y[self._inequalities]
        top, bottom, shift = -self._column_error, -self._row_error, target / y - s
        bottom[k] -= shift
        dx, dy = C.solve(top, bottom)
        if refine:
            top -= self._Q.times(dx) + self._rho * dx + C.transposed_times(dy)
            x_rest, y_rest = C.solve(top, bottom - C.times(dx) + self._compliance * dy)
            dx, dy = dx + x_rest, dy + y_rest
        ds = shift - s / y * dy[k]
        fastest = -float(np.minimum(ds / s, dy[k] / y).min(initial=0.0))
        return dx, ds, dy, 1 / fastest if fastest > 0 else np.inf

    def _move_to(self, x: Vector, s: Vector, y: Vector) -> None:
        """Take this point, with its residuals and sizes in the equilibrated problem."""
        C, self._x, self._s, self._y = self._C, x, s, y
        self._slope = self._Q.times(x) + self._c
        self._column_error = self._slope + C.transposed_times(y)
        self._row_error = C.times(x) - C.limits
        self._row_error[self._inequalities] += s
        self._primal = largest(C.scale * self._row_error)
        self._dual = largest(self._d * self._column_error)
        self._x_size, self._y_size = largest(x / self._d), largest(y / C.scale)

    @property
    def _residual(self) -> float:
        return self._weight * self._primal + self._dual

    @property
    def _size(self) -> float:
        return max(self._weight * self._x_size, self._y_size)
