"""The stage that finds a point at which to weigh a slight conflict."""

import math

import numpy as np

from ..cones.product import NO_CONES
from ..kkt.system import NewtonSystem
from ..methods.vertex.method import Vertex
from ..plan.records import Stage
from ..prepare.setup import scaled_as_it_is
from ..prepare.typical import typical_sizes
from .newton import NewtonRunner
from .runner import FINISHED, Report, Start

# After this many elastic steps that did not halve the violation, what is left is the conflict.
_ELASTIC_PATIENCE = 12


class ElasticRunner(NewtonRunner):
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
