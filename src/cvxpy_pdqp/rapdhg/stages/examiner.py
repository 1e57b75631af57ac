"""The way from a method's point or ray, through postsolve, to the test on the user's model."""

import numpy as np

from ..linalg.arrays import RESIDUE, Mask, Vector
from ..methods.protocol import Rays
from ..model import Model, Point
from ..plan.records import Finding
from ..prepare import loose
from ..prepare.scaled import ScaledModel
from ..verify.evidence import Answer, Evidence
from ..verify.measures import Measures
from ..verify.residue import cleaned_model
from ..verify.scales import Scales
from ..verify.sums import sums_of
from .complementary import complementary, nearly_complementary
from .conflicts import conflict_in
from .rays import descent_ray_near, farkas_ray_near
from .workspace import Workspace

# A point is accurate if it would pass the test at this share of the tolerance, and its constraints
# at the square of that share. From an origin 1e9 away, a conflict of one unit is then in sight.
_ACCURATE = 1e-3


class Examiner:
    """For one task. Points belong to a frame: the reduced model, perhaps with its origin moved.

    Attributes:
        nearest: The best point so far, in the reduced model.
        broken_limits: The loose limits that a point has broken, or a ray has met.
        far_point: Where that ray meets the first of them.
        cleaned: The model without the residue that the evidence rests on.
    """

    def __init__(self, workspace: Workspace, evidence: Evidence) -> None:
        self.evidence, self._settings = evidence, evidence.settings
        self._presolved, self._scaled = workspace.setup.presolved, workspace.setup.scaled
        self._tested, self._left_out = workspace.tested_model(), workspace.left_out
        self.nearest: tuple[Answer, Point] | None = None
        self.broken_limits: Mask | None = None
        self.far_point: Vector | None = None
        self.cleaned: Model | None = None
        self._quality = Finding.NOTHING

    @property
    def finding(self) -> Finding:
        evidence = self.evidence
        if self.cleaned is not None:
            return Finding.RESIDUE
        if evidence.is_infeasible:
            return Finding.CONFLICT
        if self.broken_limits is not None:
            return Finding.BROKEN_LIMIT
        if evidence.conflict:
            return Finding.SLIGHT_CONFLICT if evidence.feasible_x is None else Finding.ROUNDED_DATA
        return self._quality if evidence.ray is None else Finding.DESCENT

    def check_presolve(self) -> None:
        if conflict := conflict_in(self._presolved):
            self.evidence.add_conflict(conflict)
            self.cleaned = cleaned_model(self.evidence)

    def check_rays(self, rays: Rays) -> None:
        """Sharpen a method's moves, and keep one that becomes a certificate."""
        evidence, problem = self.evidence, (self._presolved, self._scaled.resident)
        if rays.y is not None and (conflict := farkas_ray_near(*problem, rays.y, rays.products)):
            evidence.add_conflict(conflict)
            self.cleaned = cleaned_model(evidence)
        elif rays.x is not None and not evidence.conflict:
            ray = descent_ray_near(*problem, rays.x, rays.products)
            if ray is not None and not self._meets_loose_limit(ray):
                evidence.add_ray(ray)
                self.cleaned = cleaned_model(evidence)

    def check_iterate(self, point: Point, *, is_polished: bool) -> None:
        """A point of a method that needs only products, and may offer many.

        Working precision, by the back-end's products, shows most that are not worth the test.
        """
        scaled, point = self._scaled, point.on_host()
        if self.evidence.conflict or self._settings.criterion == "paper":
            self.check_as_it_is(scaled, point, is_polished=is_polished)
            return
        point = complementary(scaled, point, self._scales(scaled, point))
        measures = Measures(scaled, sums_of(scaled, point))
        if measures.entrywise_error(self._settings.tolerance) <= 1:
            self.check_as_it_is(scaled, point, is_polished=is_polished)

    def check_interior(self, frame: ScaledModel, point: Point, *, is_exact: bool) -> None:
        """`is_exact` says whether every slack or its multiplier is to be set to zero."""
        rounded = complementary if is_exact else nearly_complementary
        point = rounded(frame, point, self._scales(frame, point))
        self.check_as_it_is(frame, point, at_best=Finding.ACCURATE if is_exact else Finding.PASSED)

    def check_active_set(self, frame: ScaledModel, point: Point, at_best: Finding) -> None:
        """Such a point mostly passes as it is. If not, noise around a zero may be in the way."""
        if self.check_as_it_is(frame, point, at_best=at_best) < Finding.ACCURATE:
            point = complementary(frame, point, self._scales(frame, point))
            self.check_as_it_is(frame, point, at_best=at_best)

    def check_as_it_is(
        self,
        frame: ScaledModel,
        point: Point,
        *,
        is_polished: bool = True,
        at_best: Finding = Finding.ACCURATE,
        is_final: bool = False,
    ) -> Finding:
        """Test a point on the user's model, and return how it has fared.

        Args:
            is_final: Whether the solve is over, so that it is too late to restore a loose limit.
        """
        evidence, presolved, reduced = self.evidence, self._presolved, self._reduced(frame, point)
        restored, tail = presolved.restore(reduced), None
        if frame.length:  # the digits that were lost on the way back to the user's origin
            tail = presolved.restore_direction(frame.origin - reduced.x + point.x)
        is_vertex = at_best is Finding.VERTEX
        if (left_out := self._left_out) is not None:
            model, broken = evidence.model, loose.broken_by(evidence.model, left_out, restored.x)
            if not is_final and model.rows.any(broken):
                self.broken_limits = broken
                return Finding.BROKEN_LIMIT
            is_free = (presolved.structure.lb == -np.inf) & (presolved.structure.ub == np.inf)
            is_vertex = is_vertex and not loose.may_hide_a_line(
                model, left_out, is_free, restored.x
            )
        had_optimum = evidence.has_optimum
        answer = evidence.add_point(self._tested, restored, tail, is_polished, is_vertex)
        if self.nearest is None or answer.rank < self.nearest[0].rank:
            self.nearest = answer, reduced
        evidence.weigh_conflict(self._tested, restored.x)
        if answer.grade.passes and not (had_optimum or evidence.conflict):
            self.cleaned = cleaned_model(evidence)
        quality = self._quality_of(answer, at_best)
        self._quality = max(self._quality, quality)
        return quality

    def measures_of(self, point: Point) -> Measures:
        """Of a point of the reduced model."""
        return Measures(self._scaled, sums_of(self._scaled, point))

    def _quality_of(self, answer: Answer, at_best: Finding) -> Finding:
        grade, settings = answer.grade, self._settings
        if not grade.passes:
            is_near = settings.criterion == "strict" and grade.is_near(settings)
            return Finding.NEAR if is_near else Finding.NOTHING
        if at_best is not Finding.ACCURATE or settings.criterion == "paper":
            return at_best
        is_accurate = grade.strict_error(_ACCURATE * settings.tolerance) <= 1
        is_accurate &= grade.measures.relative_violation() <= max(
            _ACCURATE**2 * settings.tolerance, RESIDUE
        )
        return Finding.ACCURATE if is_accurate else Finding.PASSED

    def _meets_loose_limit(self, ray: Vector) -> bool:
        model = self.evidence.model
        if self._left_out is None:
            return False
        met, distance = loose.met_by(model, self._left_out, ray)
        if distance < np.inf:
            self.broken_limits, self.far_point = met, distance * ray
        return distance < np.inf

    def _scales(self, frame: ScaledModel, point: Point) -> Scales:
        reduced = self._reduced(frame, point)
        return Scales(self._scaled, sums_of(self._scaled, reduced))

    def _reduced(self, frame: ScaledModel, point: Point) -> Point:
        """The point as seen from the user's origin, and within its bounds."""
        x, y, z = frame.from_users_origin(point)
        return Point(self._scaled.model.clipped(x), y, z)
