"""The stages that factorise the Newton system."""

import math
from operator import mul

import numpy as np

from ..cones.product import NO_CONES
from ..kkt.constraints import Constraints
from ..kkt.system import NewtonSystem
from ..methods.active_set import ActiveSet
from ..methods.interior.method import Aim, InteriorPoint
from ..methods.protocol import Rays
from ..methods.vertex.method import Vertex
from ..plan.records import End, Finding, Stage
from ..prepare.origin import boxed, held_at_bounds, prohibited, recentred
from ..prepare.scaled import ScaledModel
from ..prepare.setup import scaled_as_it_is
from ..prepare.typical import typical_sizes
from ..verify.measures import FLOOR
from ..verify.optimality import Grade
from ..verify.scales import DUAL, EXTENT, MEAN, PRIMAL, Scales
from .runner import FINISHED, Report, Runner, Start

# One of Gondzio's correctors is tried for each of these ratios of the factor's cost to the rest.
_CORRECTOR_RATIOS = (0.5, 1.5, 4.0)
# The interior-point method pauses for a polish at this relative error.
_POLISHING_ERROR = 1e-6
# At this share of the tolerance, exact zeros are no longer worth waiting for.
_WELL_WITHIN = 1e-3
# A block has drifted if its x is this many times what its active limits account for.
_DRIFT = 100.0
# After this many elastic steps that did not halve the violation, what is left is the conflict.
_ELASTIC_PATIENCE = 12


class OrderingRunner(Runner):
    def run(self, stage: Stage, start: Start) -> Report:
        system = self.workspace.system
        system.analyse(stage.budget, self.monitor.out_of_time)
        if self.settings.algorithm == "interior" and not system.may_factorise:
            raise ValueError(
                "algorithm='interior' needs a factor, and this problem's would take too much time "
                "or memory; use 'auto' or 'rapdhg'"
            )
        return FINISHED


class _NewtonRunner(Runner):
    @property
    def system(self) -> NewtonSystem:
        return self.workspace.system

    def constraints(self, frame: ScaledModel) -> Constraints:
        return Constraints(frame, self.system, self.monitor.out_of_time)

    def interior_point(self, start: Start, wanted: float, ambiguity: float) -> InteriorPoint:
        frame, system, tolerance = start.frame, self.system, self.settings.tolerance
        typical_term = frame.typical_term or mul(*typical_sizes(frame))
        aim = Aim(tolerance, wanted, FLOOR * typical_term, ambiguity)
        correctors = sum(system.factor_cost > each * system.rest_cost for each in _CORRECTOR_RATIOS)
        point = start.point.on_host()
        return InteriorPoint(frame, self.constraints(frame), point, start.weight, aim, correctors)


class InteriorRunner(_NewtonRunner):
    """Given the start that it reported when it paused, it goes on from there."""

    _paused: tuple[Start, InteriorPoint] | None = None

    def run(self, stage: Stage, start: Start) -> Report:
        examiner, frame, tolerance = self.examiner, start.frame, self.settings.tolerance
        is_dear = stage.goal is Finding.PASSED
        if self._paused and self._paused[0] is start:
            method = self._paused[1]
        else:
            is_picky = is_dear and self.settings.criterion == "strict"
            method = self.interior_point(start, stage.aim, tolerance if is_picky else math.inf)
        end, may_pause = End.FINISHED, stage.ambiguity < math.inf
        well_within = _WELL_WITHIN * tolerance if is_dear else 0.0
        well_within = max(well_within, stage.aim) if frame.model.cones else well_within
        try:
            for progress in self.steps(stage, method, frame):
                if progress.is_candidate:
                    examiner.check_interior(frame, method.point(), is_exact=True)
                if examiner.finding >= stage.goal:
                    break
                if method.is_finished or method.error <= well_within:
                    examiner.check_interior(frame, method.point(), is_exact=False)
                elif may_pause and method.error <= _POLISHING_ERROR:
                    may_pause = False
                    if method.ambiguity() >= stage.ambiguity:
                        end = End.PAUSED
                        break
        finally:
            self.keep_if_cut_off(frame, method.point)
        reached = Start(frame, method.point(), method.weight)
        if frame.length and examiner.finding < stage.goal:
            # A correction that does not settle may be a slight descent.
            examiner.check_rays(Rays(method.variables(), None))
        self._paused = (reached, method) if end is End.PAUSED else None
        return Report(end, reached)


