"""How many cores this process may use."""

import contextlib
import math
import os
from pathlib import Path

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The files that hold a cgroup's quota and its period, by its controller. Version 2 names none.
_QUOTA_FILES = {"": ("cpu.max",), "cpu": ("cpu.cfs_quota_us", "cpu.cfs_period_us")}


def usable_cores() -> int:
    """Those of its affinity, or fewer if a container or a scheduler has set a CPU quota."""
    affinity = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return min([len(affinity) or os.cpu_count() or 1, *_quotas()])


def _quotas() -> list[int]:
    """In whole cores, of the process's cgroups and of each one above them."""
    try:
        groups = [line.split(":", 2) for line in os.fsdecode(_MEMBERSHIP.read_bytes()).splitlines()]
    except OSError:
        return []
    found = []
    for _, controllers, path in groups:
        own = Path(path.lstrip("/"))
        for controller in _QUOTA_FILES.keys() & controllers.split(","):
            for group in (own, *own.parents):
                files = [_CGROUPS / controller / group / name for name in _QUOTA_FILES[controller]]
                with contextlib.suppress(OSError, ValueError):  # no such file, or a quota of "max"
                    quota, period = map(int, b" ".join(map(Path.read_bytes, files)).split())
                    found += [math.ceil(quota / period)] * (quota > 0)
    return found
