"""Holding BLAS to one thread.

Its own threads spin while they wait, which starves ours and is very slow where cores are shared.
"""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from threading import RLock
from typing import Any

# The limit belongs to the whole process. Of solves that overlap, the first sets it and the last
# puts back what the first found.
_lock = RLock()
_holders: list[list[tuple[Any, int]]] = []


# BLAS starts no threads for fewer multiply-adds, and the first look for its libraries takes 10 ms.
_NEVER_THREADED = 5e4


def single_threaded_blas(work: float = math.inf) -> AbstractContextManager[None]:
    """For calls of at most so many multiply-adds."""
    return _held() if work > _NEVER_THREADED else nullcontext()


@contextmanager
def _held() -> Iterator[None]:
    with _lock:
        _holders.append(_holders[0] if _holders else _limit())
    try:
        yield
    finally:
        with _lock:
            found = _holders.pop()
            for library, threads in () if _holders else found:
                _set_threads(library, threads)


def _limit() -> list[tuple[Any, int]]:
    """threadpoolctl's own `limit` also describes each library, which takes ten times as long."""
    found = [(library, library.get_num_threads()) for library in _libraries()]
    for library, _ in found:
        _set_threads(library, 1)
    return found


def _set_threads(library: Any, threads: int) -> None:
    library.set_num_threads(threads)
    # From threadpoolctl 3.8, other threads are ignored until the one that set OpenBLAS's lets go.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
