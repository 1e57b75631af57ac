"""The file that keeps object code between processes. A fault in it only costs a compilation."""

import marshal
import os
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

_HOME = Path(__file__).parent
# Installations and interpreters that share a folder must not overwrite each other's file.
_PREFIX = f"kernels-{zlib.crc32(os.fsencode(_HOME)):08x}-{sys.implementation.cache_tag}"


def has_any() -> bool:
    """For whatever machine. To find out which one this is may take LLVM."""
    return any(any(folder.glob(f"{_PREFIX}-*")) for folder in _folders() if os.path.isdir(folder))


def read(machine: str) -> dict[str, Any]:
    """The checksum matters, since damaged machine code would crash the process."""
    entries: dict[str, Any] = {}
    for folder in _folders():
        with suppress(OSError, EOFError, ValueError):
            content = (folder / _file_name(machine)).read_bytes()
            if content[:4] == _checksum(content[4:]):
                entries = marshal.loads(content[4:]) | entries
    return entries


def write(machine: str, entries: dict[str, Any]) -> None:
    """To the first folder that takes it, and in one piece, since others may be reading."""
    content = marshal.dumps(entries)
    for folder in _folders(may_create=True):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            draft = folder / f"draft-{os.urandom(8).hex()}"
            try:
                draft.write_bytes(_checksum(content) + content)
                draft.replace(folder / _file_name(machine))
                return
            finally:
                draft.unlink(missing_ok=True)


def _file_name(machine: str) -> str:
    return f"{_PREFIX}-{zlib.crc32(machine.encode()):08x}"


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


def _folders(may_create: bool = False) -> Iterator[Path]:
    """Beside the source, in the user's cache, or, as in many containers, among temporary files."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
        return
    yield _HOME / "__pycache__"
    caches = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    if (folder := Path(caches or os.path.expanduser("~/.cache"), "cvxpy-pdqp")).is_absolute():
        yield folder
    # The file is executed, so a folder that someone else owns or may write to will not do.
    with suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"cvxpy-pdqp-{os.getuid()}")
        if may_create:
            folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
            yield folder
