"""Refuse at once what cannot fit in memory."""

import math
import sys
from pathlib import Path

import psutil

# What a container may use, under cgroups 2 and 1.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(size: float, what: str, cure: str) -> None:
    """Raise if ``size`` bytes would take most of the memory that this process can have."""
    if size > 0.75 * (limit := memory_limit()):
        raise MemoryError(
            f"{what} would take {size / 1e9:,.1f} GB, and there is room for "
            f"{0.75 * limit / 1e9:,.1f} GB. {cure}"
        )


def memory_limit() -> float:
    """In bytes: the machine's memory, or what a container or ``ulimit`` leaves of it."""
    limits = [psutil.virtual_memory().total]
    for file in map(Path, _CONTAINER_LIMITS):
        if file.is_file() and (text := file.read_text().strip()).isdecimal():
            limits.append(int(text))
    return min(*limits, _left_under_ulimit())


def _left_under_ulimit() -> float:
    if sys.platform != "linux":
        return math.inf
    process = psutil.Process()
    used = process.memory_info()
    caps = [(psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)]
    left = [cap - taken for kind, taken in caps if (cap := process.rlimit(kind)[0]) >= 0]
    return max(0, min(left, default=math.inf))
