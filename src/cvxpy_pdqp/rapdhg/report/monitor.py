"""The limits and the record of a solve, and those who watch it."""

from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

from cython.cimports.cvxpy_pdqp.rapdhg.methods.protocol import Progress
from cython.cimports.libc.math import INFINITY

from ..linalg.arrays import Vector
from ..linalg.ranks import Ranks
from ..model import Model
from ..result import Check, Result, Status
from ..settings import Settings
from ..verify.residuals import Residuals

# The name that a record has in the place of a method's, for the final answer of Newton steps.
_VERIFIED = "verified"
# A set-up is finished if it takes only this many seconds beyond the time limit.
_GRACE = 0.1


def _check_of(record: tuple) -> Check:
    steps, newton_steps, seconds, (objective, residuals, restarted, method, weight) = record
    (primal, dual, gap), state = residuals.relative, (restarted, method == _VERIFIED, method)
    return Check(steps, seconds, objective, primal, dual, gap, weight, *state, newton_steps)


def _history_of(records: list[tuple]) -> tuple[Check, ...]:
    return tuple(map(_check_of, records))


def set_up_deadline(settings: Settings, ranks: Ranks, began: float) -> Callable[[], bool]:
    """Whether a set-up must be cut short. Ranks would disagree on that, so theirs never is."""
    if settings.time_limit is None or ranks.size > 1:
        return bool
    end: float = began + settings.time_limit + _GRACE
    return lambda: perf_counter() > end


class Monitor:
    """The clock starts `elapsed` seconds ago. Every rank gets the same answers.

    `sense` is −1 if the user maximises, so that the log shows the maximum.

    Attributes:
        limit: The one that has been reached, if any.
        iterations, restarts: Those of rAPDHG.
        newton_steps: The records of all other methods.
        steps: The iterations, Newton steps and pivots together.
    """

    def __init__(
        self,
        settings: Settings,
        ranks: Ranks,
        elapsed: float,
        is_halted: Callable[[], bool] = bool,
        sense: float = 1.0,
    ) -> None:
        self._settings, self._ranks, self._is_halted = settings, ranks, is_halted
        self._began, self._sense = perf_counter() - elapsed, sense
        self._time_limit = INFINITY if settings.time_limit is None else settings.time_limit
        self._may_run_out = self._time_limit < INFINITY or is_halted is not bool
        self._max_iter, self._limits_all_steps = settings.max_iter, settings.algorithm != "auto"
        self.has_callback = True in ranks.gather(settings.callback is not None)
        self.is_watched = self.has_callback or settings.verbose
        self.must_cut_set_up = set_up_deadline(settings, ranks, self._began)
        self.limit: Status | None = None
        self.iterations = self.restarts = self.newton_steps = self.steps = 0
        self._records: list[tuple] = []
        self._displays: Any = None

    def open(self, original: Model, reduced: Model, backend: str) -> None:
        """Begin the displays that were asked for, unless they have begun."""
        if self._displays is None:
            self._displays = []
            if not (self._settings.verbose or self._settings.progress) or self._ranks.rank:
                return
            from .log import Log, ProgressBar

            if self._settings.verbose:
                self._displays.append(Log(original, reduced, backend, self._settings, self._sense))
            if self._settings.progress:
                self._displays.append(ProgressBar(self._settings.tolerance))

    def close(self, result: Result | None) -> None:
        """`result` is None if the solve was interrupted."""
        for display in self._displays or ():
            display.close(result)

    @property
    def seconds(self) -> float:
        """The time so far, set-up included."""
        return perf_counter() - self._began

    @property
    def make_history(self) -> Callable[[], tuple[Check, ...]]:
        return partial(_history_of, self._records)

    def out_of_time(self) -> bool:
        is_late = (
            self._time_limit < INFINITY
            and max(self._ranks.gather(self.seconds)) >= self._time_limit
        )
        return is_late or self._is_halted()

    def has_reached_limit(self) -> Any:
        if self._may_run_out and self.limit is None and self.out_of_time():
            self.note_timeout()
        return self.limit is not None

    def note_timeout(self) -> None:
        self.limit = self.limit or Status.TIME_LIMIT

    def record(self, method: str, progress: Progress, offset: float, variables: Any) -> None:
        """Count a step, show it, and note a limit that it has reached.

        Args:
            offset: The constant that the step's objective lacks.
            variables: A function that gives the step's x to a callback, or None.
        """
        residuals, restarted, steps = progress.residuals, progress.restarted, progress.steps
        if method == "rAPDHG":
            self.iterations += steps
            self.restarts += restarted
        else:
            self.newton_steps += 1
        self.steps += steps
        objective, self._weight = residuals.primal_objective + offset, progress.weight
        self._show((objective, residuals, restarted, method, self._weight), variables)
        if (self.steps if self._limits_all_steps else self.iterations) >= self._max_iter:
            self.limit = self.limit or Status.ITERATION_LIMIT
        self.has_reached_limit()

    def record_answer(self, residuals: Residuals, objective: float, x: Vector) -> None:
        """Show the verified answer of Newton steps."""
        self._show((objective, residuals, False, _VERIFIED, self._weight), x.copy)

    def _show(self, record: tuple, variables: Any) -> None:
        record = (self.steps, self.newton_steps, perf_counter() - self._began, record)
        self._records.append(record)
        if not (self._displays or self.has_callback):
            return
        check = _check_of(record)
        for display in self._displays or ():
            display.show(check)
        if self.has_callback and variables:
            callback = self._settings.callback
            if any(self._ranks.gather(bool(callback and callback(check.with_x(variables))))):
                self.limit = self.limit or Status.STOPPED
