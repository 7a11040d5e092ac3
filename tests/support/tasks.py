"""Tasks that worker processes can import, and a Dask cluster of real processes on loopback."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from harness.errors import InputError


def add(offset, number):
    print("what a task prints is not its reply")
    return offset + number


def process_id(_):
    return os.getpid()


def blas_threads(_):
    import numpy  # noqa: F401
    from threadpoolctl import threadpool_info

    return {pool["num_threads"] for pool in threadpool_info()}


def refuse(text):
    raise InputError(text)


class Awkward(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} {second}")


def raise_awkward(_):
    raise Awkward("cannot", "travel")


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


def sign_and_sleep(folder):
    Path(folder, str(os.getpid())).touch()
    time.sleep(600)


def slow_length(shared, number):
    time.sleep(0.05)
    return len(shared) + number


def wait_until(condition, seconds=120):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}

# Even with no dashboard, each opens an HTTP port, on every interface unless given an address.
_SCHEDULER = ["distributed.cli.dask_scheduler", "--host", "127.0.0.1", "--port", "0"]
_WORKER = ["distributed.cli.dask_worker", "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny"]
_NO_DASHBOARD = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@dataclass
class Cluster:
    address: str
    scheduler: subprocess.Popen
    workers: list


@contextlib.contextmanager
def cluster(folder, workers):
    """A `distributed` scheduler and some workers, each a process that a test may kill."""
    from distributed import Client

    started, file = [], Path(folder, "scheduler.json")

    def start(*arguments):
        command = [sys.executable, "-m", *arguments, *_NO_DASHBOARD]
        settings = ENVIRONMENT | {"DASK_TEMPORARY_DIRECTORY": str(folder)}
        started.append(subprocess.Popen(command, env=settings, stderr=subprocess.DEVNULL))
        return started[-1]

    try:
        scheduler = start(*_SCHEDULER, "--scheduler-file", str(file))
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        running = Cluster(address, scheduler, [start(*_WORKER, address) for _ in range(workers)])
        if workers:
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=120)
        yield running
    finally:
        for process in started:
            process.kill()
            process.wait()
