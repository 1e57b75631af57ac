"""The termination test."""

import math
from typing import NamedTuple

from ..linalg import compensated
from ..linalg.arrays import Vector
from ..problem import Point
from ..settings import Settings
from .measures import Measures
from .residuals import Residuals, worst
from .sizes import DataSizes
from .sums import accurate_sums, residuals_of


class Verdict(NamedTuple):
    """Each excess is an error over what is allowed.

    Attributes:
        residuals: Those of the paper's test.
        entrywise_excess: The largest of any row, bound or variable.
        excess: The largest of all that the criterion asks about.
    """

    measures: Measures
    residuals: Residuals
    objective: float
    objective_error: float
    entrywise_excess: float
    excess: float

    @property
    def is_optimal(self) -> bool:
        return self.excess <= 1


def check_optimality(
    sizes: DataSizes, point: Point, settings: Settings, tail: Vector | None = None
) -> Verdict:
    """The verdict on a point of the model that `sizes` belong to.

    Args:
        tail: Further digits of x. Qx is taken at x + tail, since no x in doubles may make a stiff
            Q stationary. Feasibility and the objective are those of x alone.
    """
    model, tolerance, x = sizes.model, settings.tolerance, point.x
    slope = compensated.affine(model.Q, x, model.c)
    values = [compensated.quadratic(slope, model.c, each, x) for each in (0.0, model.offset)]
    value, objective = model.columns.parts(values)[0]
    if tail is not None:
        slope = compensated.total(*slope, *compensated.affine(model.Q, tail, 0 * tail))
    sums = accurate_sums(model, point, slope)
    measures, residuals = Measures(sizes, point, sums), residuals_of(model, point, sums, value)
    error, entrywise = measures.objective_error(), measures.entrywise_excess(tolerance)
    if tail is not None:
        dual_objective = residuals.dual_objective - model.columns.dot(tail, sums.stationarity)
        residuals = residuals._replace(dual_objective=dual_objective)
        error += model.columns.dot(tail, sizes.scaled.Q.times(tail)) / 2
    if settings.criterion == "paper":
        excess = residuals.excess(settings)
    else:
        rounding = *measures.largest_roundings(), math.inf  # the objective's error is the gap's
        of_objective = error / measures.allowed_objective_error(objective, tolerance)
        excess = worst((entrywise, of_objective, residuals.excess(settings, rounding)))
    return Verdict(measures, residuals, objective, error, entrywise, excess)
