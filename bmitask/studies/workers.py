"""Running independent jobs on every core, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from joblib import Parallel, cpu_count, delayed

from ..errors import InputError

Job = TypeVar("Job")

CONNECT_TIME = 4.0
WORKER_WAIT = 30.0
"""How long a cluster may be without workers, in seconds."""


class Outcome(NamedTuple):
    """What came of one job: a result, or an error."""

    job: int
    result: Any = None
    error: str = ""
    is_mistake: bool = False
    """Whether the error was an `InputError`."""


def run_jobs(
    work: Callable[[Job], Any],
    jobs: Sequence[Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[Outcome, None, None]:
    """Yield each job's outcome as it finishes. Close the generator to stop those still running."""
    if scheduler is not None:
        yield from _on_cluster(work, jobs, scheduler) if jobs else ()
    elif (workers or cpu_count()) == 1 or len(jobs) < 2:
        yield from (_attempt(work, index, job) for index, job in enumerate(jobs))
    else:
        yield from _on_cores(work, dict(enumerate(jobs)), min(workers or cpu_count(), len(jobs)))


def _attempt(work: Callable[[Job], Any], index: int, job: Job) -> Outcome:
    try:
        return Outcome(index, work(job))
    except InputError as error:
        return Outcome(index, error=str(error), is_mistake=True)
    except Exception as error:
        return Outcome(index, error=f"{type(error).__name__}: {error}")


def _on_cores(
    work: Callable[[Job], Any], left: dict[int, Job], workers: int
) -> Generator[Outcome, None, None]:
    alone = 0
    while left:
        batch = list(left)[: 1 if alone else None]
        alone = max(alone - 1, 0)
        pool = Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        place = os.getpid(), Path.cwd()
        try:
            for outcome in pool(delayed(_in_worker)(*place, work, i, left[i]) for i in batch):
                del left[outcome.job]
                yield outcome
        except BrokenExecutor:
            # One death ends the whole pool, so the jobs that were running are retried singly.
            if len(batch) > 1:
                alone = workers
            else:
                del left[batch[0]]
                yield Outcome(batch[0], error="Its process died. It may have run out of memory.")


def _in_worker(
    parent: int, folder: Path, work: Callable[[Job], Any], index: int, job: Job
) -> Outcome:
    if os.getpid() != parent:
        _follow(parent)
        # Workers are reused, and a plug-in may be in the current folder.
        os.chdir(folder)
    return _attempt(work, index, job)


@cache
def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.name != "posix" or os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, name="parent", daemon=True).start()


def _on_cluster(
    work: Callable[[Job], Any], jobs: Sequence[Job], address: str
) -> Generator[Outcome, None, None]:
    with _connect(address) as client:
        from distributed import wait

        left = {
            client.submit(_attempt, work, index, job, pure=False): index
            for index, job in enumerate(jobs)
        }
        staffed = time.monotonic()
        while left:
            try:
                done = wait(list(left), timeout=1, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                done = ()
            for future in done:
                yield _collected(future, left.pop(future))
            if _worker_count(client, address):
                staffed = time.monotonic()
            elif time.monotonic() - staffed > WORKER_WAIT:
                raise InputError(
                    f"The scheduler at {address} has no workers. Start some with "
                    f"'dask worker {address}', and run the same command again."
                )


def _collected(future: Any, index: int) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except Exception as error:
        return Outcome(index, error=f"{type(error).__name__}: {error}")
    return outcome


def _worker_count(client: Any, address: str) -> int:
    if client.status != "running":
        raise InputError(
            f"Lost the scheduler at {address}. Start it, and run the same command again."
        )
    return len(client.nthreads())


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
