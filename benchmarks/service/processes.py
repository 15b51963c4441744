"""Real Dask clusters on loopback."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from distributed import Client

from benchmarks.servers import PLAIN_ENVIRONMENT


class Cluster:
    """A scheduler and workers, each a process, with no dashboard."""

    def __init__(self, folder: str, log: IO[bytes], threads_each: int) -> None:
        self._folder, self._log, self._threads_each = folder, log, threads_each
        self.workers: list[subprocess.Popen[bytes]] = []
        self.address = "tcp://127.0.0.1:0"
        self.start_scheduler()

    def start_scheduler(self) -> None:
        contact = Path(tempfile.mkdtemp(dir=self._folder), "scheduler.json")
        port = self.address.rpartition(":")[2]
        self.scheduler = self._start("scheduler", "--port", port, "--scheduler-file", str(contact))
        with Client(scheduler_file=contact, set_as_default=False) as client:
            self.address = client.scheduler.address

    def add_workers(self, count: int, **environment: str) -> None:
        with Client(self.address, set_as_default=False) as client:
            wanted = len(client.nthreads()) + count
            for _ in range(count):
                self.workers.append(
                    self._start(
                        "worker",
                        self.address,
                        "--nthreads",
                        str(self._threads_each),
                        "--no-nanny",
                        **environment,
                    )
                )
            client.wait_for_workers(wanted, timeout=60)

    def kill(self) -> None:
        for process in (self.scheduler, *self.workers):
            process.kill()
            process.wait()

    def _start(self, *arguments: str, **environment: str) -> subprocess.Popen[bytes]:
        loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        settings = {"OPENBLAS_NUM_THREADS": "1", "DASK_TEMPORARY_DIRECTORY": self._folder}
        return subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *loopback],
            stdout=self._log,
            stderr=self._log,
            env=PLAIN_ENVIRONMENT | settings | environment,
        )


@contextmanager
def dask_cluster(workers: int, threads_each: int = 1) -> Iterator[Cluster]:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        cluster = Cluster(folder, log, threads_each)
        try:
            cluster.add_workers(workers)
            yield cluster
        finally:
            cluster.kill()
