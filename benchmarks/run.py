"""Time the native engine beside its peers, on one core, and print the tables in Markdown.

The run fails if a peer finds a better optimum than the native one, and never for a slow time.
The peers from Python are optional: `pip install -e ".[bench]"`.
"""

import os

os.environ |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.

import argparse
import tempfile
from pathlib import Path

from speed import growth, jobs, machine, mixed, share
from speed.fleets import COAST, OCEAN, OCEAN_FORTIETH, OCEAN_TENTH, Crossed
from speed.shapes import LOGBOOK
from speed.tables import print_table
from speed.timing import use_one_core

#: Each section's rows, from a folder to work in and the command's arguments.
SECTIONS = {
    "glmm": lambda folder, given: mixed.one_glmm(given.only),
    "crossed": lambda folder, given: mixed.crossed(Crossed(1000)),
    "growth": lambda folder, given: growth.sizes(
        folder, (Crossed(1000), Crossed(3000)), (OCEAN_TENTH, OCEAN)
    ),
    "fixed": lambda folder, given: growth.fixed_effects(folder, OCEAN_FORTIETH),
    "selection": lambda folder, given: jobs.selection(folder, LOGBOOK.larger(10, "vessel"), COAST),
    "jackknife": lambda folder, given: jobs.jackknife(folder, given.data),
    "everyday": lambda folder, given: jobs.everyday(folder),
    "verify": lambda folder, given: share.verify(folder, given.data),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = ", ".join(SECTIONS)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{names} (default: all)")
    parser.add_argument("--only", default="", help='some rows of glmm, such as "Texas gamma"')
    parser.add_argument("--data", type=Path, help="a folder with the reproductions' records")
    given = parser.parse_args()
    if unknown := [name for name in given.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]}; choose from {names}")
    use_one_core()
    print(machine.described())
    print("Times are CPU time on one core. Records are simulated, except in jackknife and verify.")
    failures = []
    with tempfile.TemporaryDirectory() as folder:
        for name in given.sections or SECTIONS:
            print(f"\n## {name}\n")
            try:
                print_table(SECTIONS[name](Path(folder), given))
            except SystemExit as failure:  # The other sections are still worth their minutes.
                failures.append(f"{name}: {failure}")
    if failures:
        raise SystemExit("\n".join(failures))


if __name__ == "__main__":
    main()
