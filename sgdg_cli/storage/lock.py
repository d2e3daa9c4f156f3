"""A lock that ends with its process, however that ends, also where `flock` does not work.

Lustre and NFS are often mounted without `flock`, and Windows has none. There the lock file names
its owner, and counts for as long as that process lives. Whether a process on another machine lives
cannot be known, and a job that its queue has killed must be able to resume, so such an owner does
not count. Nothing worse follows than that the later of two runs wins: each file is written whole.
"""

import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import psutil


@contextmanager
def held(path: Path) -> Iterator[None]:
    """Hold the lock at `path`, or raise `BlockingIOError` if another process holds it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+", encoding="utf-8", errors="replace") as file:
        if _flock(file):
            yield
            return
        file.seek(0)
        if _lives(file.read()):
            raise BlockingIOError
        file.truncate(0)
        file.write(_signature(os.getpid()))
        file.flush()
        try:
            yield
        finally:
            file.truncate(0)


def _flock(file: TextIO) -> bool:
    """Whether the file system has locked the file for us."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except OSError:  # ENOSYS, ENOLCK or EOPNOTSUPP, by file system
        return False
    return True


def _signature(pid: int) -> str:
    """The time of its start tells a process from a later one with the same number."""
    return f"{pid} {psutil.Process(pid).create_time():.0f} {platform.node()}"


def _lives(signature: str) -> bool:
    try:
        pid = int(signature.partition(" ")[0])
        return signature == _signature(pid) and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except (ValueError, psutil.Error):
        return False
