"""How much memory this process can still take."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Less than this is not worth asking about. More may take this share of what is free.
_LITTLE, _SHARE = 1e8, 0.5
# Under versions 2 and 1 of Linux's control groups: the controller, its limit, and the use in its
# statistics. No library that we know of follows their nesting.
_GROUPS = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}
_MOUNT, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def has_room(size: float) -> bool:
    return size <= _LITTLE or size <= _SHARE * _available_bytes()


def _available_bytes() -> float:
    """The least that the machine, the container and `ulimit -v` leave."""
    import psutil

    room = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            room.append(limit - process.memory_info().vms)
    return float(min(*room, *_rooms_of_groups(), math.inf))


def _rooms_of_groups() -> Iterator[int]:
    """Those of this process's control groups, and of all that they are nested in."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else ():
        _, controller, own = line.split(":", 2)
        for group in (Path(own), *Path(own).parents) if controller in _GROUPS else ():
            folder, (limit, use) = _MOUNT / controller / group.relative_to("/"), _GROUPS[controller]
            with suppress(OSError, ValueError):  # it is not mounted here, or has no limit
                words = (folder / "memory.stat").read_text().split()
                yield int((folder / limit).read_text()) - int(words[words.index(use) + 1])
