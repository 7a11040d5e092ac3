"""Reading a table row by row, which is slow but copes with remarks, totals and short rows."""

import re
import sys
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from harness.errors import InputError, Notice
from harness.records.fields import as_field, is_number, label_of
from harness.records.read.columns import Coded, Sheet, rows_named
from harness.records.read.header import Header, Request, loose
from harness.records.read.totals import is_total_label

#: The first field of a last row that holds totals.
TOTAL = re.compile(r" *(?:(?:grand )?totals?|sum|mean|average):? *", re.IGNORECASE)
#: The codes of the notices which say that rows with something in them were skipped.
SKIPPED = ("units_row", "remark_rows", "repeated_header", "total_rows")
_LETTER = re.compile(r"[^\W\d]")
_MOST_REMEMBERED = 100_000

Row = Sequence[object]


def read_row_by_row(rows: Iterable[Row], header: Header, request: Request) -> Sheet:
    """The wanted columns of the rows below the header. Empty rows are skipped.

    A short last row suggests a file cut short, except in a printed table: a year may have no index.
    """
    source, layout, words = header.source, _Layout(header.names, header.positions), _Words(header)
    kept, numbers = [_Column() for _ in header.positions], array("i")
    short: list[int] = []
    remarks: list[int] = []
    repeats: list[int] = []
    totals: list[int] = []
    labelled: dict[int, dict[int, object]] = defaultdict(dict)
    for number, row in enumerate(islice(rows, header.first_data, None), header.first_data + 1):
        if not _holds_something(row):
            continue
        if words.stand_out(row):
            if is_header := words.is_header(row, request):
                layout = layout.under(row, request, f"{source}, row {number},")
            if is_header or words.is_title(row):
                repeats.append(number)
                continue
            for at in (at for at, field in enumerate(row) if is_total_label(field)):
                labelled[at][number] = row[at]
        if len(row) > layout.width and _holds_something(row[layout.width :]):
            raise InputError(
                f"{source}, row {number}: it has {len(row)} fields, and the header has "
                f"{layout.width}. "
                "Put quotes around any value that holds the separator, a decimal comma included."
            )
        if layout.named > 2 and _is_remark(row):
            remarks.append(number)
            continue
        if isinstance(row[0], str) and TOTAL.fullmatch(row[0]):
            totals.append(number)
        elif len(row) < layout.named:
            short.append(number)
        for column, at in zip(kept, layout.positions.values(), strict=True):
            column.append(row[at] if at < len(row) else "")
        numbers.append(number)
    if totals == [*numbers[-1:]] and len(numbers) > 1:
        remarks.append(numbers.pop())
    if short == [*numbers[-1:]] and len(numbers) > 1 and not request.is_printed:
        raise InputError(
            f"{source}, row {short[0]}: the last row has fewer fields than the header, so the file "
            "may have been cut short. Export it again, or complete that row."
        )
    return Sheet(
        source,
        {name: own.first(len(numbers)) for name, own in zip(header.positions, kept, strict=True)},
        np.array(numbers),
        notices=(*header.notices, *_notices(source, short, remarks, repeats)),
        headings=header.names,
        labelled_totals=[
            header.labelled(at, np.flatnonzero(np.isin(numbers, [*own])), own.values())
            for at, own in labelled.items()
        ],
    )


def _notices(
    source: str, short: list[int], remarks: list[int], repeats: list[int]
) -> Iterator[Notice]:
    slipped = "Check that no value has slipped a column."
    if_a_record = "If it is a record, correct it in the file."
    for code, numbers, said, remedy in (
        ("short_rows", short, "the last fields are absent, and read as blank", slipped),
        ("remark_rows", remarks, "read as a remark or a total, not as a record", if_a_record),
        ("repeated_header", repeats, "read as the header or a title again", if_a_record),
    ):
        if numbers:
            yield Notice(code, f"{source}, {rows_named(numbers)}: {said}.", remedy)


class _Column:
    """Keeps each distinct value once. In Python 1 equals True, so the type tells them apart too."""

    def __init__(self) -> None:
        self._seen: dict[tuple[type, object], int] = {}
        self._codes = array("i")

    def append(self, value: object) -> None:
        self._codes.append(self._seen.setdefault((type(value), value), len(self._seen)))

    def first(self, count: int) -> Coded:
        fields = [as_field(value) for _, value in self._seen]
        return Coded(np.array(self._codes)[:count], fields).in_use()[0]


class _Layout:
    """The columns under one header. `named` reaches to the last that has a heading."""

    def __init__(self, names: Sequence[str], positions: Mapping[str, int]) -> None:
        self.names, self.positions, self.width = names, positions, len(names)
        self.named = max(at for at, name in enumerate(names) if name) + 1

    def under(self, row: Row, request: Request, source: str) -> "_Layout":
        """Files that were joined end to end may each have their columns in another order."""
        names = [label_of(as_field(field)) for field in row]
        if ["", *names] == self.names:  # R's header is one short above the names of its rows.
            return self
        found = request.positions(names, source)
        alike = {loose(name): at for name, at in found.items()}
        places = (found.get(name, alike.get(loose(name), sys.maxsize)) for name in self.positions)
        return _Layout(names, dict(zip(self.positions, places, strict=True)))


class _Words:
    """Tells the few rows that may be a header, a title or a total from the many that are not."""

    def __init__(self, header: Header) -> None:
        self._headings = {loose(name) for name in header.names if name and not is_number(name)}
        width = len(header.names)
        titles = (row for row in header.above if len(row) != width or sum(map(is_number, row)) < 2)
        self._titles = set(map(_shape, titles))
        self._above = {word for title in self._titles for word in title}
        self._plain: set[object] = set()

    def stand_out(self, row: Row) -> bool:
        """Whether a field labels a total, or is a word from the header or above it."""
        if self._plain.issuperset(row):
            return False
        for field in (field for field in row if field not in self._plain):
            is_word = isinstance(field, str) and _LETTER.search(field)
            if is_word and (is_total_label(field) or not self._above.isdisjoint(_shape([field]))):
                return True
            if len(self._plain) < _MOST_REMEMBERED:
                self._plain.add(field)
        return False

    def is_header(self, row: Row, request: Request) -> bool:
        """It has most of the headings, or most of those in use."""
        names = {loose(field) for field in row if isinstance(field, str)}
        shared = names & self._headings
        most = len(shared) > len(self._headings) / 2
        return (len(shared) > 1 or names == self._headings) and (
            most or request.matches(shared) > max(request.matches(self._headings) / 2, 1)
        )

    def is_title(self, row: Row) -> bool:
        """It repeats a title or the units, but for any year or page number in it."""
        figures = sum(is_number(as_field(field)) for field in row)
        return 2 * figures < len(row) and _shape(row) in self._titles


def _shape(row: Row) -> tuple[str, ...]:
    """A row's filled fields, with 0 for each run of digits."""
    labels = filter(None, (label_of(as_field(field)) for field in row))
    return tuple(re.sub("[0-9]+", "0", loose(label)) for label in labels)


def _holds_something(row: Row) -> bool:
    return any(field != "" and as_field(field) != "" for field in row)


def _is_remark(row: Row) -> bool:
    """A comment or a footnote: a sentence in the first field, and nothing beside it."""
    if _holds_something(row[1:]):
        return False
    first = as_field(row[0])
    return isinstance(first, str) and (first.startswith("#") or " " in first) and len(first) > 5
