"""How many threads to run."""

import os
import sys


def allowed_cores() -> int:
    """The cores that this process may run on, within OMP_NUM_THREADS if that is set."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores or 1, int(asked) if asked.isdigit() and int(asked) else sys.maxsize)
