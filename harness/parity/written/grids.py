"""Every table and export is a grid of labels and figures, and is checked against another grid.

The reader shares no code with the writers, so that it cannot undo a mistake of theirs.
"""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from harness.parity.rows import Row, Sheet
from harness.verdicts import DISCREPANCY

#: The apostrophe that keeps a spreadsheet from running a label as a formula.
_GUARD = re.compile("(^|[;\t\n])'(?=[\t\n]|[\\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])")
_MOST_FAULTS = 3


class Figure(NamedTuple):
    """A number that a file should hold. NaN stands for an empty field."""

    name: str
    value: float
    tolerance: float = 0.0


Line = Sequence[str | Figure]


@dataclass(frozen=True)
class Grid:
    """What a file should hold, with its header. No `lines` means that it should not exist.

    Lines are matched by their first `keys` labels, or else by their places. Where the terms of
    a label such as `a + b` have no set order, `sorts_terms` has them read in alphabetical order.
    """

    lines: Sequence[Line]
    keys: int = 0
    sorts_terms: bool = False


class _Read(NamedTuple):
    """A figure as it should be and as it was found, and where that was."""

    figure: Figure
    found: float
    where: str

    @property
    def share(self) -> float:
        """The share of its tolerance that the gap uses."""
        value, gap = self.figure.value, abs(self.found - self.figure.value)
        if self.found == value or (math.isnan(self.found) and math.isnan(value)):
            return 0.0
        return gap / self.figure.tolerance if gap >= 0 < self.figure.tolerance else math.inf


def read_lines(path: Path) -> list[list[str]]:
    """A CSV file's fields, or a data file's numbers with the comment that heads each block."""
    if not path.is_file():
        return []
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        if path.suffix == ".csv":
            return list(csv.reader(file))
        lines = file.read().splitlines()
    return [
        [line] if line.startswith("#") else line.split()
        for line, following in zip(lines, [*lines[1:], "#"], strict=False)
        if not (line.startswith("#") and following.startswith("#"))
    ]


def compare_grid(
    sheet: Sheet, quantity: str, name: str, found: list[list[str]], grid: Grid
) -> None:
    """Add a row for the worst figure of each kind, and one if labels or lines are amiss."""
    if grid.sorts_terms:
        found = [list(map(sorted_terms, line)) for line in found]
    faults: list[str] = []
    by_name: dict[str, list[_Read]] = {}
    for where, texts, cells in _paired(found, grid, faults):
        if len(texts) != len(cells):
            faults.append(f"{where} has {len(texts)} fields in place of {len(cells)}")
            continue
        for text, cell in zip(texts, cells, strict=True):
            if isinstance(cell, str):
                if _plain(text) != _plain(cell):
                    faults.append(f"{where} has {text!r} in place of {cell!r}")
            elif (number := _number(text)) is None:
                faults.append(f"{where} has {text!r} for its {cell.name}, which is no number")
            elif not (math.isnan(number) and math.isnan(cell.value)):
                by_name.setdefault(cell.name, []).append(_Read(cell, number, where))
    if faults:
        more = [f"and {len(faults) - _MOST_FAULTS:,} more"] * (len(faults) > _MOST_FAULTS)
        sheet.note(quantity, name, DISCREPANCY, "; ".join(faults[:_MOST_FAULTS] + more))
    for column, figures in by_name.items():
        sheet.rows.append(_worst(sheet, quantity, f"{name}: {column}", figures))


def sorted_terms(label: str) -> str:
    return " + ".join(sorted(label.split(" + ")))


def _paired(
    found: list[list[str]], grid: Grid, faults: list[str]
) -> Iterator[tuple[str, list[str], Line]]:
    """Each line of the file with the one that it should match. The others are added to `faults`."""
    if not (found and grid.lines):
        if found or grid.lines:
            faults.append("it should not have been written" if found else "it was not written")
        return
    lines: Sequence[Line | None] = grid.lines
    if grid.keys:
        unseen = {_key(line, grid.keys): line for line in grid.lines[1:]}
        lines = [grid.lines[0], *(unseen.pop(_key(line, grid.keys), None) for line in found[1:])]
        faults += [f"it lacks the line for {', '.join(key)}" for key in unseen]
        counts = Counter(_key(line, grid.keys) for line in grid.lines[1:])
        faults += [f"{', '.join(key)} is due {n} times" for key, n in counts.items() if n > 1]
    for number, (texts, cells) in enumerate(zip_longest(found, lines), start=1):
        labels = ", ".join(filter(None, (texts or [])[: grid.keys]))
        where = f"line {number}" + (f" ({labels})" if labels else "")
        if texts is None or cells is None:
            faults.append(f"{where} is missing" if texts is None else f"{where} is not due")
        else:
            yield where, texts, cells


def _key(line: Line, keys: int) -> tuple[str, ...]:
    return tuple(_plain(str(cell)) for cell in line[:keys])


@lru_cache(maxsize=4096)
def _plain(label: str) -> str:
    """A label without what writing may add to it or take from it."""
    label = label.encode("utf-8", "backslashreplace").decode().replace("\0", "")
    return _GUARD.sub(r"\1", re.sub("\r\n?", "\n", label))


def _number(text: str) -> float | None:
    """NaN for an empty field, which is the only way to write that there is no value."""
    try:
        number = float(text or "nan")
    except ValueError:
        return None
    return None if text and math.isnan(number) else number


def _worst(sheet: Sheet, quantity: str, term: str, figures: list[_Read]) -> Row:
    worst = max(figures, key=lambda read: read.share)
    scratch = Sheet(sheet.left, sheet.right)
    _, value, tolerance = worst.figure
    if worst.found == value and math.isinf(value):
        scratch.words(quantity, term, str(worst.found), str(value))
    else:
        scratch.number(quantity, term, worst.found, value, tolerance, needed=True)
    [row] = scratch.rows
    if not row.is_gap:
        return row.judged(row.verdict, f"the worst of {len(figures):,}")
    outside = sum(read.share > 1 for read in figures)
    said = f"{outside:,} of the {len(figures):,} as written differ, and this is {worst.where}"
    return row.judged(row.verdict, said)
