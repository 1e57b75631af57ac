"""The limits and the record of a solve, and those who watch it."""

import math
from time import perf_counter

from .log import Log, ProgressBar
from .ranks import Ranks
from .result import Check, Result, Status
from .settings import Settings
from .termination import Residuals
from .workspace import Workspace


class Monitor:
    """Nothing here changes an iterate. Every rank gets the same answers."""

    def __init__(self, workspace: Workspace, settings: Settings, setup_time: float) -> None:
        self._settings, self._offset = settings, workspace.model.offset
        self._ranks: Ranks = workspace.ranks
        self._began = perf_counter() - setup_time
        self._any_callback = any(self._ranks.gather(settings.callback is not None))
        self.history: list[Check] = []
        self._displays: list[Log | ProgressBar] = []
        if self._ranks.rank == 0 and settings.verbose:
            self._displays.append(Log(workspace, settings))
        if self._ranks.rank == 0 and settings.progress:
            self._displays.append(ProgressBar(settings.tolerance))

    @property
    def seconds(self) -> float:
        """The time so far, set-up included."""
        return perf_counter() - self._began

    @property
    def seconds_left(self) -> float:
        limit = self._settings.time_limit
        return (
            math.inf if limit is None else max(limit - max(self._ranks.gather(self.seconds)), 0.0)
        )

    def out_of_time(self) -> bool:
        return self.seconds_left == 0

    def check(
        self,
        iteration: int,
        residuals: Residuals,
        weight: float,
        restarted: bool = False,
        polished: bool = False,
    ) -> Status | None:
        """Record a check, and return the limit that has been reached, if any."""
        objective, errors = residuals.primal_objective + self._offset, residuals.relative
        check = Check(iteration, self.seconds, objective, *errors, weight, restarted, polished)
        self.history.append(check)
        for display in self._displays:
            display.show(check)
        callback, ranks = self._settings.callback, self._ranks
        if self._any_callback and any(ranks.gather(callback is not None and bool(callback(check)))):
            return Status.STOPPED
        if iteration >= self._settings.max_iter:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self.out_of_time() else None

    def close(self, result: Result | None) -> None:
        """`result` is None if the solve was interrupted."""
        for display in self._displays:
            display.close(result)
