"""The limits and the record of a solve, and those who watch it."""

import math
from collections.abc import Callable
from time import perf_counter

from ..linalg.ranks import Ranks
from ..methods.protocol import Progress
from ..problem import Model
from ..result import Check, Result, Status
from ..settings import Settings
from .log import Log, ProgressBar

# In the place of a method, for the final answer of Newton steps.
VERIFIED = "verified"


class Monitor:
    """Every rank gets the same answers."""

    def __init__(
        self,
        settings: Settings,
        ranks: Ranks,
        offset: float,
        setup_time: float,
        is_halted: Callable[[], bool],
    ) -> None:
        self._settings, self._ranks, self._offset = settings, ranks, offset
        self._is_halted = is_halted
        self._began = perf_counter() - setup_time
        self._any_callback = any(ranks.gather(settings.callback is not None))
        self.earlier_iterations = 0  # of solves that left out a limit which was needed
        self.newton_steps = 0
        self.history: list[Check] = []
        self._displays: list[Log | ProgressBar] = []

    def open(self, original: Model, reduced: Model, backend: str) -> None:
        """Begin the displays that were asked for."""
        if self._ranks.rank == 0 and self._settings.verbose:
            self._displays.append(Log(original, reduced, backend, self._settings))
        if self._ranks.rank == 0 and self._settings.progress:
            self._displays.append(ProgressBar(self._settings.tolerance))

    @property
    def seconds(self) -> float:
        """The time so far, set-up included."""
        return perf_counter() - self._began

    @property
    def seconds_left(self) -> float:
        if self._is_halted():
            return 0.0
        if (limit := self._settings.time_limit) is None:
            return math.inf
        return max(limit - max(self._ranks.gather(self.seconds)), 0.0)

    def out_of_time(self) -> bool:
        return self.seconds_left == 0

    def check(
        self, iteration: int, progress: Progress, method: str, offset: float | None = None
    ) -> Status | None:
        """Record a step, and return the limit that has been reached, if any.

        A Newton step brings the `offset` of its own model's objective.
        """
        iteration += self.earlier_iterations
        self.newton_steps += offset is not None
        residuals, weight, _, _, restarted = progress
        objective = residuals.primal_objective + (self._offset if offset is None else offset)
        errors, polished = residuals.relative, method == VERIFIED
        state = *errors, weight, restarted, polished, method, self.newton_steps
        check = Check(iteration, self.seconds, objective, *state)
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
