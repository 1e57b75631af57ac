"""Rows and bounds as one system Cx ≤ limits, which is how the Newton methods see them."""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Vector
from ..prepare.scaled import ScaledModel
from ..problem import Point
from .system import NewtonSystem


class Round(NamedTuple):
    """Where a Newton method has got to: the point, its relative error, and how it last moved."""

    point: Point
    error: float
    x_move: Vector
    y_move: Vector


class Constraints:
    """The rows of A, then the upper bounds, then the lower ones. A fixed variable is an equality.

    Attributes:
        scale: The scale of each constraint in the equilibrated problem.
        floor: The least value of each multiplier: 0, or −inf for an equality.
    """

    def __init__(self, scaled: ScaledModel, system: NewtonSystem) -> None:
        model, (d, r) = scaled.model, scaled.scaling
        self._A, self._m, self._n, self.system = scaled.A, model.m, model.n, system
        self._cost_size, self._Q_diagonal = np.abs(model.c), scaled.Q_diagonal
        fixed = model.lb == model.ub
        upper = np.flatnonzero(model.ub < np.inf)
        lower = np.flatnonzero((model.lb > -np.inf) & ~fixed)
        self._bounded = np.concatenate((upper, lower))
        self._signs = np.repeat((1.0, -1.0), (upper.size, lower.size))
        self.limits = np.concatenate((model.b, model.ub[upper], -model.lb[lower]))
        self.scale = np.concatenate((r, 1 / d[self._bounded]))
        self.floor = np.zeros(self.scale.size)
        self.floor[: model.num_equalities] = -np.inf
        self.floor[model.m : model.m + upper.size][fixed[upper]] = -np.inf

    def times(self, x: Vector) -> Vector:
        return np.concatenate((self._A.times(x), self._signs * x[self._bounded]))

    def transposed_times(self, y: Vector) -> Vector:
        return self._A.transposed_times(y[: self._m]) + self._by_variable(y[self._m :])

    def multipliers(self, point: Point) -> Vector:
        stacked = np.concatenate((point.y, self._signs * point.z[self._bounded]))
        return np.maximum(stacked, self.floor)

    def gradient_terms(self, x: Vector, slope: Vector) -> Vector:
        """The size of what makes up the slope Qx + c, which may itself vanish."""
        return self._cost_size + np.abs(slope) + self._Q_diagonal * np.abs(x)

    def round(self, x: Vector, y: Vector, error: float, x_move: Vector, y_move: Vector) -> Round:
        m = self._m
        return Round(Point(x, y[:m], self._by_variable(y[m:])), error, x_move, y_move[:m])

    def factorise(self, rho: Vector, weights: Vector) -> float:
        """Prepare to solve with [[Q + diag(ρ), C'], [C, −1/weights]], and return the cost."""
        self._bound_weights = weights[self._m :]
        h = rho + np.bincount(self._bounded, self._bound_weights, self._n)
        return self.system.factorise(h, weights[: self._m])

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        weights, of_bounds = self._bound_weights, bottom[self._m :]
        dx, dy = self.system.solve(top + self._by_variable(weights * of_bounds), bottom[: self._m])
        return dx, np.concatenate((dy, weights * (self._signs * dx[self._bounded] - of_bounds)))

    def newton_direction(self, gradient: Vector) -> Vector:
        """−(Q + diag(ρ) + C'·diag(weights)·C)⁻¹·gradient."""
        return self.system.solve(-gradient, np.zeros(self._m))[0]

    def _by_variable(self, of_bounds: Vector) -> Vector:
        return np.bincount(self._bounded, self._signs * of_bounds, self._n).astype(
            float, copy=False
        )
