"""Holding BLAS to one thread.

Its own threads spin while they wait, which starves ours and is very slow where cores are shared.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import RLock
from typing import Any

from threadpoolctl import ThreadpoolController

# The limit belongs to the whole process. Of solves that overlap, the first sets it and the last
# puts back what the first found.
_lock = RLock()
_holders: list[list[tuple[Any, int]]] = []


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    with _lock:
        _holders.append(_holders[0] if _holders else _limit())
    try:
        yield
    finally:
        with _lock:
            found = _holders.pop()
            for library, threads in () if _holders else found:
                library.set_num_threads(threads)


def _limit() -> list[tuple[Any, int]]:
    """threadpoolctl's own `limit` also describes each library, which takes ten times as long."""
    found = [(library, library.get_num_threads()) for library in _libraries()]
    for library, _ in found:
        library.set_num_threads(1)
    return found


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
