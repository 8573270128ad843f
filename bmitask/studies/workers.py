"""Running independent jobs on every core, or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from queue import Empty, SimpleQueue
from traceback import format_exception
from typing import Any, NamedTuple, TypeVar

import psutil
from joblib import Parallel, cpu_count, delayed

from ..core.errors import InputError
from ..core.job_shipping import JobShipper, ShippedJob
from ..core.plugin_errors import explained, users_line
from ..core.progress import shown_if_slow

Job = TypeVar("Job")

CONNECT_TIME = 4.0
WORKER_WAIT = 30.0
"""How long a cluster may be without workers, in seconds."""
_TURN = threading.Lock()


class Outcome(NamedTuple):
    """What came of one job: a result, or an error."""

    job: int
    result: Any = None
    error: str = ""
    is_mistake: bool = False
    """Whether the error was an `InputError`, or came from the user's own code."""
    traceback: str = ""


def run_jobs(
    work: Callable[[Job], Any],
    jobs: Sequence[Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[Outcome, None, None]:
    """Yield each job's outcome as it finishes. Close the generator to stop those still running."""
    if workers is not None and workers < 1:
        raise InputError(f"workers can't be {workers}. Leave it out to use every core.")
    pack, shipments = JobShipper(), None
    if scheduler is not None or (workers or cpu_count()) > 1:
        try:
            shipments = [pack((work, job)) for job in jobs]
        except InputError as error:
            if scheduler is not None:
                raise
            logging.getLogger("bmitask").warning("%s For now, it runs on one core.", error)
    if not shipments:
        yield from (_attempt(index, partial(work, job)) for index, job in enumerate(jobs))
    elif scheduler is not None:
        yield from _on_cluster(shipments, scheduler)
    else:
        cores = max(min(workers or cpu_count(), len(jobs)), 2)
        yield from _on_cores(dict(enumerate(shipments)), cores)


def _attempt(index: int, work: Callable[[], Any]) -> Outcome:
    try:
        with shown_if_slow(None):
            return Outcome(index, work())
    except InputError as error:
        return Outcome(index, error=explained(error), is_mistake=True)
    except Exception as error:
        return _failure(index, error)


def _do(shipped: ShippedJob) -> Any:
    with shipped.opened() as (work, job):
        return work(job)


def _failure(index: int, error: BaseException) -> Outcome:
    traceback = "".join(format_exception(error))
    return Outcome(index, None, explained(error), users_line(error) is not None, traceback)


def _on_cores(left: dict[int, ShippedJob], workers: int) -> Generator[Outcome, None, None]:
    alone = 0
    while left:
        batch = list(left)[: 1 if alone else None]
        alone = max(alone - 1, 0)
        pool = Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        place = os.getpid(), Path.cwd()
        outcomes = pool([delayed(_in_worker)(*place, i, left[i]) for i in batch])
        try:
            for outcome in outcomes:
                del left[outcome.job]
                yield outcome
        except BrokenExecutor:
            # One death ends the whole pool, so the jobs that were running are retried singly.
            if len(batch) > 1:
                alone = workers
            else:
                del left[batch[0]]
                yield Outcome(batch[0], error="Its process died. It may have run out of memory.")
        finally:
            with warnings.catch_warnings(action="ignore"):  # That unused jobs were cancelled.
                outcomes.close()


def _in_worker(parent: int, folder: Path, index: int, shipped: ShippedJob) -> Outcome:
    if os.getpid() != parent:
        _follow(parent)
        # Workers are reused, and a plug-in may be in the current folder.
        os.chdir(folder)
    return _attempt(index, partial(_do, shipped))


@cache
def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        # On Windows, a process keeps its parent's number after the parent has gone.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, name="parent", daemon=True).start()


def _on_cluster(shipments: Sequence[ShippedJob], address: str) -> Generator[Outcome, None, None]:
    with _connect(address) as client:
        finished: SimpleQueue[Any] = SimpleQueue()
        left = {}
        for index, shipped in enumerate(shipments):
            future = client.submit(_one_at_a_time, index, shipped, pure=False)
            future.add_done_callback(finished.put)
            left[future.key] = index, future
        last_had_workers = time.monotonic()
        while left:
            try:
                future = finished.get(timeout=1)
            except Empty:
                if _worker_count(client, address):
                    last_had_workers = time.monotonic()
                elif time.monotonic() - last_had_workers > WORKER_WAIT:
                    raise InputError(
                        f"The scheduler at {address} has no workers. Where bmitask is installed, "
                        f"run 'dask worker {address}'. Then run the same command again."
                    ) from None
                continue
            index, _ = left.pop(future.key)
            try:
                outcome = future.result()
            except Exception as error:
                _worker_count(client, address)
                outcome = _failure(index, error)
            yield outcome


def _one_at_a_time(index: int, shipped: ShippedJob) -> Outcome:
    # A worker's threads would gain nothing, and would change each other's limit on BLAS threads.
    with _TURN:
        return _attempt(index, partial(_do, shipped))


def _worker_count(client: Any, address: str) -> int:
    with suppress(OSError):
        if client.status == "running":
            return len(client.nthreads())
    raise InputError(f"Lost the scheduler at {address}. Start it, and run the same command again.")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        return Client(address, timeout=CONNECT_TIME, set_as_default=False)
    except (OSError, ValueError, TypeError, AssertionError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}). Give the address that "
            "'dask scheduler' printed, such as tcp://127.0.0.1:8786."
        ) from None
