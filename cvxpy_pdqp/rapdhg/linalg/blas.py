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
_holders: list[Any] = []


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    with _lock:
        _holders.append(_holders[0] if _holders else _libraries().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
