"""A real Dask scheduler and its workers, each a process of its own, on loopback."""

import json
import subprocess
import sysconfig
import time
from contextlib import contextmanager
from pathlib import Path

DASK = str(Path(sysconfig.get_path("scripts")) / "dask")
# Even without a dashboard, each process serves HTTP, by default on every interface.
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def cluster(folder, workers):
    """Yield the scheduler's address and its process."""
    file = folder / "scheduler.json"
    processes = []

    def start(*arguments):
        with (folder / f"dask-{len(processes)}.log").open("w") as log:
            command = [DASK, *map(str, arguments), *LOCAL]
            processes.append(subprocess.Popen(command, stdout=log, stderr=log, cwd=folder))

    try:
        start("scheduler", "--port", 0, "--scheduler-file", file)
        while not (file.exists() and file.read_text().endswith("}")):
            assert processes[0].poll() is None, (folder / "dask-0.log").read_text()
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        for _ in range(workers):
            start("worker", address, "--no-nanny", "--nthreads", 2, "--local-directory", folder)
        yield address, processes[0]
    finally:
        for process in processes:
            process.kill()
            process.wait()
