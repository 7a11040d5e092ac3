"""Run tasks in this process, on local processes or on a Dask cluster.

    with open_executor(jobs=2) as executor:
        for place, result in executor.run(function, tasks, shared):  # function(shared, task)
            ...

Local workers are fresh interpreters on pipes. `multiprocessing` would either fork, which is unsafe
after threads or R, or import the caller's script again; and its workers outlive a killed parent.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from importlib.metadata import version
from operator import call
from typing import IO, Any

from harness.errors import EngineError, InputError
from harness.writing import show

MAX_JOBS = 1024
#: The first wait is for a scheduler and for its first worker, the second for lost ones to return.
SECONDS_TO_CONNECT = 5.0
SECONDS_WITHOUT_WORKERS = 60.0

#: The environment that holds a child process's linear algebra to one thread.
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OPENBLAS", "OMP", "MKL", "BLIS")}
ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"
_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from harness.executors import _serve; _serve()"
_DISTRIBUTION = "cpue-parity"


def available_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def require_jobs(jobs: int) -> None:
    if not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"The number of jobs must be from 1 to {MAX_JOBS}, not {jobs}.")


def _our_version() -> str:
    return version(_DISTRIBUTION)


class Executor:
    """Runs each task in this process. Its subclasses run them elsewhere."""

    def run(
        self, function: Callable[..., Any], tasks: Iterable[Any], *shared: Any
    ) -> Iterator[tuple[int, Any]]:
        """Yield each task's position in `tasks` and `function(*shared, task)`, as each finishes.

        The function must be importable, and the rest picklable. `shared` is sent once. What a task
        raises is raised here, and the executor is then of no further use.
        """
        for place, task in enumerate(tasks):
            yield place, function(*shared, task)

    def close(self) -> None:
        """Abandon any task under way."""


@contextlib.contextmanager
def open_executor(jobs: int = 1, scheduler: str | None = None) -> Iterator[Executor]:
    """The cluster at `scheduler` if one is given, or else up to `jobs` local processes."""
    require_jobs(jobs)
    if scheduler is not None:
        executor: Executor = _Cluster(scheduler)
    else:
        executor = Executor() if jobs == 1 else _Processes(jobs)
    with contextlib.closing(executor):
        yield executor


def _run_task(job: bytes, task: bytes) -> bytes:
    """`job` is a function and its shared inputs, pickled so that each task gets its own copy."""
    try:
        function, shared = pickle.loads(job)
        return pickle.dumps((function(*shared, pickle.loads(task)), None))
    except Exception as error:  # noqa: BLE001 (raised again by `_result_of`)
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        try:
            pickle.loads(reply := pickle.dumps((None, error)))
        except Exception:  # noqa: BLE001 (an error that cannot be pickled is sent as text)
            return pickle.dumps((None, EngineError(f"A task stopped with {error!r}.")))
        return reply


def _result_of(reply: bytes) -> Any:
    result, error = pickle.loads(reply)
    if error is not None:
        raise error
    return result


def _serve() -> None:
    """The main loop of a local worker. It exits when its input closes, as when its parent dies."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    waiting: queue.SimpleQueue[tuple[bytes | None, bytes]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    job = b""
    while True:
        new, task = waiting.get()
        job = new or job
        reply = _run_task(job, task)
        with contextlib.suppress(BrokenPipeError):
            pickle.dump(reply, replies)
            replies.flush()


def _pass_on(stream: IO[bytes]) -> None:
    """What a worker prints goes through this process, whose progress bar then makes way for it."""
    with stream:
        for line in stream:
            show(line.decode(errors="replace"), sys.stderr)


class _Worker:
    def __init__(self) -> None:
        self.job = b""
        self.process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for the parent, which then ends its workers.
        )
        warned, self.process.stderr = self.process.stderr, None
        self.relay = threading.Thread(target=_pass_on, args=[warned], daemon=True)
        self.relay.start()

    def ask(self, job: bytes, task: bytes) -> bytes:
        assert self.process.stdin and self.process.stdout
        try:
            pickle.dump((None if job is self.job else job, task), self.process.stdin)
            self.process.stdin.flush()
            self.job = job
            return bytes(pickle.load(self.process.stdout))
        except (OSError, EOFError, pickle.UnpicklingError):
            self.process.kill()
        status = self.process.wait()
        how = f"was killed (signal {-status})" if status < 0 else f"stopped with status {status}"
        raise EngineError(f"A worker process {how}. If memory ran out, use fewer jobs.")


