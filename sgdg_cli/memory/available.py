"""How much memory there is."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

MEMBERSHIP = Path("/proc/self/cgroup")
CONTROL_GROUPS = Path("/sys/fs/cgroup")
UNLIMITED = 2**62  # version 1 states the absence of a limit as a number near 2^63


class _Files(NamedTuple):
    """Where a control group states its memory."""

    limits: tuple[str, ...]
    usage: str
    cache: tuple[str, ...]  # entries of memory.stat: cached files, which the kernel gives up


# By the controllers that name the hierarchy: version 2, and version 1. Past memory.high a process
# is not killed, but it is slowed to a crawl.
_VERSIONS = {
    "": _Files(("memory.max", "memory.high"), "memory.current", ("active_file", "inactive_file")),
    "memory": _Files(
        ("memory.limit_in_bytes",),
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def memory_available() -> int:
    """Free memory, within the process's address-space limit and its control groups' limits."""
    process = psutil.Process().memory_info()
    available = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        available += [] if cap == resource.RLIM_INFINITY else [cap - process.vms]
        available += _room_in_control_groups(process.rss)
    return max(0, min(available))


def _room_in_control_groups(own: int) -> Iterator[int]:
    """What each limit of a container or a batch job leaves, with all its processes counted."""
    for line in _read(MEMBERSHIP).splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        if not (files := _VERSIONS.get("memory" if "memory" in controllers else controllers)):
            continue
        group = Path(name.lstrip("/"))
        for folder in (CONTROL_GROUPS / controllers / part for part in (group, *group.parents)):
            for limit in filter(str.isdecimal, (_read(folder / file) for file in files.limits)):
                if int(limit) < UNLIMITED:
                    yield int(limit) - max(own, _in_use(folder, files))


def _in_use(folder: Path, files: _Files) -> int:
    usage = _read(folder / files.usage)
    entries = (line.partition(" ") for line in _read(folder / "memory.stat").splitlines())
    cache = sum(int(size) for name, _, size in entries if name in files.cache)
    return int(usage) - cache if usage.isdecimal() else 0


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except (OSError, ValueError):
        return ""
