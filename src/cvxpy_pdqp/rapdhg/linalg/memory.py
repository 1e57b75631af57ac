"""How much memory this process can still take."""

from pathlib import Path

# Less than this is not worth asking about. More may take this share of what is free.
_LITTLE, _SHARE = 1e8, 0.5
# A container's limit and use, under version 2 and version 1 of Linux's control groups.
_GROUPS = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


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
    for limit_file, use_file, field in _GROUPS:
        try:
            limit = int(Path("/sys/fs/cgroup", limit_file).read_text())
            words = Path("/sys/fs/cgroup", use_file).read_text().split()
            room.append(limit - int(words[words.index(field) + 1]))
        except (OSError, ValueError):  # no such group, or no limit
            continue
    return float(min(room))
