"""Clocks for the benchmark. Every time is in CPU seconds, and is the best of a few turns."""

import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import psutil

T = TypeVar("T")

#: A fit is repeated until it has had this many seconds, or this many turns. The first turn of a
#: quick fit is thus its warm-up. glmm.R has the same rule.
_ENOUGH_SECONDS, _ENOUGH_TURNS = 1.0, 30
#: The seconds for which a whole process is repeated.
_ENOUGH_FOR_A_PROCESS = 6.0


def best_of(action: Callable[[], T]) -> tuple[float, T]:
    times: list[float] = []
    while sum(times) < _ENOUGH_SECONDS and len(times) < _ENOUGH_TURNS:
        started = time.process_time()
        result = action()
        times.append(time.process_time() - started)
    return min(times), result


def within(limit: float, action: Callable[[], T]) -> T | None:
    """The result of an action, or None if it needs more CPU time than the limit.

    It runs in a forked process, since compiled code cannot be interrupted in this one. If that
    process fails, it prints why and ChildProcessError is raised here.
    """
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=lambda: writer.send(action()), daemon=True)
    child.start()
    writer.close()
    try:
        return reader.recv() if ends_within(limit, child.pid, reader.poll) else None
    except EOFError:
        raise ChildProcessError from None
    finally:
        child.join()


def ends_within(limit: float, process_id: int, has_ended: Callable[[], bool]) -> bool:
    """Wait for a child, and kill it if it uses so many more CPU seconds.

    A timer in the child would not do: it makes Linux's CPU clock move in steps of 4 ms.
    """
    child = psutil.Process(process_id)
    deadline = sum(child.cpu_times()[:2]) + limit
    while not has_ended():
        if sum(child.cpu_times()[:2]) > deadline:
            child.kill()
            return False
        time.sleep(0.1)
    return True


@dataclass(frozen=True)
class Process:
    seconds: float
    peak_bytes: float


#: A child starts with its parent's peak memory on its record, so a small process launches it.
_LAUNCHER = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=sys.stderr)
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(bool(status))
"""


def whole_process(command: Sequence[str | Path]) -> Process:
    """Time a command from start to exit, with its peak memory."""
    runs: list[Process] = []
    while sum(run.seconds for run in runs) < _ENOUGH_FOR_A_PROCESS:
        launch = [sys.executable, "-c", _LAUNCHER, *command]
        done = subprocess.run(launch, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
        runs.append(Process(*map(float, done.stdout.split())))
    return min(runs, key=lambda run: run.seconds)


def fit_process(study: Path, *options: str | Path) -> Process:
    """Time `fit --tables-only`, which writes to the folder `results_of(study)`."""
    command = [sys.executable, "-m", "harness", "fit", study, "--tables-only", *options]
    return whole_process([*command, "--out", results_of(study)])


def results_of(study: Path) -> Path:
    return study.with_suffix("")


def use_one_core() -> None:
    """Hold this process and its children to one core, so that no library starts more threads."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
