"""Change one digit of one figure in a bundled transcription, and see what the audit makes of it.

To corrupt every figure once, or a seeded sample of COUNT, and print the shares caught:

    PYTHONPATH=tests python -m support.corruption [COUNT]
"""

import random
import re
import sys
import tomllib
from collections import defaultdict
from dataclasses import dataclass

from harness.published.audit.all_checks import run_checks
from harness.published.transcription.load import bundled_papers, load_paper, paper_from, paper_path
from support.papers import bundled_faults, key_of, new_faults, source_of

SEED = 1


@dataclass(frozen=True)
class Corruption:
    paper: str
    table: int
    row: int
    column: str
    kind: str
    text: str
    last_digit: bool


@dataclass(frozen=True)
class Outcome:
    corruption: Corruption
    discrepancies: int
    located: bool

    @property
    def caught(self):
        """A figure that passes for truncated does not fail a run, and so does not count."""
        return self.discrepancies > 0


def corruptions(seed=SEED):
    """One corruption for each figure, apart from those that are at fault as printed."""
    chance = random.Random(seed)
    for name in bundled_papers():
        wrong = [finding.entry for finding in bundled_faults(name) if finding.check != "reading"]
        for at, table in enumerate(load_paper(name).tables):
            for number, row in enumerate(table.rows):
                for entry in row.entries.values():
                    if entry.usable and not any(_covers(fault, entry) for fault in wrong):
                        text, last = _one_digit_changed(entry.reading, chance)
                        yield Corruption(name, at, number, entry.column, table.kind, text, last)


def sample(count=None):
    changes = list(corruptions())
    random.Random(SEED).shuffle(changes)
    return changes[:count]


def outcome_of(corruption):
    document = tomllib.loads(source_of(corruption.paper))
    section = document["table"][corruption.table]
    header, *lines = [line.split("|") for line in section["rows"].strip().splitlines()]
    column = [name.strip() for name in header].index(corruption.column)
    lines[corruption.row][column] = corruption.text
    section["rows"] = "\n".join("|".join(line) for line in (header, *lines))
    paper = paper_from(document, paper_path(corruption.paper))
    entry = paper.tables[corruption.table].rows[corruption.row][corruption.column]
    found = [
        finding
        for finding in new_faults(paper.name, run_checks(paper))
        if finding.verdict == "discrepancy"
    ]
    # A column that is at fault as printed may gain or lose a figure. That is not a new finding.
    known = {key_of(finding)[:4] for finding in bundled_faults(paper.name)}
    fresh = [finding for finding in found if key_of(finding)[:4] not in known] or found[:1]
    return Outcome(corruption, len(fresh), any(_covers(finding.entry, entry) for finding in found))


def _covers(place, entry):
    if (place.table, place.column) != (entry.table, entry.column):
        return False
    return place.row == entry.row if place.row else entry.printed in place.printed.split("; ")


def _one_digit_changed(text, chance):
    """Any digit from the first that is not 0 becomes another digit."""
    places = [match.start() for match in re.finditer(r"\d", text)]
    significant = [at for at in places if text[: at + 1].strip("0.<-")] or places[-1:]
    at = chance.choice(significant)
    leads = at == places[0] and text[at + 1 : at + 2].isdigit()
    digit = chance.choice([other for other in "0123456789"[leads:] if other != text[at]])
    return text[:at] + digit + text[at + 1 :], at == places[-1]


def _line(label, outcomes):
    caught = sum(outcome.caught for outcome in outcomes)
    return f"| {label} | {len(outcomes)} | {caught} | {caught / len(outcomes):.0%} |"


def report(outcomes):
    groups = defaultdict(list)
    for outcome in outcomes:
        change = outcome.corruption
        groups["1 all"].append(outcome)
        groups[f"2 {'last' if change.last_digit else 'other'} digit"].append(outcome)
        groups[f"3 {change.paper}"].append(outcome)
        groups[f"4 {change.kind}, {change.column}"].append(outcome)
        if change.kind == "index":
            groups[f"5 {change.paper}, {change.column}"].append(outcome)
    caught = [outcome for outcome in outcomes if outcome.caught]
    return [
        *(_line(label[2:], groups[label]) for label in sorted(groups)),
        f"caught with exactly one finding: {sum(outcome.discrepancies == 1 for outcome in caught)}",
        f"caught at the changed entry: {sum(outcome.located for outcome in caught)}",
    ]


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else None
    print(*report([outcome_of(change) for change in sample(count)]), sep="\n")
