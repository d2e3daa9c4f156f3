"""Threads: a pool for coarse tasks, with BLAS held to one thread beneath it.

BLAS threads spin while they wait, which is ruinous on a busy machine; pool threads sleep.
Work is always cut into the same tasks and summed in the same order, so results do not depend
on the number of threads.

`threadpoolctl` cannot limit Apple's Accelerate, so the command line sets VECLIB_MAXIMUM_THREADS.
"""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  # loads SciPy's own BLAS, for the controller to find
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

MOST_THREADS = 8  # unless more are asked for: a large machine is usually shared
WORTHWHILE = 0.9  # of the serial time
_local = threading.local()


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """SGDG_THREADS, else OMP_NUM_THREADS, else the cores that are there."""
    for name in ("SGDG_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return min(int(value), core_count())
    return min(core_count(), MOST_THREADS)


def _raise_mmap_threshold() -> None:
    """Make glibc reuse large freed blocks, which saves a large solve a fifth of its time.

    It returns a freed block to the system, and takes page faults on the next one, if the block is
    larger than any freed before, up to 32 MB (see M_MMAP_THRESHOLD in mallopt(3)). So one such
    block is freed, untouched, before the first computation. Other allocators ignore this.
    """
    bytes(31 * 2**20)


@cache
def _controller() -> ThreadpoolController:
    _raise_mmap_threshold()
    return ThreadpoolController()


class _BlasLimit:
    """One limit for all callers, lifted when the last of them leaves."""

    lock = threading.Lock()
    holders = 0
    limiter: Any = None


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. Usable as a decorator."""
    with _BlasLimit.lock:
        if not _BlasLimit.holders:
            _BlasLimit.limiter = _controller().limit(limits=1, user_api="blas")
        _BlasLimit.holders += 1
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.holders -= 1
            if not _BlasLimit.holders:
                _BlasLimit.limiter.restore_original_limits()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, since a pool's threads do not survive a fork.
    return ThreadPoolExecutor(threads, initializer=lambda: setattr(_local, "serial", True))


def ordered_map(task: Callable[[T], R], items: Iterable[T], *, parallel: bool) -> Iterator[R]:
    """Like `map`, on the pool if `parallel`. Few results are held at a time; nested calls are
    serial."""
    threads = thread_count() if parallel and not getattr(_local, "serial", False) else 1
    if threads == 1:
        yield from map(task, items)
        return
    pending: deque[Future[R]] = deque()
    for item in items:
        pending.append(_pool(threads, os.getpid()).submit(copy_context().run, task, item))
        if len(pending) > threads + 1:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


class Pacer:
    """Times a step that is repeated, and lets it use the pool only while that is faster.

    Threads lose when the machine is busy, or when they spend their time passing the GIL around.
    """

    def __init__(self) -> None:
        self._calls = 0
        self._seconds = {True: 0.0, False: 0.0}  # of the latest call, by whether it was serial

    @contextmanager
    def step(self) -> Iterator[None]:
        # The first call pays for set-up. The next two try both ways.
        if self._calls < 3:
            serial = self._calls < 2
        else:
            serial = self._seconds[False] > WORTHWHILE * self._seconds[True]
        outer = getattr(_local, "serial", False)
        _local.serial, start = outer or serial, time.perf_counter()
        try:
            yield
        finally:
            _local.serial = outer
        self._seconds[serial] = time.perf_counter() - start
        self._calls += 1
