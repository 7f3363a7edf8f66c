"""What this process may use of the machine."""

import os


def usable_cores() -> int:
    """The processors that this process may run on. More threads than these only slow it."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
