"""Threads for numba kernels.

numba's own threading layers either do not survive a fork or abort when two threads enter them.
Ours are plain threads that live for one call of a ``nogil`` kernel, so there is no pool to share
or to inherit. Within the call they meet at a barrier that needs no Python.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .intrinsics import atomic_add, atomic_load, yield_core
from .jit import helper

# Positions in a team's counters, a cache line apart.
_ARRIVALS, _ABANDONED = 0, 16
_SPINS_BEFORE_YIELDING = 2000


def run_team(size: int, task: Callable[[int, Any], None]) -> None:
    """Run ``task(member, counters)`` for each member, the first on this thread."""
    counters = np.zeros(2 * _ABANDONED, dtype=np.int64)
    if size == 1:
        task(0, counters)
        return
    failures: list[BaseException] = []

    def work(member: int) -> None:
        try:
            task(member, counters)
        except BaseException as failure:
            failures.append(failure)
            counters[_ABANDONED] = 1

    threads = [threading.Thread(target=work, args=(member,)) for member in range(1, size)]
    try:
        for thread in threads:
            thread.start()
        task(0, counters)
    except BaseException:  # Ctrl-C, above all: the others must not wait for us
        counters[_ABANDONED] = 1
        raise
    finally:
        for thread in threads:
            if thread.is_alive():
                thread.join()
    if failures:
        raise failures[0]


@helper
def wait_until(flags: Any, place: int, least: int, counters: Any) -> bool:
    """Wait until a flag has reached this value. False if the call is abandoned."""
    spins = 0
    while atomic_load(flags, place) < least:
        spins += 1
        if spins > _SPINS_BEFORE_YIELDING:
            if atomic_load(counters, _ABANDONED):
                return False
            yield_core()
    return True


@helper
def wait_for_team(counters: Any, arrivals: int) -> bool:
    """Arrive, and wait until there have been `arrivals` in all."""
    atomic_add(counters, _ARRIVALS, 1)
    return wait_until(counters, _ARRIVALS, arrivals, counters)
