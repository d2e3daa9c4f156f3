"""Where cases run: in this process, or in local ones.

Each way yields the cases as they end, with a row or with the error that stopped them.
"""

import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from sgdg_cli.config.cases import Case
from sgdg_cli.config.keys import Config
from sgdg_cli.errors import InputError, NumericalError, SgdgError
from sgdg_cli.files import reason
from sgdg_cli.memory.available import memory_available
from sgdg_cli.solution.subjects import Monitor
from sgdg_cli.study.plan import Plan
from sgdg_cli.study.runners.base import Computed
from sgdg_cli.threads import thread_count

Outcome = tuple[Case, Computed | SgdgError]
Watcher = Callable[[Case], Monitor]  # told when a case starts

PACKAGE = Path(__file__).parent.parent
PROCESS_MEMORY = 150 * 2**20  # an interpreter with NumPy, SciPy and SymPy loaded


def in_this_process(plan: Plan, cases: Sequence[Case], watch: Watcher) -> Iterator[Outcome]:
    for case in chain.from_iterable(plan.batches(cases)):
        yield case, attempt(plan, case, watch(case))


def in_processes(
    plan: Plan, cases: Sequence[Case], watch: Watcher, jobs: int, keep_solutions: bool
) -> Iterator[Outcome]:
    """The largest batches first, as many at once as the memory allows. One process takes all cases
    of a batch, so that it solves their reference once.

    A process goes on to the next batch, with its problem and caches. If none fits, it ends, so that
    it holds no memory. Library pools do not serve: those of `concurrent.futures`, loky and Pebble
    all stall when a process dies halfway through sending a large result.
    """
    memory = {case: plan.memory(case) + PROCESS_MEMORY for case in cases}

    def need(batch: list[Case]) -> int:
        return max(memory[case] for case in batch)

    waiting, budget = sorted(plan.batches(cases), key=need, reverse=True), memory_available()
    threads = max(1, thread_count() // min(jobs, len(waiting) or 1))
    running: dict[_Worker, list[Case]] = {}  # the first case of each has started
    idle: list[_Worker] = []
    try:
        while waiting or running:
            for batch in list(waiting):
                used = sum(map(need, running.values()))
                if running and (len(running) == jobs or used + need(batch) > budget):
                    continue
                worker = idle.pop() if idle else _Worker(plan.config, threads, keep_solutions)
                running[worker] = batch
                worker.start(batch[0])
                waiting.remove(batch)
                watch(batch[0])
            while idle:
                idle.pop().end()
            ready = wait([worker.pipe for worker in running])
            for worker in [worker for worker in running if worker.pipe in ready]:
                outcome = worker.outcome()
                case, *rest = running.pop(worker)
                if outcome is None:
                    worker.end()
                    cause = "its process died, perhaps for lack of memory; lower --jobs or N"
                    outcome = InputError(cause)
                    waiting += [rest] if rest else []
                elif rest:
                    running[worker] = rest
                    worker.start(rest[0])
                    watch(rest[0])
                else:
                    idle.append(worker)
                yield case, outcome
    finally:
        for worker in (*running, *idle):
            worker.end()


def _context() -> Any:
    """A fork server loads the numerics once for all processes. It needs a socket in TMPDIR, which
    a long path or a network file system may not allow."""
    if "forkserver" in multiprocessing.get_all_start_methods():
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload([__name__])
        with suppress(OSError):
            forkserver.ensure_running()
            return multiprocessing.get_context("forkserver")
    return multiprocessing.get_context("spawn")


class _Worker:
    """A process that computes one case after another. It alone holds the far end of its pipe, so
    its death at any moment shows as the end of the pipe."""

    def __init__(self, config: Config, threads: int, keep_solutions: bool) -> None:
        context = _context()
        try:
            self.pipe, far_end = context.Pipe()
            arguments = (far_end, config, threads, keep_solutions)
            self._process = context.Process(target=_serve, args=arguments, daemon=True)
            with far_end:
                self._process.start()
        except OSError as error:
            raise InputError(f"cannot start a process for --jobs: {reason(error)}") from None

    def start(self, case: Case) -> None:
        with suppress(OSError):  # `outcome` tells of a process that has died
            self.pipe.send(case)

    def outcome(self) -> Computed | SgdgError | None:
        """The outcome of the case that was started, or None if the process has died."""
        with suppress(EOFError, OSError):
            return self.pipe.recv()
        return None

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def attempt(
    plan: Plan, case: Case, monitor: Monitor = lambda stage: None, *, keep_solutions: bool = True
) -> Computed | SgdgError:
    """The outcome of a case. Whatever goes wrong with it, the study can go on to the next."""
    try:
        computed = plan.compute(case, monitor)
    except SgdgError as error:
        return error.with_traceback(None)
    except MemoryError:
        return InputError("the memory ran out; lower N or k")
    except BrokenPipeError:  # from the monitor: nobody reads the output any more
        raise
    except Exception as error:
        return _unforeseen(error)
    return computed if keep_solutions else Computed(computed.row, [])


def _unforeseen(error: Exception) -> NumericalError:
    """An error that no guard has named, with what a maintainer needs to find it."""
    frames = traceback.extract_tb(error.__traceback__)
    frame = [frame for frame in frames if Path(frame.filename).is_relative_to(PACKAGE)][-1]
    place = f"{Path(frame.filename).relative_to(PACKAGE).as_posix()}, line {frame.lineno}"
    return NumericalError(
        f"the computation broke down with {type(error).__name__}: {error} (in {place}). Please "
        "report this as a fault of sgdg, with the config"
    )


def _serve(pipe: Any, config: Config, threads: int, keep_solutions: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its children
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.environ["SGDG_THREADS"] = str(threads)
    plan = Plan(config)
    with suppress(EOFError, ConnectionError):  # the parent has gone
        while True:
            pipe.send(attempt(plan, pipe.recv(), keep_solutions=keep_solutions))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
