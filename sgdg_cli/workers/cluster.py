"""Cases on a Dask cluster. The scheduler gives the case of a worker that dies to another.

A task is a batch: one case, or all those that share a reference solution.

A worker that runs out of memory loses all that it holds, and Dask then tries the same case on the
next. So a case goes only to workers with room for it, and the worker checks again: an adaptive
cluster starts its workers only once there are cases.
"""

import logging
import math
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, NamedTuple

from sgdg_cli.config.cases import Case
from sgdg_cli.config.keys import Config
from sgdg_cli.errors import InputError, SgdgError
from sgdg_cli.memory.estimate import describe_bytes
from sgdg_cli.study.plan import Plan
from sgdg_cli.study.runners.base import Computed
from sgdg_cli.version import __version__
from sgdg_cli.workers.local import PROCESS_MEMORY, Outcome, Watcher, attempt

CONNECT_SECONDS = 20  # enough for a busy scheduler, and a wrong address still fails soon
POLL_SECONDS = 1  # between looks at the workers
REMINDER_SECONDS = 300  # between words that there are none; a queue may take hours
USABLE = 0.95  # of a worker's memory limit: at that, Dask ends it

Limits = dict[str, float]  # the memory limit of each worker, by its address


class _Submission(NamedTuple):
    batch: list[Case]
    workers: set[str] | None  # those that may take it, if not all


class _Reply(NamedTuple):
    outcomes: list[Computed | SgdgError] | None  # None if the worker has no room for the batch
    limit: float
    versions: dict[str, str]


class Cluster:
    """The cases of one study on the cluster at `address`. `announce` is told of delays."""

    def __init__(
        self, address: str, plan: Plan, announce: Callable[[str], None], *, keep_solutions: bool
    ) -> None:
        self._address, self._plan, self._announce = address, plan, announce
        self._keep_solutions = keep_solutions
        self._tasks: dict[Any, _Submission] = {}  # by future
        self._reminded = -math.inf
        self.versions: list[dict[str, str]] = []  # of the worker, for each batch with a row

    def outcomes(self, cases: Sequence[Case], watch: Watcher) -> Iterator[Outcome]:
        with _quiet_dask(), _connected(self._address) as client:
            for case in cases:
                watch(case)
            try:
                yield from self._follow(client, self._plan.batches(cases))
            except (OSError, CancelledError):
                raise InputError(f"the Dask scheduler at {self._address} has gone") from None
            except Exception:
                if client.status != "running":  # a closed client raises errors of many kinds
                    raise InputError(f"the Dask scheduler at {self._address} has gone") from None
                raise

    def _follow(self, client: Any, waiting: list[list[Case]]) -> Iterator[Outcome]:
        from distributed import wait

        refusing = 0.0  # the largest limit of a worker that had no room for a case
        while waiting or self._tasks:
            limits = self._limits(client)
            waiting += self._withdraw_stranded(limits)
            while waiting:
                batch = waiting.pop()
                if error := self._submit(client, batch, limits, refusing):
                    yield from ((case, error) for case in batch)
            with suppress(TimeoutError), client.as_current():
                if self._tasks:
                    wait(list(self._tasks), POLL_SECONDS, return_when="FIRST_COMPLETED")
            for future in [future for future in self._tasks if future.done()]:
                batch = self._tasks.pop(future).batch
                reply = _reply(future, len(batch))
                if reply.outcomes is None:
                    refusing = max(refusing, reply.limit)
                    waiting.append(batch)
                    continue
                if any(isinstance(outcome, Computed) for outcome in reply.outcomes):
                    self.versions.append(reply.versions)
                yield from zip(batch, reply.outcomes, strict=True)

    def _limits(self, client: Any) -> Limits:
        try:
            limits = client.run_on_scheduler(_worker_limits)
        except (ImportError, AttributeError):
            cause = f"the Dask scheduler at {self._address} needs sgdg {__version__} too"
            raise InputError(f"{cause}; install it there, and start the scheduler again") from None
        if limits:
            self._reminded = -math.inf
        elif time.monotonic() - self._reminded > REMINDER_SECONDS:
            self._reminded = time.monotonic()
            self._announce(f"the scheduler at {self._address} has no workers; waiting for one")
        return limits

    def _submit(
        self, client: Any, batch: list[Case], limits: Limits, refusing: float
    ) -> SgdgError | None:
        need = max(map(self._plan.memory, batch))
        roomy = {worker for worker, limit in limits.items() if need <= _room(limit)}
        if not roomy and (largest := max([refusing, *limits.values()])) and need > _room(largest):
            wanted = describe_bytes(math.ceil((need + PROCESS_MEMORY) / USABLE))
            return InputError(
                f"it needs a worker with about {wanted} of memory, but the largest limit is "
                f"{describe_bytes(int(largest))}. Start larger workers, or lower N or k"
            )
        workers = roomy if len(roomy) < len(limits) else None
        arguments = (__version__, self._plan.config, batch, need, self._keep_solutions)
        future = client.submit(_remote, *arguments, pure=False, priority=need, workers=workers)
        self._tasks[future] = _Submission(batch, workers)
        return None

    def _withdraw_stranded(self, limits: Limits) -> list[list[Case]]:
        """Take back the batches whose workers have all left."""
        stranded = [
            future
            for future, task in self._tasks.items()
            if task.workers and task.workers.isdisjoint(limits) and not future.done()
        ]
        for future in stranded:
            future.cancel()
        return [self._tasks.pop(future).batch for future in stranded]


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client, Security
    except ImportError:
        raise InputError('--scheduler needs the cluster extra: pip install ".[cluster]"') from None
    try:
        # Dask would find this out only after a minute, and with tracebacks.
        if not Security().get_connection_args("client")["ssl_context"] and "tls://" in address:
            raise ValueError("no certificate is set; see DASK_DISTRIBUTED__COMM__TLS in the manual")
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=POLL_SECONDS)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Silence Dask, which logs a traceback for each broken connection. We report the cause."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Mismatched versions")  # results record them
            yield
    finally:
        logging.disable(before)


