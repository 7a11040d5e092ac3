"""Compare every engine on many awkward designs: `python tests/support/campaign.py 1000`.

It prints each design that does not agree as a recipe that can be pasted into a test, then the
counts by verdict. It fails on a discrepancy, and on any fit that only some engines could make.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from hypothesis import HealthCheck, Phase, given, seed, settings

from harness.executors import available_cores, open_executor
from support.designs import cases, judge


def drawn(count, number):
    found = {}

    @seed(number)
    @settings(
        max_examples=20 * count,
        phases=[Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(cases())
    def collect(case):
        # Hypothesis repeats most of a case while it varies one part. Each is to have its own data.
        found.setdefault(case.seed, case)

    collect()
    return list(found.values())[:count]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=available_cores())
    arguments = parser.parse_args()
    designs, counts = drawn(arguments.count, arguments.seed), Counter()
    with open_executor(arguments.jobs) as executor:
        for place, (outcome, detail) in executor.run(judge, designs):
            counts[outcome] += 1
            if detail:
                print(f"{place} {outcome}: {designs[place]!r}\n{detail}", flush=True)
            if counts.total() % 50 == 0:
                print(f"{counts.total()} of {len(designs)}: {dict(counts)}", file=sys.stderr)
    for outcome, count in counts.most_common():
        print(f"{count:6} {outcome}")
    passed = len(designs) == arguments.count and not {"discrepancy", "not_run"} & set(counts)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
