"""How many threads to run."""

import os
import sys
from functools import cache


def allowed_cores(useful: int = sys.maxsize) -> int:
    """Of so many, those that the affinity, a container's quota and OMP_NUM_THREADS allow."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    useful = min(useful, int(asked) if asked.isdigit() and int(asked) else useful)
    if useful <= 1:  # a small solve asks the system nothing
        return 1
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    return min(useful, _cores(affinity))


@cache
def _cores(affinity: int | None) -> int:
    """loky reads files for the quota, so it is asked again only if the affinity has changed."""
    from loky import cpu_count

    return cpu_count()
