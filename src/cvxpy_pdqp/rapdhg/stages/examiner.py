"""The way from a method's point or ray, through postsolve, to the test on the user's model."""

import numpy as np

from ..linalg.arrays import Mask, Vector
from ..methods.protocol import Rays
from ..model import Model, Point
from ..plan.records import Finding
from ..prepare import loose
from ..prepare.scaled import ScaledModel
from ..verify.evidence import Evidence
from ..verify.measures import Measures
from ..verify.optimality import Grade
from ..verify.residue import cleaned_model
from ..verify.scales import Scales
from ..verify.sums import sums_of
from .complementary import complementary, complementary_sums, nearly_complementary
from .workspace import Workspace


class Examiner:
    """For one task. Points belong to a frame: the reduced model, perhaps with its origin moved.

    Attributes:
        finding: What all of that has shown so far.
        nearest: The grade of the best point so far, and that point in the reduced model.
        broken_limits: The loose limits that a point has broken, or a ray has met.
        far_point: Where that ray meets the first of them.
        cleaned: The model without the residue that the evidence rests on.
        is_definite: Whether a factor has shown Q to be definite, so that no ray can descend.
    """

    def __init__(self, workspace: Workspace, evidence: Evidence) -> None:
        self.evidence, self._settings, setup = evidence, evidence.settings, workspace.setup
        self._tolerance = evidence.tolerance
        self._is_strict = self._settings.criterion == "strict"
        self.presolved = setup.presolved
        self._scaled = setup.scaled
        self._left_out = workspace.left_out
        # The whole model, loose limits included, with the units of its variables.
        self._tested = setup.original
        if self._left_out is not None:
            self._tested = self._tested.with_vectors(workspace.model)
        self.nearest: tuple[Grade, Point] | None = None
        self.broken_limits: Mask | None = None
        self.far_point: Vector | None = None
        self.cleaned: Model | None = None
        self._quality, self.is_definite = Finding.NOTHING, False
        self._take_stock()

    def _take_stock(self) -> None:
        evidence = self.evidence
        if self.cleaned is not None:
            self.finding = Finding.RESIDUE
        elif evidence.is_infeasible:
            self.finding = Finding.CONFLICT
        elif self.broken_limits is not None:
            self.finding = Finding.BROKEN_LIMIT
        elif evidence.conflict:
            is_weighed = evidence.feasible_x is not None
            self.finding = Finding.ROUNDED_DATA if is_weighed else Finding.SLIGHT_CONFLICT
        else:
            self.finding = self._quality if evidence.ray is None else Finding.DESCENT

    def check_presolve(self) -> None:
        if self.presolved.conflict or self.presolved.structure.may_conflict:
            from .conflicts import conflict_in

            if conflict := conflict_in(self.presolved):
                self.evidence.add_conflict(conflict)
                self.cleaned = cleaned_model(self.evidence)
                self._take_stock()

    def check_rays(self, rays: Rays) -> None:
        """Sharpen a method's moves, and keep one that becomes a certificate."""
        from .rays import descent_ray_near, farkas_ray_near

        evidence, problem = self.evidence, (self.presolved, self._scaled.resident)
        if rays.y is not None and (conflict := farkas_ray_near(*problem, rays.y, rays.products)):
            evidence.add_conflict(conflict)
            self.cleaned = cleaned_model(evidence)
        elif rays.x is not None and not evidence.conflict:
            ray = descent_ray_near(*problem, rays.x, rays.products)
            if ray is not None and not self._meets_loose_limit(ray):
                evidence.add_ray(ray)
                self.cleaned = cleaned_model(evidence)
        self._take_stock()

    def check_iterate(self, point: Point, *, is_polished: bool) -> None:
        """A point of a method that needs only products, and may offer many.

        Working precision, by the back-end's products, shows most that are not worth the test.
        """
        scaled, point = self._scaled, point.on_host()
        if self.evidence.conflict or not self._is_strict:
            self.check_as_it_is(scaled, point, is_polished=is_polished)
            return
        sums = complementary_sums(scaled, point, self._scales_at(scaled, point))
        if Measures(scaled, sums).entrywise_error(self._tolerance) <= 1:
            self.check_as_it_is(scaled, sums.point, is_polished=is_polished)

    def check_interior(self, frame: ScaledModel, point: Point, *, is_exact: bool) -> None:
        """`is_exact` says whether every slack or its multiplier is to be set to zero."""
        rounded = complementary if is_exact else nearly_complementary
        point = rounded(frame, point, self._scales_at(frame, point))
        # Along a curved cone, a small gap leaves an error of its root in x.
        is_exact = is_exact and not frame.model.cones
        self.check_as_it_is(frame, point, Finding.ACCURATE if is_exact else Finding.PASSED)

    def check_active_set(self, frame: ScaledModel, point: Point, at_best: Finding) -> None:
        """Such a point mostly passes as it is. If not, noise around a zero may be in the way."""
        if self.check_as_it_is(frame, point, at_best) < Finding.ACCURATE:
            point = complementary(frame, point, self._scales_at(frame, point))
            self.check_as_it_is(frame, point, at_best)

    def check_as_it_is(
        self,
        frame: ScaledModel,
        point: Point,
        at_best: Finding = Finding.ACCURATE,
        *,
        is_polished: bool = True,
        is_final: bool = False,
    ) -> Finding:
        """Test a point on the user's model, and return how it has fared.

        Args:
            is_final: Whether the solve is over, so that it is too late to restore a loose limit.
        """
        evidence, presolved, reduced = self.evidence, self.presolved, self._reduced(frame, point)
        restored, tail = presolved.restore(reduced), None
        if frame.length:  # the digits that were lost on the way back to the user's origin
            tail = presolved.restore_direction(frame.origin - reduced.x + point.x)
        is_vertex = at_best is Finding.VERTEX
        if (left_out := self._left_out) is not None:
            model, broken = evidence.model, loose.broken_by(evidence.model, left_out, restored.x)
            if not is_final and model.rows.any(broken):
                self.broken_limits = broken
                self._take_stock()
                return Finding.BROKEN_LIMIT
            is_free = (presolved.structure.lb == -np.inf) & (presolved.structure.ub == np.inf)
            is_vertex = is_vertex and not loose.may_hide_a_line(
                model, left_out, is_free, restored.x
            )
        had_optimum = evidence.has_optimum
        grade = evidence.add_point(self._tested, restored, tail, is_polished, is_vertex)
        quality = self._quality_of(grade, at_best)
        # An accurate point wins even with the larger error, since that error may be all rounding.
        is_first_accurate = self._quality < quality == Finding.ACCURATE
        if is_first_accurate and evidence.best is not grade:
            evidence.keep_as_best(grade)
        if is_first_accurate or self.nearest is None or grade.is_better_than(self.nearest[0]):
            self.nearest = grade, reduced
        if evidence.conflict:
            evidence.weigh_conflict(self._tested, restored.x)
        elif grade.passes and not had_optimum:
            self.cleaned = cleaned_model(evidence)
        self._quality = max(self._quality, quality)
        self._take_stock()
        return quality

    def measures_of(self, point: Point) -> Measures:
        """The measures of a point of the reduced model."""
        return Measures(self._scaled, sums_of(self._scaled, point))

    def _quality_of(self, grade: Grade, at_best: Finding) -> Finding:
        if not grade.passes:
            is_near = self._is_strict and grade.is_near(self._settings)
            return Finding.NEAR if is_near else Finding.NOTHING
        if at_best is Finding.PASSED or not self._is_strict:
            return at_best
        if at_best is Finding.VERTEX:
            return Finding.STRAINED_VERTEX if grade.is_strained(self._tolerance) else at_best
        if not grade.is_accurate(self._tolerance):
            return Finding.PASSED
        may_descend = not self.is_definite and grade.may_descend(self._tolerance)
        return Finding.PASSED if may_descend else at_best

    def _meets_loose_limit(self, ray: Vector) -> bool:
        model = self.evidence.model
        if self._left_out is None:
            return False
        met, distance = loose.met_by(model, self._left_out, ray)
        if distance < np.inf:
            self.broken_limits, self.far_point = met, distance * ray
        return distance < np.inf

    def _scales_at(self, frame: ScaledModel, point: Point) -> Scales:
        reduced = self._reduced(frame, point)
        return Scales(self._scaled, sums_of(self._scaled, reduced))

    def _reduced(self, frame: ScaledModel, point: Point) -> Point:
        """The point as seen from the user's origin, and within its bounds."""
        x, y, z = frame.from_users_origin(point)
        return Point(self._scaled.model.clipped(x), y, z)
