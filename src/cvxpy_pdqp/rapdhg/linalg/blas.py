"""Holding BLAS to one thread.

Its own threads spin while they wait, which starves ours and is very slow where cores are shared.

OpenBLAS has one limit for the whole process: of solves that overlap, the first lowers it and the
last puts it back. MKL, and OpenBLAS under OpenMP, have a limit for each thread, which that thread
must lower and put back itself.
"""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from pathlib import Path
from threading import RLock, Thread
from typing import Any

from .watch import NO_CONTEXT

# OpenBLAS starts no threads for a product or a factor of fewer multiply-adds. To hold it takes
# 10 µs, and the first look for its libraries 10 ms.
NEVER_THREADED = 2e5

_lock = RLock()
_holders = 0
# Each library whose process-wide limit is lowered, with the limit that it had.
_lowered: list[tuple[Any, int]] = []


def single_threaded_blas(work: float = math.inf) -> AbstractContextManager[None]:
    """Hold BLAS to one thread, for calls of at most `work` multiply-adds."""
    return _held(_libraries()) if work > NEVER_THREADED else NO_CONTEXT


def single_threaded_scipy(work: float) -> AbstractContextManager[None]:
    """Hold only SciPy's BLAS to one thread, for code that calls no other, as the kernels do.

    NumPy's wheel has a second BLAS. In a forked process, to set its limit would start its threads,
    and they spin for a tenth of a second.
    """
    return _held(_libraries_of_scipy()) if work > NEVER_THREADED else NO_CONTEXT


def held_if_others_are() -> AbstractContextManager[None]:
    """For a thread that helps another, and does not inherit its limit.

    The BLAS in NumPy's wheel has one limit for the whole process, so it needs nothing here.
    """
    return _held(_libraries_of_scipy()) if _holders else NO_CONTEXT


@contextmanager
def _held(libraries: list[Any]) -> Iterator[None]:
    global _holders
    own: list[tuple[Any, int]] = []
    try:
        with _lock:
            _holders += 1
            for library in libraries:
                if (threads := library.get_num_threads()) > 1:
                    (_lowered if _is_process_wide(library) else own).append((library, threads))
                    _set_threads(library, 1)
        yield
    finally:
        with _lock:
            _holders -= 1
            while _lowered and not _holders:
                _set_threads(*_lowered.pop())
            while own:
                _set_threads(*own.pop())


@cache
def _is_process_wide(library: Any) -> bool:
    """Whether this thread's limit, which is above 1, falls when another thread lowers its own."""
    with suppress(RuntimeError):  # no other thread can be started, so it makes no difference
        other = Thread(target=_set_threads, args=(library, 1))
        other.start()
        other.join()
    return bool(library.get_num_threads() == 1)


def _set_threads(library: Any, threads: int) -> None:
    """threadpoolctl's own `limit` also describes each library, which takes ten times as long."""
    library.set_num_threads(threads)
    # From threadpoolctl 3.8, other threads are ignored until the one that set OpenBLAS's lets go.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@cache
def _libraries_of_scipy() -> list[Any]:
    return [each for each in _libraries() if Path(each.filepath).parent.name != "numpy.libs"]
