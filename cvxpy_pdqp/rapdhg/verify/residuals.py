"""The paper's termination test, and the residuals that it judges."""

import math
from typing import NamedTuple

import numpy as np

from ..backends.protocol import Statistics
from ..linalg.arrays import Vector, largest
from ..problem import Model, Point
from ..settings import Settings

_NOTHING = (0.0, 0.0, 0.0)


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


def residuals_of(model: Model, point: Point, Qx: Vector, Ax: Vector, Aty: Vector) -> Residuals:
    """The residuals of a point, from the model's data and the three products."""
    (x, y, z), rows, columns = point, model.rows, model.columns
    limited = slice(None) if largest(model.b) < math.inf else np.isfinite(model.b)
    bounded = np.isfinite(model.lb) | np.isfinite(model.ub)
    outside = np.maximum(np.maximum(model.lb - x, x - model.ub), 0.0)
    size = max(rows.largest(Ax[limited]), columns.largest(x[bounded]), model.largest_limit)
    force, half_xQx = Aty + z, columns.dot(x, Qx) / 2
    by = rows.dot(model.b[limited], y[limited])
    return Residuals(
        primal=max(rows.largest(model.violation(Ax - model.b)), columns.largest(outside)),
        primal_scale=size,
        dual=columns.largest(Qx + model.c + force),
        dual_scale=columns.largest(np.array([largest(part) for part in (Qx, force, model.c)])),
        primal_objective=half_xQx + columns.dot(model.c, x),
        dual_objective=-half_xQx - by - columns.dot(z, pressed_bounds(model, z)),
    )


def pressed_bounds(model: Model, z: Vector) -> Vector:
    """The bound that each multiplier belongs to: ub where z > 0, lb where z < 0, else 0."""
    return np.where(z > 0, model.ub, np.where(z < 0, model.lb, 0.0))


def worst(errors: tuple[float, ...]) -> float:
    return math.inf if math.isnan(sum(errors)) else max(errors)
