"""The stages that factorise the Newton system."""

import math
from bisect import bisect_left
from operator import mul

from ..kkt.constraints import Constraints
from ..kkt.system import NewtonSystem
from ..methods.active_set import ActiveSet
from ..methods.interior.method import Aim, InteriorPoint
from ..methods.protocol import Rays
from ..plan.records import End, Finding, Stage
from ..prepare.scaled import ScaledModel
from ..prepare.typical import typical_sizes
from ..verify.measures import FLOOR
from .runner import FINISHED, Report, Runner, Start

# One of Gondzio's correctors is tried for each of these ratios of the factor's cost to the rest.
_CORRECTOR_RATIOS = (0.5, 1.5, 4.0)
# The interior-point method pauses for a polish at this relative error.
_POLISHING_ERROR = 1e-6
# At this share of the tolerance, exact zeros are no longer worth waiting for.
_WELL_WITHIN = 1e-3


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


class NewtonRunner(Runner):
    @property
    def system(self) -> NewtonSystem:
        return self.workspace.system

    def constraints(self, frame: ScaledModel) -> Constraints:
        return Constraints(frame, self.system, self.monitor.out_of_time)

    def interior_point(self, start: Start, wanted: float, ambiguity: float) -> InteriorPoint:
        frame, system, tolerance = start.frame, self.system, self.settings.tolerance
        typical_term = frame.typical_term or mul(*typical_sizes(frame))
        aim = Aim(tolerance, wanted, FLOOR * typical_term, ambiguity)
        correctors = bisect_left(_CORRECTOR_RATIOS, system.factor_cost / system.rest_cost)
        point = start.point.on_host()
        return InteriorPoint(frame, self.constraints(frame), point, start.weight, aim, correctors)


class InteriorRunner(NewtonRunner):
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


class ActiveSetRunner(NewtonRunner):
    def run(self, stage: Stage, start: Start) -> Report:
        frame = start.frame
        method = ActiveSet(frame, self.constraints(frame), start.point.on_host(), start.weight)
        for progress in self.steps(stage, method, frame):
            if progress.is_candidate:
                self.examiner.check_active_set(frame, method.point(), Finding.ACCURATE)
        self.keep_if_cut_off(frame, method.point)
        return FINISHED
