"""Reading a table row by row, which is slow but copes with remarks, totals and short rows."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from harness.errors import InputError, Notice
from harness.records.fields import as_field
from harness.records.read.columns import Indexes, Sheet, column_of_fields
from harness.records.read.header import Header
from harness.study.names import listed

#: The first field of a last row that holds totals.
TOTAL = re.compile(r" *(?:(?:grand )?totals?|sum|mean|average):? *", re.IGNORECASE)


def rows_named(numbers: Sequence[int] | Indexes) -> str:
    """`row 7`, or `rows 7, 9, 12 and 40 more`."""
    shown = listed(numbers[:5])
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"row{'s' * (len(numbers) > 1)} {shown}{more}"


def read_row_by_row(rows: Iterable[Sequence[object]], header: Header, is_printed: bool) -> Sheet:
    """The wanted columns of the rows below the header. Empty rows are skipped.

    A short last row suggests a file cut short, except in a printed table: a year may have no index.
    """
    source, positions, width = header.source, header.positions, len(header.names)
    named = max(at for at, name in enumerate(header.names) if name) + 1
    kept: list[list[object]] = []
    numbers: list[int] = []
    short: list[int] = []
    remarks: list[int] = []
    totals: list[int] = []
    for number, row in enumerate(islice(rows, header.first_data, None), header.first_data + 1):
        if not _holds_something(row):
            continue
        if len(row) > width and _holds_something(row[width:]):
            raise InputError(
                f"{source}, row {number}: it has {len(row)} fields, and the header has {width}. "
                "Put quotes around any value that holds the separator, a decimal comma included."
            )
        if named > 2 and _is_remark(row):
            remarks.append(number)
            continue
        if isinstance(row[0], str) and TOTAL.fullmatch(row[0]):
            totals.append(number)
        if len(row) < named:
            short.append(number)
        kept.append([row[at] if at < len(row) else "" for at in positions.values()])
        numbers.append(number)
    if totals == numbers[-1:] and len(numbers) > 1:
        remarks.append(numbers.pop())
        kept.pop()
        short = [number for number in short if number not in totals]
    if short == numbers[-1:] and len(numbers) > 1 and not is_printed:
        raise InputError(
            f"{source}, row {short[0]}: the last row has fewer fields than the header, so the file "
            "may have been cut short. Export it again, or complete that row."
        )
    columns = {
        name: column_of_fields([row[at] for row in kept]) for at, name in enumerate(positions)
    }
    notices = list(header.notices)
    if short:
        message = f"{source}, {rows_named(short)}: the last fields are absent, and read as blank."
        notices.append(Notice("short_rows", message, "Check that no value has slipped a column."))
    if remarks:
        message = f"{source}, {rows_named(remarks)}: read as a remark or a total, not as a record."
        notices.append(Notice("remark_rows", message, "If it is a record, correct it in the file."))
    return Sheet(source, columns, np.array(numbers, dtype=np.intp), notices=tuple(notices))


def _holds_something(row: Sequence[object]) -> bool:
    return any(field != "" and as_field(field) != "" for field in row)


def _is_remark(row: Sequence[object]) -> bool:
    """A comment or a footnote: a sentence in the first field, and nothing beside it."""
    if _holds_something(row[1:]):
        return False
    first = as_field(row[0])
    return isinstance(first, str) and (first.startswith("#") or " " in first) and len(first) > 5
