"""How many threads this process should run, and how much memory it can still take."""

import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

# A request under this many bytes is always granted. A larger one may take this share of free
# memory.
_LITTLE, _SHARE = 1e8, 0.5
# Linux's control groups. No library that we know of follows their nesting.
_MOUNT, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def allowed_cores(useful: int = sys.maxsize) -> int:
    """The cores that affinity, a container's quota and OMP_NUM_THREADS allow, up to `useful`."""
    if useful <= 1:  # a small solve asks the system nothing
        return 1
    asked = os.environ.get("OMP_NUM_THREADS", "")
    useful = min(useful, int(asked) if asked.isdigit() and int(asked) else useful)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(useful, cores or 1, _quota()))


def has_room(size: float) -> bool:
    return size <= _LITTLE or size <= _SHARE * _available_bytes()


@cache
def _quota() -> float:
    def cores(group: Path, is_version_2: bool) -> float:
        names = ("cpu.max",) if is_version_2 else ("cpu.cfs_quota_us", "cpu.cfs_period_us")
        quota, period = (int(word) for name in names for word in (group / name).read_text().split())
        return quota / period if quota > 0 else math.inf

    return min(_limits("cpu", cores), default=math.inf)


def _available_bytes() -> float:
    """The least that the machine, the container and `ulimit -v` leave."""
    import psutil

    def left(group: Path, is_version_2: bool) -> float:
        limit, use = ("max", "anon") if is_version_2 else ("limit_in_bytes", "total_rss")
        words = (group / "memory.stat").read_text().split()
        return int((group / f"memory.{limit}").read_text()) - int(words[words.index(use) + 1])

    room = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            room.append(limit - process.memory_info().vms)
    return float(min(*room, *_limits("memory", left), math.inf))


def _limits(controller: str, read: Callable[[Path, bool], float]) -> Iterator[float]:
    """The limits of this process's control groups, and of all that they are nested in."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else ():
        _, names, own = line.split(":", 2)
        if names and controller not in names.split(","):
            continue
        for group in (Path(own), *Path(own).parents):
            with suppress(OSError, ValueError):  # it is not mounted here, or has no limit
                yield read(_MOUNT / names / group.relative_to("/"), not names)
