"""The section that divides the CPU time of `make verify` between R and the rest."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from speed.machine import r_versions
from speed.tables import Row, seconds

#: Seconds between looks at the processes. One that ends loses at most so much of its time.
_INTERVAL = 0.05


def verify(folder: Path, data: Path | None, studies: str = "--bundled") -> Iterator[Row]:
    """R's time is that of every process that runs R, with its start-up."""
    yield ["command", "time", "in R", "R's share"]
    name = "`make verify`" + ("" if data else ", without the reproductions")
    if not r_versions():
        yield [name, "not run: R is not installed", "", ""]
        return
    command = [sys.executable, "-m", "harness", "verify", studies, "--out", folder / "verify"]
    used: dict[psutil.Process, float] = {}
    in_r: set[psutil.Process] = set()
    with (log := folder / "verify.log").open("w") as stream:
        options = ["--data", data] if data else []
        root = psutil.Popen([*command, *options], stdout=stream, stderr=subprocess.STDOUT)
        while root.poll() is None:
            for process in (root, *root.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    used[process] = sum(process.cpu_times()[:2])
                    if _runs_r(process):
                        in_r.add(process)
            time.sleep(_INTERVAL)
    if root.returncode or not in_r:
        raise SystemExit(f"`verify` failed, or no R was seen in it:\n{log.read_text()}")
    total, own = sum(used.values()), sum(used[process] for process in in_r)
    yield [name, seconds(total), seconds(own), f"{own / total:.0%}"]


def _runs_r(process: psutil.Process) -> bool:
    """R itself, or the Python worker that embeds it."""
    return process.name() == "R" or any(x.endswith("worker.py") for x in process.cmdline())
