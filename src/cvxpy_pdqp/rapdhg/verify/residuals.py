"""The paper's termination test, and the residuals that it goes by."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..backends.protocol import Statistics
from ..linalg.arrays import Vector
from ..model import Model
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
    def relative(self) -> tuple[float, float, float]:
        """The three parts of the paper's relKKT."""
        primal, primal_scale, dual, dual_scale, one, other = self
        gap = abs(one - other) / (1 + max(abs(one), abs(other)))
        return primal / (1 + primal_scale), dual / (1 + dual_scale), gap

    @property
    def relative_error(self) -> float:
        return worst(self.relative)

    def excess(self, settings: Settings, excused: tuple[float, ...] = _NOTHING) -> float:
        """The largest residual over its tolerance: the test is passed when this is at most 1."""
        primal, primal_scale, dual, dual_scale, one, other = self
        gap, size = abs(one - other), max(abs(one), abs(other))
        absolute, relative = settings.eps_abs or math.ulp(0.0), settings.eps_rel  # 0/0 passes
        errors = (
            primal / (absolute + relative * primal_scale + excused[0]),
            dual / (absolute + relative * dual_scale + excused[1]),
            gap / (absolute + relative * size + excused[2]),
        )
        return worst(errors)


def residuals_from(point: Statistics, largest_limit: float, shift: float) -> Residuals:
    """The residuals by a back-end's sums. They decide when a point is worth verifying.

    `shift` is the constant that presolve has taken out of the objective.
    """
    return Residuals(
        primal=point.violation,
        primal_scale=max(point.row_size, point.bounded_size, largest_limit),
        dual=point.stationarity,
        dual_scale=point.gradient_size,
        primal_objective=shift + point.xQx / 2 + point.cx + point.penalty,
        dual_objective=shift - point.xQx / 2 - point.by - point.bound_cost,
    )


def pressed_bounds(model: Model, z: Vector) -> Vector:
    """The bound that each multiplier belongs to: ub where z > 0, lb where z < 0, else 0."""
    return np.where(z > 0, model.ub, np.where(z < 0, model.lb, 0.0))


def worst(errors: Sequence[float]) -> float:
    return math.inf if math.isnan(sum(errors)) else max(errors)
