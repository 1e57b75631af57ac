"""Threads for numba kernels.

numba's own threading layers either do not survive a fork or abort when two threads enter them.
Ours are plain threads that live for one call of a ``nogil`` kernel, so there is no pool to share
or to inherit. Within the call they meet at a barrier that needs no Python.
"""

import os
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import helper

# Positions in a team's counters, a cache line apart.
_ARRIVALS, _ABANDONED = 0, 16
_SPINS_BEFORE_YIELDING = 2000
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


def allowed_cores() -> int:
    """The cores that this process may run on, within OMP_NUM_THREADS if that is set."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores or 1, int(asked) if asked.isdigit() and int(asked) else sys.maxsize)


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
def wait_for_team(counters: Any, arrivals: int) -> bool:
    """Arrive, and wait until there have been `arrivals` in all. False if the call is abandoned."""
    _add(counters, _ARRIVALS, 1)
    spins = 0
    while _load(counters, _ARRIVALS) < arrivals:
        spins += 1
        if spins > _SPINS_BEFORE_YIELDING:
            if _load(counters, _ABANDONED):
                return False
            _yield_core()
    return True


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def _add(typing: Any, counters: Any, index: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.atomic_rmw("add", address, arguments[2], "acq_rel")

    return types.int64(counters, types.intp, types.int64), generate


@intrinsic
def _load(typing: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.intp), generate


@intrinsic
def _yield_core(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        prototype = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, _YIELD), [])

    return types.int32(), generate
