"""Refuse at once what cannot fit in memory, and make room for what can."""

import gc
import sys
from contextlib import suppress
from pathlib import Path

import psutil

_OWN_GROUPS, _ALL_GROUPS = Path("/proc/self/cgroup"), "/sys/fs/cgroup"
# In bytes. A collection takes a fifth of a second, which is much beside a small model's responses.
_WORTH_COLLECTING = 1e8
# The bytes that were asked for since the last collection, and so may have been dropped since.
_granted = 0.0


def require_memory(size: float, what: str, cure: str) -> None:
    """Raise if ``size`` bytes would take most of the memory that this process can have."""
    global _granted
    room = memory_room()
    if size > room:
        raise MemoryError(
            f"{what} would take {size / 1e9:,.1f} GB, and there is room for "
            f"{room / 1e9:,.1f} GB. {cure}"
        )
    if min(size, _granted) > _WORTH_COLLECTING:
        gc.collect()  # A model that was dropped is still held by the cycles in its graph.
        _granted = 0.0
    _granted += size


def memory_room() -> float:
    """Return the bytes that one result may take."""
    return 0.75 * memory_limit()


def memory_limit() -> float:
    """Return the bytes that the machine, a container, a batch job and ``ulimit`` all allow."""
    limits = [psutil.virtual_memory().total]
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in [(psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)]:
            if process.rlimit(kind)[0] >= 0:
                limits.append(max(0, process.rlimit(kind)[0] - taken))
    # psutil knows nothing of control groups. A limit on any group above this process's binds too.
    files = {"": "{}/{}/memory.max", "memory": "{}/memory/{}/memory.limit_in_bytes"}
    for line in _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else []:
        _, controller, group = line.split(":", 2)
        for level in [group, *Path(group).parents] if controller in files else []:
            with suppress(OSError, ValueError):  # A group with no limit has no file, or "max".
                limits.append(int(Path(files[controller].format(_ALL_GROUPS, level)).read_text()))
    return min(limits)