class ElasticRunner(_NewtonRunner):
    """Interior-point steps on the constraints alone, which stall where the violation is least.

    Their point may have drifted far along a ray, where its slacks say nothing about the model. So
    it is pushed to a vertex before the conflict is weighed there. No cone is part of a slight
    conflict, so the cones are left out.
    """

    _own_system: NewtonSystem | None = None

    @property
    def system(self) -> NewtonSystem:
        return self._own_system or self.workspace.system

    def run(self, stage: Stage, start: Start) -> Report:
        scaled, model = self.scaled, self.scaled.model
        if model.cones:
            rows = slice(model.first_cone_row)
            model = model.replaced(A=model.A[rows], b=model.b[rows], cones=NO_CONES)
            scaled = scaled_as_it_is(model)
            self._own_system = NewtonSystem(scaled, self.settings.threads)
            self._own_system.analyse(math.inf, self.monitor.out_of_time)
            if self._own_system.factor_cost == math.inf:
                return FINISHED
        sizes = typical_sizes(scaled)
        frame = scaled.with_vectors(model.replaced(c=np.zeros(model.n)))
        point = model.origin()._replace(x=np.clip(0.0, model.lb, model.ub))
        start = Start(frame, point, sizes[1] / sizes[0])
        interior, least, idle = self.interior_point(start, 0.0, math.inf), math.inf, 0
        for progress in self.steps(stage, interior, frame, tests_rays=False):
            violation = progress.residuals.primal
            idle = 0 if violation < least / 2 else idle + 1
            if violation < least:
                least, x = violation, np.clip(interior.variables(), model.lb, model.ub)
                point = point._replace(x=x)
            if idle == _ELASTIC_PATIENCE:
                break
        frame = scaled.with_vectors(frame.model.mended_at(point.x))
        must_stop = self.monitor.out_of_time
        vertex = Vertex(frame, point, start.weight, sizes, stage.budget, must_stop)
        for progress in self.steps(stage, vertex, frame, tests_rays=False):
            if progress.is_candidate:
                point = vertex.point()
            elif vertex.work >= stage.budget:
                break
        point = point._replace(y=np.pad(point.y, (0, self.scaled.model.cones.size)))
        self.examiner.check_as_it_is(self.scaled, point)
        return FINISHED


class ActiveSetRunner(_NewtonRunner):
    def run(self, stage: Stage, start: Start) -> Report:
        frame = start.frame
        method = ActiveSet(frame, self.constraints(frame), start.point.on_host(), start.weight)
        for progress in self.steps(stage, method, frame):
            if progress.is_candidate:
                self.examiner.check_active_set(frame, method.point(), Finding.ACCURATE)
        self.keep_if_cut_off(frame, method.point)
        return FINISHED


class RecentreRunner(Runner):
    """Moves the origin to the best point, and is finished if that would be nothing new.

    Every other frame also makes two guesses: that a prohibitive cost holds its variable at a bound,
    and that a block which is far out has only drifted along a ray.
    """

    _centre: Grade | None = None
    _has_guessed = False

    def run(self, stage: Stage, start: Start) -> Report:
        scaled, nearest = self.scaled, self.examiner.nearest
        if nearest is None or (nearest[0] is self._centre and not self._has_guessed):
            return FINISHED
        self._centre, point = nearest
        scales, model = self.examiner.measures_of(point).scales, scaled.model
        length, force = self._mean_scales(scales)
        # A block that has drifted begins again, from zero and within a box.
        radii = _DRIFT * scales.table[EXTENT]
        radii[(scales.table[MEAN] <= radii) | self._has_guessed | bool(model.cones)] = np.inf
        has_drifted = (radii < np.inf)[self.scaled.blocks.of_variables]
        candidates = prohibited(scaled) & (not self._has_guessed)
        self._has_guessed = bool(has_drifted.any() or candidates.any())
        origin = np.where(has_drifted, np.clip(0.0, model.lb, model.ub), point.x)
        frame = recentred(scaled, origin, length, force)
        frame = boxed(frame, radii) if has_drifted.any() else frame
        frame = held_at_bounds(frame, candidates, length) if candidates.any() else frame
        # The multipliers begin anew, since they may have run away.
        point = frame.model.origin()._replace(x=np.clip(0.0, frame.model.lb, frame.model.ub))
        return Report(End.PAUSED, Start(frame, point, force / length))

    def _mean_scales(self, scales: Scales) -> tuple[float, float]:
        """The primal and the dual one, over all variables."""
        typical = typical_sizes(self.scaled)
        found = (
            scales.table[row][self.scaled.blocks.of_variables].mean() for row in (PRIMAL, DUAL)
        )
        length, force = (float(size) or usual for size, usual in zip(found, typical, strict=True))
        return length, force
