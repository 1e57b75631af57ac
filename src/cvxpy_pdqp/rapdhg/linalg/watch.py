"""The time limit and Ctrl-C, for a kernel that holds no GIL and cannot be paused."""

from collections.abc import Callable
from typing import Any

import cython
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.math import fabs

# The entries that a kernel visits between two looks. At random places, that takes up to 0.1 s.
_BETWEEN_LOOKS = cython.declare(cython.double, 4e5)


class Watch:
    """The kernel asks `says_stop` as it goes, and gives up. Its caller must then call `check`."""

    def __init__(self, must_stop: Callable[[], bool]) -> None:
        self.must_stop, self.last_look, self.has_stopped = must_stop, 0.0, False
        self.error: Any = None

    def says_stop(self, work: float) -> Any:
        """`work` is the kernel's count of the entries that it has visited."""
        if fabs(work - self.last_look) > _BETWEEN_LOOKS and not self.has_stopped:
            self.last_look = work
            with cython.gil:
                self.look()
        return self.has_stopped

    def look(self) -> None:
        try:
            PyErr_CheckSignals()
            if self.must_stop():
                raise TimeoutError
        except BaseException as error:
            self.error, self.has_stopped = error, True

    def check(self) -> None:
        """Raise what has stopped the kernel: a TimeoutError, or a KeyboardInterrupt."""
        if self.has_stopped:
            raise self.error


@cython.final
@cython.cclass
class _NoContext:
    """A compiled `contextlib.nullcontext`, whose three calls in Python show in a small solve."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: Any, error: Any, trace: Any) -> None:
        pass


NO_CONTEXT: Any = _NoContext()
