"""A small table as the strings that were printed, for comparing with it to the last digit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from harness.errors import InputError, Notice
from harness.limits import MAX_TEXT_BYTES
from harness.records.fields import is_absent, label_of, plain_digits
from harness.records.read.columns import Coded, Sheet, coded
from harness.records.read.files import read_sheet
from harness.records.read.header import Request
from harness.study.data import Reading
from harness.study.names import quoted


@dataclass(frozen=True, eq=False)
class PrintedTable:
    """`frame` holds only strings, under the file's own headings, indexed by its row numbers."""

    frame: pd.DataFrame
    notices: tuple[Notice, ...]
    sources: Mapping[str, str]


def read_printed(
    path: str | Path,
    reading: Reading | None = None,
    *,
    expected: Sequence[str] = (),
    labels: Sequence[str] = (),
) -> PrintedTable:
    """Read a table of any kind, however it was saved.

    A number keeps its trailing zeros, and comes with a decimal point and no thousands marks. A mark
    for no value becomes "". `expected` are headings that help to find the header, and `labels`
    those whose cells are left as they are; both in lower case.
    """
    reading = reading or Reading()
    request = Request(hints=frozenset((*expected, *labels)), reading=reading, is_printed=True)
    sheet = read_sheet(path, request, MAX_TEXT_BYTES)
    if sheet.doubt:
        raise InputError(f"{sheet.doubt} Set [published] encoding, or save the file as UTF-8.")
    columns = {name: coded(column) for name, column in sheet.columns.items()}
    texts = {}
    for name, column in columns.items():
        is_label = name.lower() in (*labels, "year")
        cells = (
            list(map(label_of, column.cells)) if is_label else _digits(name, column, sheet, reading)
        )
        texts[name] = [cells[code] for code in column.codes]
    notices = sheet.notices
    if any(isinstance(cell, float) for column in columns.values() for cell in column.cells):
        notices += (
            Notice(
                "no_trailing_zeros",
                f"{sheet.name} stores numbers without trailing zeros, so 2.10 is held to 2.1.",
                "Save it as CSV to compare to every printed digit.",
            ),
        )
    return PrintedTable(
        pd.DataFrame(texts, sheet.row_numbers, dtype=object), notices, sheet.sources
    )


def _digits(name: str, column: Coded, sheet: Sheet, reading: Reading) -> list[str]:
    texts = [cell if isinstance(cell, str) else "" for cell in column.cells]
    digits, doubts = plain_digits(texts, reading.decimal, sheet.mark)
    if any(doubts):
        at = doubts.index(True)
        raise InputError(
            f"{sheet.name}, row {sheet.row_numbers[column.codes == at][0]}: {quoted(texts[at])} in "
            f"column {quoted(name)} can be read in two ways. "
            'Set [published] decimal to "." or ",", whichever marks decimals.'
        )
    return [
        "" if is_absent(cell) else plain or label_of(cell)
        for cell, plain in zip(column.cells, digits, strict=True)
    ]
