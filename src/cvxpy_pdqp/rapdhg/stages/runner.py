"""What all stages have in common: their arguments, their report, and the loop over their steps."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..methods.protocol import Progress, Stepper
from ..model import Point
from ..plan.records import End, Finding, Stage
from ..prepare.scaled import ScaledModel
from ..report.monitor import Monitor
from .examiner import Examiner
from .steps import steps_of
from .workspace import Workspace

# Up to this many rows and variables, a solve that is watched or taught reports every pivot.
_FEW_ENOUGH_TO_SHOW = 200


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

    @property
    def is_easy_to_follow(self) -> bool:
        return self.scaled.model.n + self.scaled.model.m <= _FEW_ENOUGH_TO_SHOW

    def run(self, stage: Stage, start: Start) -> Report:
        """Raises TimeoutError if the time is up within a step."""
        raise NotImplementedError

    def steps(
        self, stage: Stage, method: Stepper, frame: ScaledModel, *, tests_rays: bool = True
    ) -> Iterator[Progress]:
        """See `steps_of`."""
        parties = self.examiner, self.monitor
        return steps_of(method, stage.goal, frame.origin, self.offset(frame), *parties, tests_rays)

    def offset(self, frame: ScaledModel) -> float:
        """The constant that the method's objective lacks."""
        return frame.model.offset

    def keep_if_cut_off(self, frame: ScaledModel, point: Callable[[], Point]) -> None:
        """At a limit, the method's point may be the best that there is."""
        if self.monitor.has_reached_limit() and self.examiner.finding < Finding.PASSED:
            self.examiner.check_as_it_is(frame, point().on_host(), is_final=True)
