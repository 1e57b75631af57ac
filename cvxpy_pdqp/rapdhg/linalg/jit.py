"""How kernels are compiled and cached."""

import os
import pickle
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from .compiler import JitDisabledError

if numba.config.DISABLE_JIT:
    raise JitDisabledError("NUMBA_DISABLE_JIT is set")

# Without numba's run-time a kernel cannot allocate, and pays for no reference counts.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _part(fastmath: set[str], inline: bool) -> Any:
    return numba.njit(fastmath=fastmath, forceinline=inline, no_cpython_wrapper=True, **_OPTIONS)


# Parts of kernels. A call costs more than a short row, so most are inlined.
helper = _part({"contract"}, inline=True)
shared_helper = _part({"contract"}, inline=False)
# Its sums may be reordered. Not for indexed loops, which would be compiled to slow gathers.
vectorised_helper = _part({"contract", "reassoc", "nsz"}, inline=True)


def vectorised_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose sums may be reordered."""
    return kernel(function, {"contract", "reassoc", "nsz"})


def kernel(function: Callable[..., Any], fastmath: set[str] | None = None) -> Any:
    """Compile on first call, and keep the machine code on disk.

    numba caches beside the source or, if that is read-only, in the user's cache folder. Where
    neither can be written, as in many containers, a private temporary folder serves.
    """
    compiled = numba.njit(fastmath=fastmath or {"contract"}, **_OPTIONS)(function)
    try:
        compiled._cache = _ForgivingCache(function)
    except RuntimeError:
        if folder := _private_temporary_folder():
            configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                with suppress(RuntimeError):
                    compiled._cache = _ForgivingCache(function)
            finally:
                numba.config.CACHE_DIR = configured
    return compiled


class _ForgivingCache(FunctionCache):
    """numba's cache, but a file that cannot be read or written only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba's own first imports all that it needs to compile, at 0.3 s and 50 MB."""
        if (found := self._load_overload(signature, context)) is None:
            _announce_compilation()
        return found

    def is_filled(self) -> bool:
        with suppress(Exception):
            return bool(self._cache_file.index())
        return False

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _CheckedFiles:
    """Entries carry a checksum, since damaged machine code would crash the process."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush, self.index = files, files.flush, files._load_index

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            checksum, content = self._files.load(key)
            if zlib.crc32(content) == checksum:
                stored_key, entry = pickle.loads(content)
                return entry if stored_key == key else None
        return None

    def save(self, key: Any, entry: Any) -> None:
        content = dumps((key, entry))
        try:
            self._files.save(key, (zlib.crc32(content), content))
        except Exception:  # the index is damaged: begin a new one
            self._files.flush()
            self._files.save(key, (zlib.crc32(content), content))


@cache
def _announce_compilation() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        notice = (
            "PDQP is compiling its kernels, which takes up to half a minute. They will be kept."
        )
        print(notice, file=sys.stderr, flush=True)


def _private_temporary_folder() -> Path | None:
    """The cache is executed, so a folder that someone else owns or may write to will not do."""
    try:
        folder = Path(tempfile.gettempdir(), f"cvxpy-pdqp-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except (OSError, AttributeError):
        return None
    is_private = found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700
    return folder if is_private else None


@kernel
def mark_as_used() -> None:
    """Its entry in the cache says that kernels were compiled for this installation."""


def was_used() -> bool:
    cached = mark_as_used._cache
    return isinstance(cached, _ForgivingCache) and cached.is_filled()
