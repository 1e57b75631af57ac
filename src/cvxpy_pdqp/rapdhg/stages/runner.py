"""What all stages have in common: their arguments, their report, and the loop over their steps."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Vector, on_host
from ..methods.protocol import Progress, Stepper
from ..model import Point
from ..plan.records import End, Finding, Stage
from ..prepare.scaled import ScaledModel
from ..prepare.squares import Squares
from ..report.monitor import Monitor
from .examiner import Examiner
from .workspace import Workspace


class Start(NamedTuple):
    """A point in a frame, which is the reduced model or that with its origin moved.

    `weight` is the size of a multiplier over that of a variable, equilibrated.
    """

    frame: ScaledModel
    point: Point
    weight: float


class Report(NamedTuple):
    """`start` is for the next stage, if this one has a better one than it was given."""

    end: End = End.FINISHED
    start: Start | None = None
    forecast: float = math.inf
    error: float = math.inf


FINISHED = Report()


class Runner:
    """One method on one task. It is kept between stages, so that a paused method can go on."""

    def __init__(self, workspace: Workspace, examiner: Examiner, monitor: Monitor) -> None:
        self.workspace, self.examiner = workspace, examiner
        self.monitor, self.settings = monitor, examiner.evidence.settings
        self.scaled = workspace.setup.scaled

    def run(self, stage: Stage, start: Start) -> Report:
        """Raises TimeoutError if the time is up within a step."""
        raise NotImplementedError

    def steps(
        self, stage: Stage, method: Stepper, frame: ScaledModel, *, tests_rays: bool = True
    ) -> Iterator[Progress]:
        """Take and record steps, and test their rays. The caller tests their points.

        It ends when the method is finished, the goal is met, a certificate is found, or a limit is
        reached.
        """
        examiner, monitor = self.examiner, self.monitor
        first_conflict, goal, offset = examiner.evidence.conflict, stage.goal, self.offset(frame)
        squares = self.workspace.setup.presolved.squares
        while not method.is_finished:
            try:
                progress = method.step()
            except np.linalg.LinAlgError:
                method.is_finished = True
                return
            variables = self._variables(method, frame) if monitor.has_callback else None
            shown = _as_norm(progress, squares, offset) if squares and squares.is_norm else progress
            monitor.record(method.name, shown, offset, variables)
            yield progress
            for rays in progress.rays if tests_rays and examiner.finding < goal else ():
                examiner.check_rays(rays)
            is_new_conflict = examiner.evidence.conflict is not first_conflict
            if examiner.finding >= goal or is_new_conflict or monitor.limit is not None:
                return

    def offset(self, frame: ScaledModel) -> float:
        """The constant that the method's objective lacks."""
        return frame.model.offset

    def keep_if_cut_off(self, frame: ScaledModel, point: Callable[[], Point]) -> None:
        """At a limit, the method's point may be the best that there is."""
        if self.monitor.has_reached_limit() and self.examiner.finding < Finding.PASSED:
            self.examiner.check_as_it_is(frame, point().on_host(), is_final=True)

    def _variables(self, method: Stepper, frame: ScaledModel) -> Callable[[], Vector]:
        """The user's x, for a callback. Postsolve waits until it is asked for."""
        x, presolved = method.variables(), self.workspace.setup.presolved
        return lambda: presolved.restore_variables(frame.origin + on_host(x))


def _as_norm(progress: Progress, squares: Squares, offset: float) -> Progress:
    """The progress with the user's own objective, which presolve has squared."""
    residuals = progress.residuals
    primal, dual = (squares.objective(each + offset) - offset for each in residuals[-2:])
    residuals = residuals._replace(primal_objective=primal, dual_objective=dual)
    return progress._replace(residuals=residuals)
