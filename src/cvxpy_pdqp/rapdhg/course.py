"""The one loop of a solve: ask the plan for a stage, run it, and at the end ask for the verdict."""

import math

from .methods.pdhg.steps import initial_weight
from .model import Point
from .plan.records import Attempt, Counts, Finding, Method, Stage, Warmth
from .plan.rules import next_stage
from .prepare.presolve import Depth
from .report.monitor import Monitor
from .result import Status
from .settings import Settings
from .stages import matrix_free, newton, pivots
from .stages.examiner import Examiner
from .stages.runner import Report, Runner, Start
from .stages.workspace import Workspace
from .verify.evidence import Evidence
from .verify.verdict import Verdict, verdict_before_set_up, verdict_of

_RUNNERS: dict[Method, type[Runner]] = {
    Method.RAPDHG: matrix_free.RapdhgRunner,
    Method.SEMISMOOTH: matrix_free.SemismoothRunner,
    Method.ORDERING: newton.OrderingRunner,
    Method.INTERIOR: newton.InteriorRunner,
    Method.ELASTIC: newton.ElasticRunner,
    Method.ACTIVE_SET: newton.ActiveSetRunner,
    Method.RECENTRE: newton.RecentreRunner,
    Method.DUAL_ACTIVE_SET: pivots.DualActiveSetRunner,
    Method.SIMPLEX: pivots.SimplexRunner,
    Method.CROSSOVER: pivots.CrossoverRunner,
}


def run_course(
    workspace: Workspace, start: Point | None, warmth: Warmth, settings: Settings, monitor: Monitor
) -> Verdict:
    """Solve the workspace's model, from a start in the user's variables."""
    attempts: list[Attempt] = []
    task: _Task | None = None
    try:
        while stage := next_stage(settings, attempts):
            if task is None:
                task = _Task(workspace, Evidence(workspace.model, settings), monitor, start, warmth)
            elif monitor.has_reached_limit():
                break
            elif stage.method.begins_task:
                task = task.followed_by(stage.method)
            attempts.append(task.run(stage))
    except TimeoutError:
        monitor.note_timeout()
    if task is None:
        return verdict_before_set_up(workspace.model, start)
    return task.verdict(monitor.limit if stage else None)


class _Task:
    """The stages' work on one model."""

    def __init__(
        self,
        workspace: Workspace,
        evidence: Evidence,
        monitor: Monitor,
        start: Point | None = None,
        warmth: Warmth = Warmth.COLD,
    ) -> None:
        workspace.prepare(monitor.must_cut_set_up)
        self._workspace, self._monitor, self._warmth = workspace, monitor, warmth
        setup, self._settings = workspace.setup, evidence.settings
        with workspace.in_use():
            self._examiner = Examiner(workspace, evidence)
        monitor.open(workspace.model, setup.scaled.model, setup.backend.description)
        point = setup.presolved.reduce(start or workspace.model.origin())
        self._first = Start(setup.scaled, point, workspace.weight or initial_weight(setup.scaled))
        self._start = self._first
        self._runners: dict[Method, Runner] = {}
        self._has_inequalities = setup.scaled.model.has_inequalities

    def run(self, stage: Stage) -> Attempt:
        monitor, before = self._monitor, self._monitor.iterations + self._monitor.newton_steps
        with self._workspace.in_use():
            if stage.method.begins_task:
                self._examiner.check_presolve()
                report = Report()
            else:
                report = self._runner(stage.method).run(stage, self._start_of(stage.method))
        self._start = report.start or self._start
        steps = monitor.iterations + monitor.newton_steps - before
        finding = self._examiner.finding
        return Attempt(stage, self._counts(), finding, report.end, steps, report.forecast)

    def followed_by(self, method: Method) -> "_Task":
        workspace, examiner, monitor = self._workspace, self._examiner, self._monitor
        evidence, settings = examiner.evidence, self._settings
        if method in (Method.RESTORE_LIMITS, Method.RESTORE_ALL_LIMITS):
            limits = (
                examiner.broken_limits if method is Method.RESTORE_LIMITS else workspace.left_out
            )
            assert limits is not None
            workspace.restore_limits(limits, monitor.must_cut_set_up)
            x = examiner.far_point
            start = None if x is None else workspace.model.origin()._replace(x=x)
            return _Task(workspace, evidence, monitor, start)
        if method is Method.DROP_OBJECTIVE:
            evidence = evidence.for_feasibility()
        elif method is Method.MEND_LIMITS:
            evidence = Evidence(evidence.mended_model(), settings, evidence)
        elif method is Method.DROP_RESIDUE:
            assert examiner.cleaned is not None
            evidence = Evidence(examiner.cleaned, settings, evidence)
        depth = Depth.LASTING if method is Method.SKIP_PRESOLVE else workspace.depth
        other = Workspace(evidence.model, settings, depth, workspace.may_use_gpu)
        with workspace.in_use():
            return _Task(other, evidence, monitor)

    def verdict(self, limit: Status | None) -> Verdict:
        examiner, iteration = self._examiner, self._runners.get(Method.RAPDHG)
        with self._workspace.in_use():
            if examiner.finding < Finding.PASSED and isinstance(
                iteration, matrix_free.RapdhgRunner
            ):
                iteration.check_best()
            if examiner.evidence.best is None and examiner.finding is not Finding.CONFLICT:
                examiner.check_as_it_is(*self._first[:2], is_polished=False, is_final=True)
            return verdict_of(examiner.evidence, limit)

    def _runner(self, method: Method) -> Runner:
        iteration = self._runners.get(Method.RAPDHG)
        if method is Method.INTERIOR and isinstance(iteration, matrix_free.RapdhgRunner):
            iteration.set_aside()
        if method not in self._runners:
            parts = self._workspace, self._examiner, self._monitor, self._settings
            self._runners[method] = _RUNNERS[method](*parts)
        return self._runners[method]

    def _start_of(self, method: Method) -> Start:
        """rAPDHG begins where the task did, since a method that has failed may have run away."""
        return self._first if method is Method.RAPDHG else self._start

    def _counts(self) -> Counts:
        setup, system = self._workspace.setup, self._workspace.system
        model = setup.scaled.model
        return Counts(
            variables=model.n,
            rows=model.m,
            is_linear=model.is_linear,
            has_inequalities=self._has_inequalities,
            is_reduced=setup.presolved.fixpoint is not None,
            warmth=self._warmth,
            iteration_cost=setup.backend.iteration_cost,
            factor_cost=system.factor_cost,
            solve_cost=system.rest_cost,
            ordering_work=math.inf if system.is_analysed else system.effort,
            has_factor=system.has_factor,
        )
