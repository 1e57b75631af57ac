"""The one loop of a solve: ask the plan for a stage, run it, and at the end ask for the verdict."""

from __future__ import annotations

import math
from functools import cache
from importlib import import_module
from typing import Any

from .linalg.blas import single_threaded_blas
from .model import Point
from .plan.records import BEGINNINGS, Attempt, Counts, Finding, Method, Stage, Warmth
from .plan.rules import next_stage
from .prepare.presolve import Depth
from .prepare.typical import initial_weight
from .report.monitor import Monitor
from .result import Status
from .settings import Settings
from .stages.examiner import Examiner
from .stages.runner import FINISHED, Runner, Start
from .stages.workspace import Workspace
from .verify.evidence import Evidence
from .verify.verdict import Verdict, verdict_before_set_up, verdict_of

# The module in `stages` and the class of each method's runner. A solve imports only those it uses.
_RUNNERS = {
    Method.SEEK_GPU: ("matrix_free", "GpuSeeker"),
    Method.SEEK_BALANCE: ("balance", "BalanceSeeker"),
    Method.RAPDHG: ("matrix_free", "RapdhgRunner"),
    Method.SEMISMOOTH: ("matrix_free", "SemismoothRunner"),
    Method.SEEK_CONFLICT: ("feasibility", "ConflictSeeker"),
    Method.ORDERING: ("newton", "OrderingRunner"),
    Method.INTERIOR: ("newton", "InteriorRunner"),
    Method.ELASTIC: ("elastic", "ElasticRunner"),
    Method.ACTIVE_SET: ("newton", "ActiveSetRunner"),
    Method.RECENTRE: ("recentre", "RecentreRunner"),
    Method.DUAL_ACTIVE_SET: ("dual", "DualActiveSetRunner"),
    Method.SIMPLEX: ("pivots", "SimplexRunner"),
    Method.PHASE_ONE: ("pivots", "PhaseOneRunner"),
    Method.SEEK_RAY: ("pivots", "RaySeeker"),
    Method.CROSSOVER: ("pivots", "CrossoverRunner"),
}


@cache
def _runner_class(method: Method) -> type[Runner]:
    module, name = _RUNNERS[method]
    return getattr(import_module(f".stages.{module}", __package__), name)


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
            elif stage.method in BEGINNINGS:
                task = task.followed_by(stage.method)
            attempts.append(task.run(stage))
    except TimeoutError:
        monitor.note_timeout()
    if task is None:
        return verdict_before_set_up(workspace.model, start)
    return task.verdict(monitor.limit if stage else None)


