"""Threads for numba kernels.

numba's own threading layers either do not survive a fork or abort when two threads enter them.
Ours are plain threads that live for one call of a ``nogil`` kernel, so there is no pool to share
or to inherit.

Work is claimed, never assigned. Where cores are shared, a member that is not running then holds up
the others only for what it has begun, and one that starts too late is not waited for.
"""

import _thread
from collections.abc import Callable
from itertools import count
from threading import Lock
from typing import Any

import numpy as np

from .jit import atomic_add, atomic_load, atomic_max, helper, nap

# Positions in a team's counters, a cache line apart. Each share has a claim.
_LINE = 16
PROGRESS, _ABANDONED, _CLAIMS = 0, _LINE, 2 * _LINE
# After about 50 μs, the member that is waited for is probably not running.
_SPINS = 100_000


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
                task(member, counters)
            except BaseException as failure:
                failures.append(failure)
                counters[_ABANDONED] = 1
            finally:
                seat.release()

    try:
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
    tickets = count()

    def task(*_: Any) -> None:
        while (ticket := next(tickets)) < size:
            share(ticket)

    run_team(size, task)


@helper
def wait_until(flags: Any, place: int, least: int, counters: Any) -> bool:
    """Wait until a flag has reached this value. False if the call is abandoned."""
    spins = 0
    while atomic_load(flags, place) < least:
        spins += 1
        if spins > _SPINS:
            if atomic_load(counters, _ABANDONED):
                return False
            nap()
    return True


@helper
def claim(counters: Any, share: int, phase: int) -> bool:
    """Whether this member is the first to ask for that share of that phase."""
    return atomic_max(counters, _CLAIMS + _LINE * share, phase + 1) <= phase


@helper
def finish_phase(counters: Any, done: int, phase: int, shares: int) -> bool:
    """Report the shares done here, and wait for the rest. False if the call is abandoned."""
    atomic_add(counters, PROGRESS, done)
    return wait_until(counters, PROGRESS, (phase + 1) * shares, counters)
