"""The stages that pivot on a basis: the simplex method and the crossover."""

import numpy as np
import scipy.sparse as sp

from ..linalg.arrays import dot
from ..linalg.inputs import as_matrix
from ..linalg.rows import empty_rows
from ..methods.protocol import Rays
from ..methods.vertex.method import Vertex
from ..model import Model, Point
from ..plan.records import End, Finding, Stage
from ..prepare.setup import scaled_as_it_is
from ..prepare.typical import typical_sizes
from .runner import FINISHED, Report, Runner, Start


class _PivotRunner(Runner):
    def vertex_method(self, stage: Stage, point: Point | None, weight: float) -> Vertex:
        sizes, must_stop = typical_sizes(self.scaled), self.monitor.out_of_time
        method = Vertex(self.scaled, point, weight, sizes, stage.budget, must_stop)
        is_shown = self.monitor.is_watched or self.settings.algorithm == "simplex"
        method.shows_each_pivot = is_shown and self.is_easy_to_follow
        return method

    def pivot(self, stage: Stage, method: Vertex) -> Report:
        """Within the budget, and after the trial only while the forecast is within it too."""
        method.allowance = stage.budget
        for progress in self.steps(stage, method, self.scaled):
            if progress.is_candidate:
                self.examiner.check_active_set(self.scaled, method.point(), Finding.VERTEX)
            if not (method.is_finished or self.is_promising(stage, method)):
                break
        self.keep_if_cut_off(self.scaled, method.point)
        return Report(End.FINISHED if method.is_finished else End.PAUSED)

    @staticmethod
    def is_promising(stage: Stage, method: Vertex) -> bool:
        is_on_trial = method.work_at_forecast <= stage.trial
        return method.work < stage.budget and (is_on_trial or method.forecast <= stage.budget)


class SimplexRunner(_PivotRunner):
    """Runs the simplex method from the slacks' basis, and later from where it stopped."""

    _method: Vertex | None = None

    def run(self, stage: Stage, start: Start) -> Report:
        method = self._method = self._method or self.vertex_method(stage, None, start.weight)
        return self.pivot(stage, method) if self.is_promising(stage, method) else Report(End.PAUSED)


class CrossoverRunner(_PivotRunner):
    """Runs the crossover, from the best point that has passed if there is one."""

    def run(self, stage: Stage, start: Start) -> Report:
        nearest, point = self.examiner.nearest, start.frame.from_users_origin(start.point.on_host())
        point = nearest[1] if nearest and nearest[0].passes else point
        return self.pivot(stage, self.vertex_method(stage, point, start.weight))


class PhaseOneRunner(_PivotRunner):
    """Pivots for a Farkas vector alone. It begins near zero, since a bound may be far away.

    Every conflict has a limit that x = 0 breaks, so those limits set the unit of its tolerances.
    The objective has no say in its scaling.
    """

    def run(self, stage: Stage, start: Start) -> Report:
        model, n = self.scaled.model, self.scaled.model.n
        frame = scaled_as_it_is(model.replaced(Q=empty_rows(n, n), c=np.zeros(n)))
        sizes = typical_sizes(frame, of_broken_limits=True)
        point = model.origin()._replace(x=model.clipped(np.zeros(model.n)))
        method = Vertex(frame, point, start.weight, sizes, stage.budget, self.monitor.out_of_time)
        method.skip_pushes()  # a push takes a variable to its bound, however far away that is
        for _ in self.steps(stage, method, frame):
            if method.work >= stage.budget:
                break
        return FINISHED


class RaySeeker(_PivotRunner):
    """Pivots on the LP: minimise c'd over the d in a box with Qd = 0 that no limit stops."""

    def run(self, stage: Stage, start: Start) -> Report:
        model, unit = self.scaled.model, self.scaled.scaling.columns
        A = as_matrix("A", sp.vstack((model.Q, model.A)), model.n)
        lb, ub = (
            np.where(np.isinf(each), np.sign(each) * unit, 0.0) for each in (model.lb, model.ub)
        )
        Q, b = empty_rows(model.n, model.n), np.zeros(model.n + model.m)
        frame = scaled_as_it_is(Model(Q, model.c, A, b, lb, ub, model.n + model.num_equalities))
        sizes, must_stop = typical_sizes(frame), self.monitor.out_of_time
        method = Vertex(frame, None, start.weight, sizes, stage.budget, must_stop)
        while not (method.is_finished or method.work >= stage.budget or must_stop()):
            if method.step().is_candidate and dot(model.c, ray := method.point().x) < 0:
                self.examiner.check_rays(Rays(ray, None))
        return FINISHED