class _Task:
    """The stages' work on one model.

    Attributes:
        first: Where the task began.
        start: Where the next stage does; None if that is wherever rAPDHG has got to.
    """

    def __init__(
        self,
        workspace: Workspace,
        evidence: Evidence,
        monitor: Monitor,
        start: Point | None = None,
        warmth: Warmth = Warmth.COLD,
    ) -> None:
        workspace.prepare(monitor.must_cut_set_up)
        self._workspace, self._monitor, setup = workspace, monitor, workspace.setup
        self._runners: dict[Method, Any] = {}
        self._in_use = setup.backend.in_use
        with self._in_use():
            self._examiner = Examiner(workspace, evidence)
            self._examiner.check_presolve()
        scaled, presolved, backend = setup.scaled, setup.presolved, setup.backend
        model = scaled.model
        monitor.open(workspace.model, model, backend.description)
        point = presolved.reduce(start or workspace.model.origin())
        self._first = Start(scaled, point, workspace.weight or initial_weight(scaled))
        self._start: Start | None = self._first
        kind = model.is_linear, model.has_inequalities, presolved.rests_on_numbers
        self._of_model = (model.n, model.m, *kind, warmth)
        self._of_curvature = model.has_cones, model.is_curved_throughout
        # NumPy's and SciPy's BLAS each have threads that spin, and would take turns on these cones.
        self._dense_work = model.cones.projection_cost if model.cones.has_semidefinite else 0.0

    def run(self, stage: Stage) -> Attempt:
        monitor, method, system = self._monitor, stage.method, self._workspace.system
        before = monitor.iterations + monitor.newton_steps
        if method in BEGINNINGS:
            end, start, forecast, error = FINISHED
        else:
            with self._in_use(), single_threaded_blas(self._dense_work):
                # rAPDHG begins where the task did, since a failed method may have run away.
                start = self._first if method is Method.RAPDHG else self._latest()
                end, start, forecast, error = self._runner(method).run(stage, start)
        steps = monitor.iterations + monitor.newton_steps - before
        backend = self._workspace.setup.backend
        if method is Method.RAPDHG:
            self._start, share = None, backend.moving_share
            steps, forecast = math.ceil(steps * share), forecast * share
        self._start = start or self._start
        effort = math.inf if system.is_analysed else system.effort
        of_backend = backend.is_sorted, self._workspace.may_move_to_gpu
        costs = backend.iteration_cost, system.factor_cost, system.rest_cost
        counts = Counts(
            *self._of_model, *costs, effort, system.has_factor, *of_backend, *self._of_curvature
        )
        evidence = self._examiner.evidence
        finding, doubts = self._examiner.finding, evidence.doubts()
        return Attempt(stage, counts, finding, end, steps, forecast, error, *doubts)

    def followed_by(self, method: Method) -> _Task:
        workspace, examiner, monitor = self._workspace, self._examiner, self._monitor
        evidence, settings = examiner.evidence, examiner.evidence.settings
        if method in (Method.RESTORE_LIMITS, Method.RESTORE_ALL_LIMITS):
            limits = (
                examiner.broken_limits if method is Method.RESTORE_LIMITS else workspace.left_out
            )
            assert limits is not None
            workspace.restore_limits(limits, monitor.must_cut_set_up)
            x = examiner.far_point
            start = None if x is None else workspace.model.origin()._replace(x=x)
            return _Task(workspace, evidence, monitor, start)
        if method is Method.MOVE_TO_GPU:
            start = workspace.setup.presolved.restore(self._latest().point.on_host())
            workspace.move_to_gpu(monitor.must_cut_set_up)
            return _Task(workspace, evidence, monitor, start)
        if method is Method.DROP_OBJECTIVE:
            evidence = evidence.for_feasibility()
        elif method is Method.MEND_LIMITS:
            evidence = Evidence(evidence.mended_model(), settings, evidence)
        elif method is Method.REBALANCE:
            evidence = evidence.turned_by(self._runners[Method.SEEK_BALANCE].turn)
        elif method is Method.CENTRE_SHIFT:
            evidence = evidence.with_centred_shift()
        elif method is Method.DROP_RESIDUE:
            assert examiner.cleaned is not None
            evidence = Evidence(examiner.cleaned, settings, evidence)
        depth = Depth.LASTING if method is Method.SKIP_PRESOLVE else workspace.depth
        other = Workspace(evidence.model, settings, depth, workspace.gpu)
        with workspace.in_use():
            return _Task(other, evidence, monitor)

    def verdict(self, limit: Status | None) -> Verdict:
        examiner, iteration = self._examiner, self._runners.get(Method.RAPDHG)
        with self._in_use():
            if iteration and examiner.finding < Finding.PASSED:
                iteration.check_best()
            if examiner.evidence.best is None and examiner.finding is not Finding.CONFLICT:
                frame, point, _ = self._first
                examiner.check_as_it_is(frame, point, is_polished=False, is_final=True)
            return verdict_of(examiner.evidence, limit)

    def _latest(self) -> Start:
        self._start = self._start or self._runners[Method.RAPDHG].reached()
        return self._start

    def _runner(self, method: Method) -> Runner:
        if method is Method.INTERIOR and (iteration := self._runners.get(Method.RAPDHG)):
            iteration.set_aside()
        elif method is Method.SEEK_CONFLICT:  # it overwrites the back-end's iterates
            self._runners.pop(Method.RAPDHG, None)
        if method not in self._runners:
            self._runners[method] = _runner_class(method)(
                self._workspace, self._examiner, self._monitor
            )
        return self._runners[method]
