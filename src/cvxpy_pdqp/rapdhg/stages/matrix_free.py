"""The stages that need only products, and so run on any back-end and on MPI ranks."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..backends import GpuUse
from ..backends.protocol import BEST, BackendUnavailableError
from ..methods.pdhg import working_set
from ..methods.pdhg.driver import Driver
from ..methods.pdhg.method import Rapdhg
from ..methods.semismooth import Semismooth
from ..model import Point
from ..plan.records import End, Finding, Stage
from ..prepare.metric import Metric
from ..prepare.penalties import Penalties, plain_data
from ..prepare.presolve import Depth
from ..prepare.scaled import ScaledModel
from ..verify.residuals import residuals_from
from .runner import Report, Runner, Start


class RapdhgRunner(Runner):
    """Runs rAPDHG. It takes a start only once, so no other stage can spoil its iterates."""

    _method: Rapdhg | None = None
    _is_set_aside = False

    def run(self, stage: Stage, start: Start) -> Report:
        method = self._method = self._method or self._begin(start)
        backend, examiner, driver = self.workspace.setup.backend, self.examiner, self._driver
        self._take_up()
        enough = driver.iterations + max(
            stage.budget / (backend.iteration_cost * backend.moving_share), 1
        )
        has_stalled = False
        while True:  # a slight conflict ends the loop of steps, but not this stage
            conflict = examiner.evidence.conflict
            for progress in self.steps(stage, method, self.scaled):
                if progress.is_candidate:
                    examiner.check_iterate(method.point(), is_polished=False)
                    has_stalled = method.has_stalled and self._is_as_good_as_it_gets(method)
                if has_stalled or (driver.iterations >= enough and not progress.rays):
                    break
            if examiner.evidence.conflict is not conflict:
                examiner.check_iterate(method.point(), is_polished=False)
            is_going = examiner.finding < stage.goal and not (has_stalled or method.is_finished)
            if not (is_going and driver.iterations < enough and self.monitor.limit is None):
                break
        self.workspace.weight = driver.weight
        outlook = method.iterations_left(), method.check.leader.residuals.relative_error
        outlook = self.scaled.model.columns.parts(outlook)[0]
        end = End.FINISHED if has_stalled or method.is_finished else End.PAUSED
        return Report(end, None, *outlook)

    def reached(self) -> Start:
        """For another method. It is not in the report, since it costs several iterations."""
        assert self._method is not None
        return Start(self.scaled, self._method.point(), self._driver.weight)

    def offset(self, frame: ScaledModel) -> float:
        return self.workspace.model.offset

    def set_aside(self) -> None:
        """Free most of the iteration's memory, for a factor."""
        if not self._is_set_aside:
            self.workspace.setup.backend.set_aside()
            self._is_set_aside = True

    def check_best(self) -> None:
        """At the end of a solve that has no answer."""
        self._take_up()
        assert self._method is not None
        point = self._method.point(BEST).on_host()
        self.examiner.check_as_it_is(self.scaled, point, is_polished=False, is_final=True)

    def _begin(self, start: Start) -> Rapdhg:
        setup, scaled, model = self.workspace.setup, self.scaled, self.workspace.model
        settings = replace(self.settings, max_iter=self.settings.max_iter - self.monitor.iterations)
        data = plain_data(scaled.model, setup.exact_diagonal)
        shift = scaled.model.offset - model.offset
        may_fold = settings.exact_diagonal and self.workspace.depth > Depth.BOUNDS
        penalties = Penalties(scaled, data) if may_fold else None
        if penalties and penalties.is_folded.any():
            data, shift, may_move = penalties.data, shift + penalties.constant, ~penalties.is_folded
        else:
            penalties, may_move = None, np.ones(scaled.model.n, dtype=bool)
        backend, metric = setup.backend, Metric(setup, may_move, data.low < data.high)
        backend.load(data, metric.scales)
        largest_limit = setup.presolved.original.largest_limit
        residuals = partial(residuals_from, largest_limit=largest_limit, shift=shift)
        is_large = sum(model.rows.parts(scaled.model.nonzeros)) >= working_set.LEAST_NONZEROS
        moving = working_set.WorkingSet(backend, metric, data) if is_large else None
        self._driver = Driver(backend, metric, moving, residuals, settings, start.weight)
        return Rapdhg(backend, self._driver, start.point, penalties)

    def _take_up(self) -> None:
        if self._is_set_aside:
            self.workspace.setup.backend.take_up()
            self._is_set_aside = False

    def _is_as_good_as_it_gets(self, method: Rapdhg) -> bool:
        """For an iteration that has stalled: whether there is something to report."""
        point = method.point().on_host()
        self.examiner.check_as_it_is(self.scaled, point, is_polished=False)
        return self.examiner.finding is not Finding.NOTHING


class SemismoothRunner(Runner):
    """A turn that has gained goes on from where it was. Any other begins at rAPDHG's point."""

    _method: Semismooth | None = None

    def run(self, stage: Stage, start: Start) -> Report:
        scaled, tolerance = self.scaled, self.settings.tolerance
        point = Point(*map(scaled.resident.model.columns.own, start.point))
        method = self._method or Semismooth(
            scaled.resident, point, start.weight, tolerance, self.monitor.out_of_time
        )
        method.allow(stage.budget, self.workspace.setup.backend.iteration_cost)
        for progress in self.steps(stage, method, scaled):
            if progress.is_candidate:
                self.examiner.check_iterate(method.point(), is_polished=True)
        self.keep_if_cut_off(scaled, method.point)
        self._method = method if method.has_gained else None
        if self.examiner.finding >= Finding.PASSED:
            return Report(End.FINISHED, start._replace(point=method.point()), math.inf)
        if method.is_too_dear:
            return Report(End.STARVED)
        return Report(End.PAUSED if method.has_gained else End.FINISHED)


class GpuSeeker(Runner):
    """Looks for a GPU, and pauses if one works. Otherwise the workspace never asks again."""

    def run(self, stage: Stage, start: Start) -> Report:
        from ..backends.cuda import require_gpu

        try:
            require_gpu()
        except BackendUnavailableError:
            self.workspace.gpu = GpuUse.NEVER
            return Report(End.FINISHED)
        return Report(End.PAUSED)
