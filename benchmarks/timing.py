"""Clocks for the benchmark. Each figure is the best of a few runs, in wall seconds."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

#: A run is repeated until it has had this many seconds, or this many turns.
_ENOUGH_SECONDS, _ENOUGH_TURNS = 6.0, 15


def best_of(action: Callable[[], T], turns: int = _ENOUGH_TURNS) -> tuple[float, T]:
    times: list[float] = []
    while not times or (sum(times) < _ENOUGH_SECONDS and len(times) < turns):
        started = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - started)
    return min(times), result


@dataclass(frozen=True)
class Process:
    seconds: float
    megabytes: float


#: A child starts with its parent's peak memory on its record, so a small process launches it.
_LAUNCHER = """
import os, subprocess, sys, time
started = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
unit = 2**20 if sys.platform == "darwin" else 2**10
print(time.perf_counter() - started, usage.ru_maxrss / unit)
sys.exit(bool(status))
"""


def whole_process(command: Sequence[str | Path]) -> Process:
    """Time a command from start to exit, with its peak memory."""
    runs: list[Process] = []

    def once() -> None:
        printed = subprocess.check_output([sys.executable, "-c", _LAUNCHER, *command])
        runs.append(Process(*map(float, printed.split())))

    best_of(once)
    return min(runs, key=lambda run: run.seconds)


def use_one_core() -> None:
    """Hold this process and its children to one core: pandas would read on several."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
