"""How many threads to run."""

import os

from noisygate import values

MOST_WORKERS = 1024


def worker_count(workers: int | None) -> int:
    """As asked, or else the cores that this process may use."""
    if workers is not None:
        return values.whole(workers, "--workers", 1, MOST_WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
