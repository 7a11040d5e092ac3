"""Plant faults in a copy of the source, and count those that `verify` alone catches.

    PYTHONPATH=tests python -m support.mutants 100 --seed 1

Mutations are drawn at random from the lines that a few small studies run, and each is tried on one
study that runs its line. It counts if `fit` still exits 0 and a table or an export has changed.
Each stage gives an equal share of those, as far as it has any. It is caught if `verify` then exits
with any status but 0. The run lists the survivors, and fails if more than 5% survive.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(name, "1")


def main():
    from harness.executors import available_cores
    from support.mutants.bench import Bench
    from support.mutants.draw import drawn_trials, meets_target, report
    from support.mutants.mutations import STAGES

    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("count", type=int, help="the mutants to find that change an output")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=available_cores())
    parser.add_argument("--stages", nargs="+", choices=STAGES, default=[*STAGES])
    given, started = parser.parse_args(), time.monotonic()

    def progress(trial):
        print(f"{trial.outcome}: {trial.mutation}", file=sys.stderr, flush=True)

    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder).resolve())
        trials = drawn_trials(bench, given.stages, given.count, given.seed, given.jobs, progress)
    print(report(trials))
    print(f"Seed {given.seed}; {time.monotonic() - started:.0f} s with --jobs {given.jobs}.")
    return int(not meets_target(trials, given.count))


if __name__ == "__main__":
    sys.exit(main())
