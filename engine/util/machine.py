"""How much of the machine this process may use. A container's limits are those of its control groups."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [*_limits("", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min([cores, *(math.ceil(quota / period) for quota, period in quotas)])


def usable_memory() -> int:
    """In bytes. Not for Windows."""
    limits = [*_limits("", "memory.max"), *_limits("memory", "memory.limit_in_bytes")]
    return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *(limit for (limit,) in limits)])


def _limits(controller: str, *names: str) -> Iterator[list[int]]:
    """The numbers in those files, for our group and each above it. Version 2 has the controller ""."""
    try:
        memberships = [line.split(":", 2) for line in _MEMBERSHIPS.read_text().splitlines()]
    except (OSError, ValueError):
        return
    for _, controllers, group in memberships:
        if controller in controllers.split(","):
            own = PurePosixPath(group.lstrip("/"))
            for folder in (_GROUPS / controller / each for each in (own, *own.parents)):
                with suppress(OSError, ValueError):  # No limit is "max", or -1.
                    numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
                    if min(numbers) > 0:
                        yield numbers
