"""The paper's termination test, and the residuals that it judges."""

import math
from typing import NamedTuple

import numpy as np

from ..backends.protocol import Statistics
from ..linalg.arrays import Vector, largest
from ..problem import Model, Point
from ..settings import Settings

_NOTHING = (0.0, 0.0, 0.0)


class Sums(NamedTuple):
    """Ax − b, Qx + c, and Qx + c + A'y + z."""

    excess: Vector
    slope: Vector
    stationarity: Vector


class Residuals(NamedTuple):
    """The KKT residuals in the max-norm, each with the size of its terms. Bounds count as rows."""

    primal: float
    primal_scale: float
    dual: float
    dual_scale: float
    primal_objective: float
    dual_objective: float

    @property
    def gap(self) -> float:
        return abs(self.primal_objective - self.dual_objective)

    @property
    def relative(self) -> tuple[float, float, float]:
        """The three parts of the paper's relKKT."""
        return self._against(1.0, 1.0)

    @property
    def relative_error(self) -> float:
        return worst(self.relative)

    def excess(self, settings: Settings, excused: tuple[float, ...] = _NOTHING) -> float:
        """The largest residual over its tolerance: the test is passed when this is at most 1."""
        return worst(self._against(settings.eps_abs, settings.eps_rel, excused))

    def _against(
        self, absolute: float, relative: float, excused: tuple[float, ...] = _NOTHING
    ) -> tuple[float, float, float]:
        absolute = max(absolute, math.ulp(0.0))  # 0/0 passes
        gap_scale = max(abs(self.primal_objective), abs(self.dual_objective))
        return (
            self.primal / (absolute + relative * self.primal_scale + excused[0]),
            self.dual / (absolute + relative * self.dual_scale + excused[1]),
            self.gap / (absolute + relative * gap_scale + excused[2]),
        )


def residuals_from(point: Statistics, largest_limit: float, shift: float) -> Residuals:
    """The residuals by a back-end's sums. They decide when a point is worth verifying.

    `shift` is the constant that presolve has taken out of the objective.
    """
    return Residuals(
        primal=point.violation,
        primal_scale=max(point.row_size, point.bounded_size, largest_limit),
        dual=point.stationarity,
        dual_scale=point.gradient_size,
        primal_objective=shift + point.xQx / 2 + point.cx,
        dual_objective=shift - point.xQx / 2 - point.by - point.bound_cost,
    )


def residuals_of(model: Model, point: Point, sums: Sums, value: float, gap: float) -> Residuals:
    """`value` is the objective without its constant."""
    x, rows, columns, (excess, slope, stationarity) = point.x, model.rows, model.columns, sums
    limited = np.isfinite(model.b)
    bounded = np.isfinite(model.lb) | np.isfinite(model.ub)
    outside = np.maximum(np.maximum(model.lb - x, x - model.ub), 0.0)
    Ax = excess[limited] + model.b[limited]
    terms = slope - model.c, stationarity - slope, model.c
    return Residuals(
        primal=max(rows.largest(model.violation(excess)), columns.largest(outside)),
        primal_scale=max(rows.largest(Ax), columns.largest(x[bounded]), model.largest_limit),
        dual=columns.largest(stationarity),
        dual_scale=columns.largest(np.array([largest(part) for part in terms])),
        primal_objective=value,
        dual_objective=value - gap,
    )


def recompute_residuals(model: Model, point: Point) -> Residuals:
    """In working precision."""
    x, y, z = point
    slope, force = model.Q @ x + model.c, model.rows.summed(model.A.T @ y) + z
    sums = Sums(model.A @ x - model.b, slope, slope + force)
    value = model.columns.dot(x, slope + model.c) / 2
    return residuals_of(model, point, sums, value, duality_gap(model, point, sums))


def duality_gap(model: Model, point: Point, sums: Sums) -> float:
    """As a sum of small terms, which a difference of the two objectives would round away."""
    (x, y, z), dot = point, model.columns.dot
    of_rows = model.rows.dot(y, np.where(y != 0, sums.excess, 0.0))
    return dot(x, sums.stationarity) + dot(z, pressed_bounds(model, z) - x) - of_rows


def pressed_bounds(model: Model, z: Vector) -> Vector:
    """The bound that each multiplier belongs to: ub where z > 0, lb where z < 0, else 0."""
    return np.where(z > 0, model.ub, np.where(z < 0, model.lb, 0.0))


def worst(errors: tuple[float, ...]) -> float:
    return math.inf if math.isnan(sum(errors)) else max(errors)
