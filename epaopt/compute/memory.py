"""How much more memory this process can have."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

_USABLE = 0.8
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_bytes() -> float:
    """Of the computer's, a container's and the process's own limit, whichever leaves least."""
    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().total - used.rss]
    if sys.platform != "win32":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            room.append(limit - used.vms)
        for path in _CONTAINER_LIMITS:
            with suppress(OSError, ValueError):
                room.append(int(Path(path).read_text(encoding="ascii")) - used.rss)
    return float(_USABLE * max(min(room), 0))
