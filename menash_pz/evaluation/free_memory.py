"""Refuses a job that the machine's memory cannot hold, before any of it is allocated."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from menash_envs.checks import InputError

SMALL = 200_000_000  # bytes, which any machine has
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(needed: float, job: str) -> None:
    if needed > SMALL and needed > (room := _room()):
        raise InputError(
            f"{job} needs about {needed / 1e9:.1f} GB, and there is room for {room / 1e9:.1f}. "
            "Shorten the horizon, or use a discount in its place. evaluate and exploitability "
            "need far less."
        )


def _room() -> float:
    """The least of the machine's memory and the limits on this process, less what it holds."""
    if sys.platform == "win32":  # which refuses an allocation that it cannot meet
        return math.inf
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    mapped = resident = 0
    with suppress(OSError):
        mapped, resident = map(int, Path("/proc/self/statm").read_text().split()[:2])
    rooms = [(os.sysconf("SC_PHYS_PAGES") - resident) * page]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # it may be missing, or say "max"
            rooms.append(int(Path(path).read_text()) - resident * page)
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        rooms.append(address_space - mapped * page)
    return min(rooms)
