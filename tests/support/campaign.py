"""Compare every engine on many awkward designs: `python tests/support/campaign.py 1000 --seed 7`.

It prints each design that does not agree as a recipe that can be pasted into a test, and then the
counts by verdict for each family and choice. `--only PLACE` runs one of them again, and `--write`
saves its files for `cpue-parity verify`. It fails on a discrepancy, on a crash, on any fit that
only some engines could make, and if no design had its index compared.
"""

import argparse
import sys
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from harness.engines.run import ENGINES
from harness.executors import available_cores, open_executor
from support.choices import MODELS, choices_in, drawn
from support.designs import CRASH, NO_FIT, outcome_of

FAULTS = ("discrepancy", "not_run", CRASH)
VERDICTS = ("agree", "explained", "not_comparable", NO_FIT, *FAULTS)


def print_counts(counts):
    headings = ["no fit" if verdict == NO_FIT else verdict for verdict in VERDICTS]
    print(" " * 32, *(f"{heading:>6}" for heading in headings))
    for name in sorted(counts, key=lambda name: (name == "all", name not in MODELS, name)):
        cells = (
            f"{counts[name][v]:{max(len(h), 6)}}" for v, h in zip(VERDICTS, headings, strict=True)
        )
        print(f"{name:32}", *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=available_cores())
    parser.add_argument("--engines", nargs="+", choices=ENGINES[1:], default=ENGINES[1:])
    parser.add_argument("--only", type=int, nargs="+", metavar="PLACE")
    parser.add_argument("--write", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    places, counts = arguments.only or range(arguments.count), defaultdict(Counter)
    designs = [drawn(arguments.seed, place) for place in places]
    for place, case in zip(places, designs, strict=True) if arguments.write else ():
        (arguments.write / str(place)).mkdir(parents=True, exist_ok=True)
        case.write(arguments.write / str(place))
    with open_executor(arguments.jobs) as executor:
        job = partial(outcome_of, engines=arguments.engines)
        for number, (outcome, detail) in executor.run(job, designs):
            for name in ("all", *choices_in(designs[number])):
                counts[name][outcome] += 1
            if detail:
                where = f"--seed {arguments.seed} --only {places[number]}"
                print(f"{outcome} at {where}: {designs[number]!r}\n{detail}", flush=True)
            if counts["all"].total() % 50 == 0:
                print(f"{counts['all'].total()} of {len(designs)}", file=sys.stderr)
    print_counts(counts)
    compared = counts["all"]["agree"] + counts["all"]["explained"]
    return int(not compared or any(counts["all"][fault] for fault in FAULTS))


if __name__ == "__main__":
    sys.exit(main())
