"""How many threads to run."""

import os
import sys


def allowed_cores(useful: int = sys.maxsize) -> int:
    """Of so many, those that the affinity, a container's quota and OMP_NUM_THREADS allow."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    useful = min(useful, int(asked) if asked.isdigit() and int(asked) else useful)
    if useful <= 1:  # a small solve asks the system nothing
        return 1
    from loky import cpu_count

    return min(useful, cpu_count())
