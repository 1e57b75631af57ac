"""What the attempts of a solve have shown about one model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..linalg.arrays import RESIDUE, Vector
from ..linalg.csr import row_lengths
from ..linalg.inputs import as_matrix
from ..linalg.rows import empty_rows
from ..model import Model, Point
from ..prepare.convexity import raised
from ..prepare.scaled import ScaledModel
from ..settings import Settings
from .certificates import EXACT, Conflict, descent_share, is_descent_ray, is_slight_descent
from .measures import Measures
from .optimality import Grade, grade_of
from .scales import LARGEST_LIMIT, Scales
from .sums import accurate_sums, recompute_residuals, sums_of

if TYPE_CHECKING:
    from ..cones.turn import Turn

# Whatever eps is, a slight conflict is taken for rounding if a point is feasible to this tolerance.
_ROUNDED_DATA = 1e-6
# A row may miss by this share of its terms, since the conflict of many rows may end up in one.
_NEARLY_FEASIBLE = 1e-5


class Evidence:
    """Everything in it has been tested on `model`.

    Attributes:
        parent: The evidence that led to this model, unless it is the user's.
        turn: The map from the parent's rows to this model's, if that is how they differ.
        centre: The x₀ in the term ½(x − x₀)'S(x − x₀) that Q's shift S adds to the objective.
        best: The point that has fared best.
        lowest: Of the points that fail but are feasible to rounding, that with the least objective.
        conflict: A Farkas certificate.
        is_infeasible: Whether that conflict is more than the rounding of the data.
        feasible_x: A point that meets the constraints closely in spite of a slight conflict.
        ray: A ray of descent.
        rival: A point that is nearly optimal if that ray's slight descent is only rounding.
        hidden_conflict: The largest conflict that the optimum may hide, relative to its limits.
    """

    def __init__(self, model: Model, settings: Settings, parent: Evidence | None = None) -> None:
        self.model, self.settings, self.parent = model, settings, parent
        self.tolerance, self.is_infeasible = settings.tolerance, False
        self.has_objective: bool = parent.has_objective if parent else True
        self.best: Grade | None = None
        self.lowest: Grade | None = None
        self.conflict: Conflict | None = None
        self.feasible_x: Vector | None = None
        self.ray: Vector | None = None
        self.rival: Grade | None = None
        self.hidden_conflict = 0.0
        self.turn: Turn | None = None
        self.centre: Vector | float = parent.centre if parent else 0.0

    @property
    def has_optimum(self) -> bool:
        return self.best is not None and self.best.passes

    @property
    def lacks_feasible_point(self) -> bool:
        """Whether the optimum, like a ray, counts only if the constraints alone can be met."""
        return self.hidden_conflict > self.tolerance and self.has_objective

    def doubts(self) -> tuple[bool, bool, float]:
        """Whether the optimum is taken for zero or pulled by Q's shift, and what it may hide."""
        if (best := self.best) is None or not best.passes:
            return False, False, 0.0
        is_pulled = self.model.Q_shift is not None and self._is_pulled_by_shift(best)
        is_uncertain = best.objective_error > self.tolerance * abs(best.objective)
        return is_uncertain and self.model.has_cones, is_pulled, self.hidden_conflict

    def _is_pulled_by_shift(self, optimum: Grade) -> bool:
        """Whether it fails the paper's test once Q's shift is taken out again."""
        residuals = recompute_residuals(self.without_shift(), optimum.measures.point)
        before = optimum.residuals.excess(self.settings)
        return residuals.excess(self.settings) > max(1.0, 2 * before)

    def refutes(self, point: Point, objective: float, objective_error: float) -> bool:
        """Whether this optimum of a turned model rests on the turn.

        A turn can hide an asymptote, or stretch a unit until any objective looks like zero.
        """
        if self.best is None:
            return False
        measures = Measures(self.best.measures.scaled, accurate_sums(self.model, point))
        tolerance = self.tolerance
        of_zero = measures.allowed_objective_error(0.0, tolerance)
        is_uncertain = objective_error > tolerance * abs(objective) + of_zero
        is_strict = self.settings.criterion == "strict"
        return (is_strict and is_uncertain) or measures.is_met_only_in_a_limit()

    def without_shift(self) -> Model:
        """The model with the user's own Q and c."""
        model, shift = self.model, self.model.Q_shift
        Q = raised(model.Q, -shift)
        return model.replaced(Q=Q, c=model.c + shift * self.centre, Q_shift=None)

    def with_centred_shift(self) -> Evidence:
        """A proximal step: the shift pulls x toward the present optimum, and no longer to zero."""
        assert self.best is not None
        model, x = self.model, self.best.measures.point.x
        c = model.c + model.Q_shift * (self.centre - x)
        child = Evidence(model.replaced(c=c), self.settings, self)
        child.centre = x
        return child

    def add_point(
        self,
        scaled: ScaledModel,
        point: Point,
        tail: Vector | None,
        is_polished: bool,
        is_vertex: bool,
    ) -> Grade:
        """`scaled` is the model with its units. A vertex that passes wins over any other point."""
        grade = grade_of(scaled, point, self.settings, tail, is_polished, is_vertex)
        if grade.is_better_than(self.best) or (is_vertex and grade.passes):
            self.keep_as_best(grade)
        is_lower = self.lowest is None or grade.objective < self.lowest.objective
        if is_lower and not grade.passes and grade.measures.relative_violation() <= RESIDUE:
            self.lowest = grade
        return grade

    def keep_as_best(self, grade: Grade) -> None:
        self.best = grade
        if grade.passes and self.settings.criterion == "strict":
            self.hidden_conflict = grade.measures.hidden_conflict()

    def add_conflict(self, conflict: Conflict) -> None:
        self.conflict, self.is_infeasible = conflict, not conflict.is_slight

    def add_ray(self, ray: Vector) -> None:
        """Keep a ray of descent, unless the rounding of the data could explain its fall.

        The normal equations of dependent columns have such rays, since their c is in the range of
        their Q only up to rounding. One that falls by more than `EXACT` of the gradient's terms at
        a nearly optimal point is kept with that point as its `rival`, and neither is believed.
        """
        model, best = self.model, self.best
        if not is_descent_ray(model, ray):
            return
        near = best if best and (best.passes or best.is_near(self.settings)) else None
        if not is_slight_descent(model, ray):
            self.ray = ray
        elif near and descent_share(model, ray, near.measures.point.x) > EXACT:
            self.ray, self.rival = ray, near

    def weigh_conflict(self, scaled: ScaledModel, x: Vector) -> None:
        """Decide at a nearly feasible point whether the slight conflict is only rounding.

        From a distant origin every conflict is slight beside its terms. The point's slacks then
        show that it is large beside the distances that matter.
        """
        if self.conflict is None or not self.conflict.is_slight:
            return
        point = self.conflict.ray._replace(x=x)  # so the constraints in conflict count as active
        limits = Scales(scaled, sums_of(scaled, point)).table[LARGEST_LIMIT]
        # A block with no limits holds at zero. Its noise would look like a violation at any size.
        x = np.where(limits[scaled.blocks.of_variables] > 0, x, 0.0)
        measures = Measures(scaled, sums_of(scaled, point._replace(x=x)))
        if measures.relative_violation(with_cones=False) <= _NEARLY_FEASIBLE:
            allowed = measures.allowed_conflict(self.conflict.bound_weights, _ROUNDED_DATA)
            self.is_infeasible = self.conflict.margin > allowed
            self.feasible_x = None if self.is_infeasible else x

    def has_natural_origin(self, scaled: ScaledModel) -> bool:
        """Whether the conflict's block has a limit of zero, as shares and amounts do.

        Without one, the origin may be arbitrary, and the size of the limits with it.
        """
        assert self.conflict is not None
        model, (count, of_variables, of_rows) = self.model, scaled.blocks
        (_, y, z), weights = self.conflict.ray, self.conflict.bound_weights
        sides = np.array((weights + z, weights - z)) / 2
        by_variable = (sides * np.where(sides, (model.ub, -model.lb), 0.0)).sum(axis=0)
        by_row = y * np.where(y, model.b, 0.0)
        # Multipliers may linger in other blocks, whose limits then add up to no less than zero.
        sums = model.rows.summed(np.bincount(of_rows, by_row, count).astype(float))
        is_in = model.columns.shared(sums + np.bincount(of_variables, by_variable, count)) < 0
        of_bounds = is_in[of_variables] & ((model.lb == 0) | (model.ub == 0))
        is_zero = (model.b == 0) & (row_lengths(model.A_rows) > 0)
        return model.rows.any(is_in[of_rows] & is_zero) or bool(of_bounds.any())

    def mended_model(self) -> Model:
        """The model with each limit that `feasible_x` misses moved to that point."""
        assert self.feasible_x is not None
        return self.model.mended_at(self.feasible_x)

    def turned_by(self, turn: Turn) -> Evidence:
        """The evidence about the same constraints, with each cone mapped onto itself."""
        model = self.model
        A = as_matrix("A", turn.of_rows(model.A), model.n)
        child = Evidence(model.replaced(A=A, b=turn.of_rows(model.b)), self.settings, self)
        child.turn = turn
        return child

    def for_feasibility(self) -> Evidence:
        """The evidence about the constraints alone."""
        n = self.model.n
        model = self.model.replaced(Q=empty_rows(n, n), c=np.zeros(n), Q_shift=None)
        child = Evidence(model, self.settings, self)
        child.has_objective = False
        return child
