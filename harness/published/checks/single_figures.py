"""Single figures: impossible values, readings of a damaged scan, and what no check reaches."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from harness.published.checks.evidence import Evidence, Finding, Relation, place_of
from harness.published.printed import parse_printed
from harness.published.transcription import layout
from harness.published.transcription.paper import Cell, Table
from harness.study.names import listed
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED, NOT_COMPARABLE

READING = "reading"
UNREACHED = "unreached"
_READINGS = {
    EXPLAINED: "The other figures rule out the printed form and bear out the reading.",
    AGREE: "The other figures bear out the reading.",
    NOT_COMPARABLE: "No other figure confirms the reading.",
    DISCREPANCY: "The reading has other digits, so the figure is a misprint and not mere damage.",
}


def check_possible(table: Table) -> Iterator[Finding]:
    """One finding a row, since one failed fit spoils all its figures. No other check uses them."""
    for row in table.rows:
        cells = [cell for cell in row.cells.values() if cell.number and not cell.usable]
        if cells and cells[0].quantity:
            note = f"{cells[0].reading} cannot be {cells[0].quantity.name}."
            if cells[1:]:
                note += f" Also impossible in this row: {listed(c.column for c in cells[1:])}."
            yield Finding("impossible", cells[0], DISCREPANCY, note)


def check_readings(table: Table, evidence: Sequence[Evidence]) -> Iterator[Finding]:
    """A reading overrides what is printed, so each is reported, with what supports it."""
    groups: dict[tuple[str, str], list[Cell]] = defaultdict(list)
    for cell in table.cells():
        if cell.reason:
            groups[cell.column, _support(cell, evidence)].append(cell)
    for (_, verdict), cells in groups.items():
        cases = listed(dict.fromkeys(f"{c.printed} as {c.reading}" for c in cells), most=3)
        reasons = listed(dict.fromkeys(cell.reason for cell in cells))
        count = f" in {len(cells)} figures" if cells[1:] else ""
        note = f"Damaged text{count}: read {cases} ({reasons}). {_READINGS[verdict]}"
        expected = cells[0].interval if cells[0].usable and not cells[1:] else None
        yield Finding(READING, place_of(cells), verdict, note, expected)


def check_reach(tables: Sequence[Table], evidence: Sequence[Evidence]) -> Iterator[Finding]:
    """Name the figures that took part in no check, so that silence is not taken for agreement."""
    reached: set[Cell] = set()
    for item in evidence:
        if isinstance(item, Relation):
            reached.update(item.cells if item.expected() else ())
        elif item.verdict != NOT_COMPARABLE:
            reached.update((item.cell, *item.rests_on))
    for table in tables:
        yield from _unreached(table, reached)


def _unreached(table: Table, reached: set[Cell]) -> Iterator[Finding]:
    for column in table.columns:
        cells = table.column(column)
        if table.kind == layout.STATEMENTS and column == "value":
            cells = [row[column] for row in table.rows]
        if left := [cell for cell in cells if cell not in reached]:
            which = "this column" if left == cells else listed((c.row for c in left), most=4)
            if table.kind == layout.STATEMENTS:
                which = f"{len(left)} of the {len(cells)} statements"
            place = replace(place_of(left), printed="") if left[1:] else left[0]
            yield Finding(UNREACHED, place, NOT_COMPARABLE, f"No check reaches {which}.")


def _support(cell: Cell, evidence: Sequence[Evidence]) -> str:
    if _digits(cell.printed) != _digits(cell.reading):
        return DISCREPANCY
    relations = [r for r in evidence if isinstance(r, Relation) and cell in r.cells]
    sound = [relation for relation in relations if relation.holds()]
    if not sound:
        return NOT_COMPARABLE
    try:
        literal = parse_printed(cell.printed)
    except ValueError:
        literal = None
    if literal is None:
        return AGREE
    fits_too = all(relation.holds({cell: literal.interval}) for relation in sound)
    return NOT_COMPARABLE if fits_too else EXPLAINED


def _digits(text: str) -> str:
    """The digits alone, counting the letters that a scan takes for 0 and 1."""
    return re.sub(r"\D", "", text.translate(str.maketrans("OolI", "0011"))).lstrip("0")
