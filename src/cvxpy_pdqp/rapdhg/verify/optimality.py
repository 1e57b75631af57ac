"""The termination test."""

import math
from typing import NamedTuple

import numpy as np

from ..linalg import compensated
from ..linalg.arrays import Vector
from ..problem import Model, Point
from ..settings import Settings
from .measures import Measures
from .residuals import Residuals, Sums, duality_gap, residuals_of, worst
from .sizes import DataSizes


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
    model, tolerance, x = sizes.scaled.model, settings.tolerance, point.x
    sums = _accurate_sums(model, point, tail)
    measures = Measures(sizes, point, sums)
    value = compensated.quadratic(model.Q, model.c, 0.0, x)
    objective = compensated.quadratic(model.Q, model.c, model.offset, x) if model.offset else value
    value, objective = model.columns.parts((value, objective))[0]
    gap, error = duality_gap(model, point, sums), measures.objective_error()
    if tail is not None:
        gap += model.columns.dot(tail, sums.stationarity)
        error += model.columns.dot(tail, sizes.scaled.Q.times(tail)) / 2
    residuals = residuals_of(model, point, sums, value, gap)
    entrywise = measures.entrywise_excess(tolerance)
    if settings.criterion == "paper":
        excess = residuals.excess(settings)
    else:
        rounding = (
            model.rows.largest(measures.row_rounding),
            model.columns.largest(measures.column_rounding),
            math.inf,  # the objective's error stands in for the gap
        )
        of_objective = error / measures.allowed_objective_error(objective, tolerance)
        excess = worst((entrywise, of_objective, residuals.excess(settings, rounding)))
    return Verdict(measures, residuals, objective, error, entrywise, excess)


def _accurate_sums(model: Model, point: Point, tail: Vector | None) -> Sums:
    """In twice the working precision, so that no rounding in them needs to be excused."""
    (x, y, z), is_limited = point, np.isfinite(model.b)
    excess = compensated.affine(model.A, x, np.where(is_limited, -model.b, 0.0))[0]
    slope = compensated.affine(model.Q, x, model.c)
    if tail is not None:
        slope = compensated.total(*slope, *compensated.affine(model.Q, tail, np.zeros(model.n)))
    forces = model.rows.parts(compensated.transposed_product(model.A, y))
    stationarity = compensated.total(*slope, z, *(part for force in forces for part in force))[0]
    return Sums(np.where(is_limited, excess, -model.b), slope[0], stationarity)