class _Processes(Executor):
    def __init__(self, jobs: int) -> None:
        self._jobs, self._threads = jobs, ThreadPoolExecutor(jobs)
        self._workers: list[_Worker] = []
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()

    def run(
        self, function: Callable[..., Any], tasks: Iterable[Any], *shared: Any
    ) -> Iterator[tuple[int, Any]]:
        job, pickled = pickle.dumps((function, shared)), [*map(pickle.dumps, tasks)]
        while len(self._workers) < min(self._jobs, len(pickled)):
            try:
                self._workers.append(_Worker())
            except OSError as error:
                raise EngineError(f"A worker could not start: {error}. Use fewer jobs.") from None
            self._idle.put(self._workers[-1])
        places = {self._threads.submit(self._ask, job, task): at for at, task in enumerate(pickled)}
        for future in as_completed(places):
            yield places.pop(future), _result_of(future.result())

    def _ask(self, job: bytes, task: bytes) -> bytes:
        worker = self._idle.get()
        try:
            return worker.ask(job, task)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.process.kill()
        self._threads.shutdown()
        for worker in self._workers:
            with contextlib.suppress(OSError), worker.process:  # Closes its pipes and reaps it.
                worker.relay.join(timeout=1)


class _Cluster(Executor):
    """The scheduler is sent only bytes and standard functions, so it need not have this package."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise EngineError(
                f"A scheduler needs Dask: pip install '{_DISTRIBUTION}[dask]'."
            ) from None
        self._address = address
        try:
            if not distributed.comm.get_address_host_port(address, strict=False)[1]:
                raise ValueError("it has no port")
            self._client = distributed.Client(
                address, timeout=SECONDS_TO_CONNECT, set_as_default=False
            )
        except (ValueError, TypeError, NotImplementedError) as error:
            raise InputError(
                f"{address!r} is not a scheduler's address ({error}). Write it as tcp://HOST:PORT."
            ) from None
        except OSError:
            raise EngineError(
                f"No Dask scheduler answered at {address} within {SECONDS_TO_CONNECT:g} s. "
                "Check the address that `dask scheduler` printed."
            ) from None
        try:
            self._await_workers(SECONDS_TO_CONNECT)
            self._check_versions()
        except BaseException:
            self.close()
            raise

    def run(
        self, function: Callable[..., Any], tasks: Iterable[Any], *shared: Any
    ) -> Iterator[tuple[int, Any]]:
        pickled = pickle.dumps(partial(_run_task, pickle.dumps((function, shared))))
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        with self._reporting(), warnings.catch_warnings():
            # Send the job as a task, which is rerun if its worker dies. Scattered data is lost.
            warnings.filterwarnings("ignore", "Sending large graph")
            job = self._client.submit(pickle.loads, pickled, pure=False)
            sent = [*map(pickle.dumps, tasks)]
            futures = self._client.map(call, [job] * len(sent), sent, pure=False)
        places = {future.key: place for place, future in enumerate(futures)}
        while places:
            for future in futures:
                future.add_done_callback(done.put)
            futures = []
            try:
                future = done.get(timeout=1)
            except queue.Empty:
                self._await_workers(SECONDS_WITHOUT_WORKERS)
                continue
            with self._reporting():
                try:
                    reply = future.result(timeout=SECONDS_TO_CONNECT)
                except TimeoutError:  # Its worker has died since, and it is to be run again.
                    futures = [future]
                    continue
            yield places.pop(future.key), _result_of(reply)
            future.release()

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # noqa: BLE001 (Dask has many types for a lost connection)
            cause = " ".join(str(error).split()) or type(error).__name__
            raise EngineError(f"The Dask cluster at {self._address} failed: {cause}") from None

    def _await_workers(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with self._reporting():
                if self._client.nthreads():
                    return
            time.sleep(0.1)
        raise EngineError(
            f"The Dask cluster at {self._address} has had no workers for {seconds:g} s. "
            f"Start some with `dask worker {self._address}`."
        )

    def _check_versions(self) -> None:
        ours = _our_version()
        with self._reporting():
            found = self._client.run(version, _DISTRIBUTION, on_error="return")
        for worker, theirs in found.items():
            if theirs != ours and not isinstance(theirs, OSError):  # OSError: the worker is gone.
                has = f"version {theirs}" if isinstance(theirs, str) else "no copy"
                raise EngineError(
                    f"The Dask worker {worker} has {has} of {_DISTRIBUTION}. Install {ours} there."
                )

    def close(self) -> None:
        self._client.close()
