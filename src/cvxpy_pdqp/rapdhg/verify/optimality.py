"""The test of a point."""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.prepare.scaled import ScaledModel
from cython.cimports.cvxpy_pdqp.rapdhg.verify.measures import Measures
from cython.cimports.cvxpy_pdqp.rapdhg.verify.residuals import Residuals
from cython.cimports.cvxpy_pdqp.rapdhg.verify.sums import accurate_sums
from cython.cimports.libc.math import INFINITY, logb
from cython.cimports.native import Flag, dot, floats, larger

from ..linalg.arrays import RESIDUE
from ..settings import Settings
from .certificates import are_short
from .measures import FLOOR
from .rank import fit_error
from .scales import DUAL, ROUNDING

# A point is accurate if it would pass the test at this share of the tolerance, and its constraints
# at the square of that share. From an origin 1e9 away, a conflict of one unit is then in sight.
_ACCURATE = cython.declare(cython.double, 1e-3)


class Grade:
    """How a point has fared. An error is a residual over what it is allowed.

    Attributes:
        residuals: Those of the paper's test.
        entrywise_error: The largest of any constraint or variable.
        error: The largest of all that the criterion asks about.
        is_polished, is_vertex: What the point's method says of it.
    """

    def __init__(self, measures: Measures, residuals: Residuals, objective: float) -> None:
        self.measures, self.residuals, self.objective = measures, residuals, objective
        self.objective_error = self.entrywise_error = self.error = INFINITY
        self.passes = self.is_polished = self.is_vertex = False

    def is_better_than(self, other: Any) -> Any:
        """A relative error levels off where a residual is as large as its own terms.

        So among points that fail by the same power of two, the error of the objective decides.
        """
        if other is None or self.passes or other.passes:
            return other is None or self.error < other.error
        is_entrywise: Flag = self.entrywise_error > 1
        if is_entrywise != (other.entrywise_error > 1):
            return not is_entrywise
        own = logb(self.entrywise_error if is_entrywise else self.error)
        theirs = logb(other.entrywise_error if is_entrywise else other.error)
        return own < theirs or (own == theirs and self.objective_error < other.objective_error)

    def strict_error(self, tolerance: float) -> float:
        """The error of the strict test at another tolerance."""
        measures = self.measures
        allowed = measures.allowed_objective_error(self.objective, tolerance)
        error = larger(measures.entrywise_error(tolerance), self.objective_error / allowed)
        return measures.model.worst(error)

    def is_strained(self, tolerance: float) -> Any:
        """Whether the point misses a constraint by more than an accurate point may."""
        return self.measures.relative_violation() > larger(_ACCURATE**2 * tolerance, RESIDUE)

    def is_accurate(self, tolerance: float) -> bool:
        is_firm: Flag = self.passes and not self.is_strained(tolerance)
        return is_firm and self.strict_error(_ACCURATE * tolerance) <= 1

    def may_descend(self, tolerance: float) -> bool:
        """Whether the point's dual residual leaves room for a slight ray of descent.

        That counts only if the costs are exact numbers. Where they are rounded, as in least squares
        of dependent columns, such a ray would be their rounding.
        """
        measures, model = self.measures, self.measures.model
        if measures.has_cones or measures.dual_error(_ACCURATE**2 * tolerance) <= 1:
            return False
        return are_short(model.columns, model.c)

    def is_near(self, settings: Settings) -> bool:
        """Whether the residuals are small, if only beside terms that may cancel.

        With cones they are also small far along an asymptote, where nothing need be optimal.
        There the point must be feasible, and its objective must have come to rest.
        """
        measures = self.measures
        if measures.has_cones:
            loose = settings.tolerance**0.5
            has_converged = self.objective_error <= loose * (1 + abs(self.objective))
            has_converged = has_converged and self.residuals.excess(settings) <= 1
            return self.strict_error(loose) <= 1 or (has_converged and not self.residuals.primal)
        if self.entrywise_error <= 1:
            return True
        of_rows, of_columns = self.measures.largest_terms()
        rounding = 10 * ROUNDING
        return (
            self.residuals.excess(settings, rounding * of_rows, rounding * of_columns, INFINITY)
            <= 1
        )


def grade_of(
    scaled: ScaledModel,
    point: Any,
    settings: Any,
    tail: Any = None,
    is_polished: Flag = False,
    is_vertex: Flag = False,
) -> Any:
    """Test a point, with sums in twice the precision.

    Args:
        tail: Further digits of x. Qx is taken at x + tail, since no x in doubles may make a stiff
            Q stationary. Feasibility and the objective are those of x alone.
    """
    model, sums = scaled.model, accurate_sums(scaled.model, point, tail, settings.threads)
    tolerance: float = settings.tolerance
    measures, residuals = Measures(scaled, sums), sums.residuals()
    grade = Grade(measures, residuals, sums.objective)
    grade.is_polished, grade.is_vertex = is_polished, is_vertex
    grade.objective_error = measures.objective_error()
    grade.entrywise_error = measures.entrywise_error(tolerance)
    if tail is not None:
        along = dot(floats(tail, model.n), sums.stationarity, model.n)
        residuals.dual_objective -= model.agreed(along)
        grade.objective_error += model.columns.dot(tail, scaled.Q.times(tail)) / 2
    if settings.criterion == "paper":
        grade.error = residuals.excess(settings)
    else:
        error = grade.objective_error / measures.allowed_objective_error(sums.objective, tolerance)
        if scaled.column_groups:
            dual = measures.scales.table[DUAL][scaled.blocks.of_rows]
            least = FLOOR * tolerance**0.5 * dual / scaled.units[0]
            error = larger(error, fit_error(scaled, point, tolerance, least))
        of_rows, of_columns = measures.largest_roundings()
        # The objective's error stands in for the gap.
        of_paper = residuals.excess(settings, of_rows, of_columns, INFINITY)
        grade.error = model.worst(larger(larger(grade.entrywise_error, error), of_paper))
    grade.passes = grade.error <= 1
    return grade
