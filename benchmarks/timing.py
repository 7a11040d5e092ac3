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


def whole_process(command: Sequence[str | Path]) -> Process:
    """Time a command from start to exit, with its peak memory."""

    def once() -> float:
        quiet = subprocess.DEVNULL
        with subprocess.Popen(command, stdout=quiet, stderr=quiet) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"This failed: {' '.join(map(str, command))}")
        return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)

    return Process(*best_of(once))
