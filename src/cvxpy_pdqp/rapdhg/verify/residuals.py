"""The paper's termination test, and the residuals that it goes by."""

from math import ulp
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, isnan

from ..backends.protocol import Statistics
from ..linalg.arrays import Vector
from ..model import Model


class Residuals:
    """The KKT residuals in the max-norm, each with the size of its terms. Bounds count as rows."""

    def __init__(
        self,
        primal: float,
        primal_scale: float,
        dual: float,
        dual_scale: float,
        primal_objective: float,
        dual_objective: float,
    ) -> None:
        self.primal, self.primal_scale = primal, primal_scale
        self.dual, self.dual_scale = dual, dual_scale
        self.primal_objective, self.dual_objective = primal_objective, dual_objective

    @property
    def relative(self) -> tuple[float, float, float]:
        """The three parts of the paper's relKKT."""
        one, other = self.primal_objective, self.dual_objective
        gap = fabs(one - other) / (1 + max(fabs(one), fabs(other)))
        return self.primal / (1 + self.primal_scale), self.dual / (1 + self.dual_scale), gap

    @property
    def relative_error(self) -> float:
        primal, dual, gap = self.relative
        return _worst(primal, dual, gap)

    def excess(
        self, settings: Any, of_primal: float = 0.0, of_dual: float = 0.0, of_gap: float = 0.0
    ) -> float:
        """The largest residual over its tolerance: the test is passed when this is at most 1.

        The numbers are what is excused besides.
        """
        one, other = self.primal_objective, self.dual_objective
        absolute: float = settings.eps_abs or ulp(0.0)  # 0/0 passes
        relative: float = settings.eps_rel
        return _worst(
            self.primal / (absolute + relative * self.primal_scale + of_primal),
            self.dual / (absolute + relative * self.dual_scale + of_dual),
            fabs(one - other) / (absolute + relative * max(fabs(one), fabs(other)) + of_gap),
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
        primal_objective=shift + point.xQx / 2 + point.cx + point.penalty,
        dual_objective=shift - point.xQx / 2 - point.by - point.bound_cost,
    )


def pressed_bounds(model: Model, z: Vector) -> Vector:
    """The bound that each multiplier belongs to: ub where z > 0, lb where z < 0, else 0."""
    return np.where(z > 0, model.ub, np.where(z < 0, model.lb, 0.0))


@cython.cfunc
@cython.exceptval(check=False)
def _worst(primal: float, dual: float, gap: float) -> float:
    return INFINITY if isnan(primal + dual + gap) else max(primal, dual, gap)