def _reply(future: Any, count: int) -> _Reply:
    from distributed import KilledWorker

    try:
        return future.result()
    except CancelledError:
        raise
    except KilledWorker:
        cause = "each worker that took it died, perhaps for lack of memory or time"
    except (ImportError, AttributeError) as error:
        cause = f"it failed on the cluster: {error}. Install sgdg {__version__} on the workers"
    except Exception as error:  # whatever happened out there, the other cases go on
        cause = f"it failed on the cluster: {type(error).__name__}: {error}"
    return _Reply([InputError(cause)] * count, 0, {})


def _room(limit: float) -> float:
    return USABLE * limit - PROCESS_MEMORY


def _worker_limits(dask_scheduler: Any) -> Limits:
    """The memory limit of each worker, by its address. This runs on the scheduler."""
    workers = dask_scheduler.workers.items()
    return {address: worker.memory_limit or math.inf for address, worker in workers}


def _remote(
    version: str, config: Config, batch: list[Case], need: int, keep_solutions: bool
) -> _Reply:
    """Compute a batch of cases. This runs on a worker."""
    from distributed import get_worker

    limit = get_worker().memory_manager.memory_limit or math.inf
    if version != __version__:
        cause = f"the worker has sgdg {__version__}, not {version}; install the same one"
        return _Reply([InputError(cause)] * len(batch), limit, {})
    if need > _room(limit):
        return _Reply(None, limit, {})
    plan = Plan(config)
    with _Shares.of(need, _room(limit)):
        outcomes = [attempt(plan, case, keep_solutions=keep_solutions) for case in batch]
    return _Reply(outcomes, limit, plan.record({}).versions)


class _Shares:
    """A worker with several threads takes several cases, which must fit its memory together."""

    _changed = threading.Condition()
    _taken: ClassVar[list[int]] = []

    @classmethod
    @contextmanager
    def of(cls, need: int, room: float) -> Iterator[None]:
        with cls._changed:
            cls._changed.wait_for(lambda: sum(cls._taken) + need <= room)
            cls._taken.append(need)
        try:
            yield
        finally:
            with cls._changed:
                cls._taken.remove(need)
                cls._changed.notify_all()
