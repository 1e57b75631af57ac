"""Threads for the kernels.

They live for one call of a kernel that holds no GIL, so there is no pool to share or to inherit.
OpenMP's would not survive a fork.

Work is claimed, never assigned. Where cores are shared, a member that is not running then holds up
the others only for what it has begun, and one that starts too late is not waited for.
"""

import _thread
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from .blas import held_if_others_are

T = TypeVar("T")
U = TypeVar("U")

# The layout of a team's counters, as in native.pxd.
_LINE, _ABANDONED, _CLAIMS = 16, 16, 32


def run_team(size: int, task: Callable[[int, Any], None]) -> None:
    """Run ``task(member, counters)``: as member 0 here, and as others until that has returned."""
    counters = np.zeros(_CLAIMS + _LINE * size, dtype=np.int64)
    if size == 1:
        task(0, counters)
        return
    failures: list[BaseException] = []
    seats = [Lock() for _ in range(1, size)]

    def work(member: int, seat: Lock) -> None:
        if seat.acquire(blocking=False):
            try:
                with held_if_others_are():
                    task(member, counters)
            except BaseException as failure:
                failures.append(failure)
                counters[_ABANDONED] = 1
            finally:
                seat.release()

    try:
        with suppress(RuntimeError):  # no more threads can be started, so the others do more
            for arguments in enumerate(seats, 1):
                _thread.start_new_thread(work, arguments)  # `Thread.start` would wait until it runs
        task(0, counters)
    except BaseException:  # Ctrl-C, above all: the others must not wait for us
        counters[_ABANDONED] = 1
        raise
    finally:
        for seat in seats:
            seat.acquire()
    if failures:
        raise failures[0]


def run_shares(size: int, share: Callable[[int], None]) -> None:
    """Run ``share(0)`` to ``share(size - 1)``, which must not depend on each other."""
    if size == 1:
        share(0)
    else:
        map_in_team(size, share, list(range(size)))


def map_in_team(size: int, function: Callable[[T], U], items: list[T]) -> list[U]:
    tickets, results = count(), {}

    def task(*_: Any) -> None:
        while (ticket := next(tickets)) < len(items):
            results[ticket] = function(items[ticket])

    run_team(max(min(size, len(items)), 1), task)
    return [results[place] for place in range(len(items))]
