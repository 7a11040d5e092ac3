"""What the screen adds to `fit` on ten times the Everglades records: `python benchmarks/screen.py`.

Times are CPU seconds, each the best of three. The records are simulated.
"""

import os

os.environ |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from speed.shapes import EVERGLADES

from harness import standardize
from harness.report.pages.diagnostics import influential_table
from harness.screen.run import screen
from harness.screen.suspicion import Evidence
from harness.workflow.options import Options
from harness.workflow.prepare import prepare
from harness.workflow.runs import fitted

_TURNS = 3


def cpu_seconds(action: Callable[[], object]) -> float:
    def clock() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    def once() -> float:
        started = clock()
        action()
        return clock() - started

    return min(once() for _ in range(_TURNS))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = EVERGLADES.larger(10).study(folder, "selected")
        prepared = prepare(path, None, Options())
        run = fitted(prepared)
        given = run.study, run.records, prepared.take_source(), run.native.result.formulas
        index = run.native.index["index"]
        checks = cpu_seconds(lambda: screen(Evidence(*given), index, prepared.reload))
        influence = cpu_seconds(lambda: influential_table(run))
        print(f"{len(run.records):,} simulated records, {len(run.screen.notices)} warnings.")
        print(f"The checks take {checks:.3f} s, and each record's influence {influence:.3f} s.\n")
        print("| run | without | added | share |\n|---|--:|--:|--:|")
        command = [sys.executable, "-m", "harness", "fit", path, "--out", folder / "out"]
        process = partial(subprocess.run, capture_output=True, check=True)
        for label, action, added in (
            ("`fit`", partial(process, command), checks + influence),
            ("`fit --tables-only`", partial(process, [*command, "--tables-only"]), checks),
            ("`standardize`, with no start-up or files", partial(standardize, path), checks),
        ):
            rest = cpu_seconds(action) - added
            print(f"| {label} | {rest:.2f} s | {added:.2f} s | {added / rest:.0%} |")


if __name__ == "__main__":
    main()
