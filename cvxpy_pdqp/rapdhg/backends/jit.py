"""How kernels are compiled and cached."""

import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Without numba's run-time a kernel cannot allocate, and pays for no reference counts.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _part(fastmath: set[str], inline: bool) -> Any:
    return numba.njit(fastmath=fastmath, forceinline=inline, no_cpython_wrapper=True, **_OPTIONS)


# Parts of kernels. A call costs more than a short row, so most are inlined.
helper = _part({"contract"}, inline=True)
shared_helper = _part({"contract"}, inline=False)
# Its sums may be reordered. Not for indexed loops, which would be compiled to slow gathers.
vectorised_helper = _part({"contract", "reassoc", "nsz"}, inline=True)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, and keep the machine code on disk.

    numba caches beside the source or, if that is read-only, in the user's cache folder. Where
    neither can be written, as in many containers, a private temporary folder serves.
    """
    compiled = numba.njit(fastmath={"contract"}, **_OPTIONS)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:
        if folder := _private_temporary_folder():
            configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                compiled.enable_caching()
            finally:
                numba.config.CACHE_DIR = configured
    return compiled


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
