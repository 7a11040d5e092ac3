"""Workers that hold R through rpy2 and stay alive between jobs. Each caller borrows its own."""

import contextlib
import json
import os
import pickle
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from harness.engines.r.process import RProcess, kill_all
from harness.errors import EngineError

_PROGRAM = Path(__file__).with_name("worker.py")
_SECONDS_TO_START = 120


class Rpy2Unavailable(EngineError):
    """rpy2 is not installed, or does not load with this R."""


class Worker:
    """One embedded R that has the scripts of one folder. It takes one job at a time."""

    def __init__(self, scripts: Path) -> None:
        self.scripts = scripts
        self.process = RProcess()
        try:
            self.process.start([sys.executable, "-P", _PROGRAM, scripts], piped=True)
            self.rpy2_version = self._greeting()
        except BaseException:
            self.process.close()
            raise

    def call(self, function: str, arguments: tuple[object, ...], timeout: float) -> str:
        """The text that an R function returns."""
        self.process.clear_console()
        reply = self._exchange(pickle.dumps((function, arguments)), timeout)
        if reply is None:
            raise self.process.failure()
        if "error" in reply:
            raise EngineError(f"R stopped with an error: {reply['error']}")
        return reply.get("value", "")

    def _greeting(self) -> str:
        reply = self._exchange(b"", _SECONDS_TO_START)
        if reply is None:
            failure = self.process.failure()
            raise failure if self.process.was_stopped else Rpy2Unavailable(str(failure))
        if "error" in reply:
            raise Rpy2Unavailable(" ".join(reply["error"].split()))
        return reply["value"]

    def _exchange(self, job: bytes, timeout: float) -> dict[str, str] | None:
        """Send a job and read its reply; None if the process ends first."""
        jobs, replies = self.process.pipes
        with self.process.time_limit(timeout):
            with contextlib.suppress(OSError):
                jobs.write(job)
                jobs.flush()
            # Skip anything that Python's own start-up printed before the worker took the stream.
            for line in replies:
                if line.startswith((b'{"value": ', b'{"error": ')) and line.endswith(b"\n"):
                    return dict(json.loads(line))
            self.process.wait()
        return None


class Pool:
    """Grows to the number of concurrent callers. A worker whose job failed is not used again."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Worker] = []
        self._rpy2_fault = ""

    @contextlib.contextmanager
    def borrow(self, scripts: Path) -> Iterator[Worker]:
        worker = self._take_idle(scripts) or self._start(scripts)
        try:
            yield worker
        except BaseException:
            worker.process.close()
            raise
        with self._lock:
            self._idle.append(worker)

    def close(self) -> None:
        with self._lock:
            idle, self._idle, self._rpy2_fault = self._idle, [], ""
        for worker in idle:
            worker.process.close()

    def _take_idle(self, scripts: Path) -> Worker | None:
        with self._lock:
            while self._idle:
                worker = self._idle.pop()
                if worker.scripts == scripts and worker.process.ready:
                    return worker
                worker.process.close()
        return None

    def _start(self, scripts: Path) -> Worker:
        if self._rpy2_fault:
            raise Rpy2Unavailable(self._rpy2_fault)
        try:
            return Worker(scripts)
        except Rpy2Unavailable as fault:
            self._rpy2_fault = str(fault)
            raise


POOL = Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=POOL.forget)


def stop_workers() -> None:
    """End every R process now. Jobs under way fail; later ones start afresh."""
    kill_all()
    POOL.close()
