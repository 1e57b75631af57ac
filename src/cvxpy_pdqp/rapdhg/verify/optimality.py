"""The test of a point."""

import math
from typing import NamedTuple

from ..backends.protocol import Entries
from ..linalg import compensated
from ..linalg.arrays import Vector
from ..prepare.scaled import ScaledModel
from ..problem import Point
from ..settings import Settings
from .measures import FLOOR, Measures
from .rank import fit_error
from .residuals import Residuals, worst
from .scales import DUAL, ROUNDING
from .sums import accurate_sums, residuals_of


class Grade(NamedTuple):
    """How a point has fared. An error is a residual over what it is allowed.

    Attributes:
        residuals: Those of the paper's test.
        entrywise_error: The largest of any constraint or variable.
        error: The largest of all that the criterion asks about.
    """

    measures: Measures
    residuals: Residuals
    objective: float
    objective_error: float
    entrywise_error: float
    error: float

    @property
    def passes(self) -> bool:
        return self.error <= 1

    def strict_error(self, tolerance: float) -> float:
        """That of the strict test at another tolerance."""
        allowed = self.measures.allowed_objective_error(self.objective, tolerance)
        return worst((self.measures.entrywise_error(tolerance), self.objective_error / allowed))

    def is_near(self, settings: Settings) -> bool:
        """Whether the residuals are small, if only beside terms that may cancel."""
        if self.entrywise_error <= 1:
            return True
        scaled, x = self.measures.scaled, abs(self.measures.point.x)
        of_rows = scaled.model.rows.largest(scaled.A.times(x, Entries.ABS))
        terms = self.measures.scales.column_terms + scaled.Q.times(x, Entries.ABS)
        rounding = 10 * ROUNDING * of_rows, 10 * ROUNDING * scaled.model.columns.largest(terms)
        return self.residuals.excess(settings, (*rounding, math.inf)) <= 1


def grade_of(
    scaled: ScaledModel, point: Point, settings: Settings, tail: Vector | None = None
) -> Grade:
    """Test a point, with sums in twice the precision.

    Args:
        tail: Further digits of x. Qx is taken at x + tail, since no x in doubles may make a stiff
            Q stationary. Feasibility and the objective are those of x alone.
    """
    model, tolerance, x = scaled.model, settings.tolerance, point.x
    slope = compensated.affine(model.Q, x, model.c)
    values = [compensated.quadratic(slope, model.c, each, x) for each in (0.0, model.offset)]
    value, objective = model.columns.parts(values)[0]
    if tail is not None:
        slope = compensated.total(*slope, *compensated.affine(model.Q, tail, 0 * tail))
    sums = accurate_sums(model, point, slope)
    measures, residuals = Measures(scaled, point, sums), residuals_of(model, point, sums, value)
    objective_error, entrywise = measures.objective_error(), measures.entrywise_error(tolerance)
    if tail is not None:
        dual_objective = residuals.dual_objective - model.columns.dot(tail, sums.stationarity)
        residuals = residuals._replace(dual_objective=dual_objective)
        objective_error += model.columns.dot(tail, scaled.Q.times(tail)) / 2
    if settings.criterion == "paper":
        error = residuals.excess(settings)
    else:
        rounding = *measures.largest_roundings(), math.inf  # the objective's error is the gap's
        of_objective = objective_error / measures.allowed_objective_error(objective, tolerance)
        if scaled.column_groups:
            dual = measures.scales.table[DUAL][scaled.blocks.of_rows]
            least = FLOOR * tolerance**0.5 * dual / scaled.units[0]
            of_objective = worst((of_objective, fit_error(scaled, point, tolerance, least)))
        error = worst((entrywise, of_objective, residuals.excess(settings, rounding)))
    return Grade(measures, residuals, objective, objective_error, entrywise, error)
