"""Reading a tidy CSV file quickly, with Arrow's parser and only the columns in use.

Unlike pandas, Arrow refuses a row with too many or too few fields, and it gives text as a list of
distinct values. A file that it cannot take is read row by row instead.
"""

import csv
import re
import sys
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from harness.limits import MAX_LEVELS
from harness.records.fields import Field
from harness.records.read.columns import Coded, Column, Labelled, Sheet, numbered_from
from harness.records.read.formats.row_by_row import TOTAL
from harness.records.read.header import Header, Request, loose
from harness.records.read.totals import TOTAL_HINTS, is_total_label
from harness.study.names import tidy

_CLEAN_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,13})(?:\.[0-9]+)?(?:[eE][+-][0-9]+)?")
#: A whole number that has no other spelling as a number.
_SERIAL = "^(?:0|[1-9][0-9]{0,13})$"
#: A file is worked through in blocks of about so many bytes, so that it is never copied whole.
_BLOCK = 1 << 23


def numeric_columns(sample: list[list[Field]], header: Header, request: Request) -> set[int]:
    """The columns that start with plain numbers, so that the parser may convert them."""
    labels = {header.positions.get(name) for name in request.as_text}
    numeric = set()
    for at in set(header.positions.values()) - labels if request.expressions else ():
        values = {str(row[at]) for row in sample if at < len(row)}.difference(_blanks(request))
        if values and all(map(_CLEAN_NUMBER.fullmatch, values)):
            numeric.add(at)
    return numeric


def _blanks(request: Request) -> list[str]:
    """What to read as blank. Not a code listed as missing, since a blank may be a catch of 0."""
    lists = (request.reading.missing, *(codes for _, codes in request.reading.missing_in))
    listed = {code.lower() for codes in lists for code in codes}
    return ["", *(mark for mark in (".", "NA") if mark.lower() not in listed)]


def read_with_arrow(
    content: bytes, separator: str, header: Header, numeric: Collection[int], request: Request
) -> Sheet | None:
    """The wanted columns, or None unless each line below the header has the header's fields."""
    start = 0
    for _ in range(header.first_data):
        start = content.find(b"\n", start) + 1
        if not start or content.count(b'"', 0, start) % 2:
            return None
    # Arrow would keep a quotation mark that follows a space, as if it belonged to the field.
    spaced = b'"(?<=[ \n' + re.escape(separator.encode()) + b'] ")'
    has_spaced_quote = b'"' in content and re.search(spaced, content)
    if separator == " " or has_spaced_quote or not header.positions:
        return None
    end = len(content)
    while end > start and content[end - 1] in b"\n ":
        end -= 1
    last = content[content.rfind(b"\n", 0, end) + 1 : end].decode()
    if TOTAL.fullmatch(last.split(separator)[0].strip('"')):
        return None
    count = content.count(b"\n", start, end) + 1
    table = _parse(_blocks(content, start, end), separator, header, numeric, request)
    if table is None and numeric:
        # A column that started with numbers may hold text further down.
        table = _parse(_blocks(content, start, end), separator, header, (), request)
    if table is None or table.num_rows != count:
        return None
    found = {}
    for name in table.column_names:  # One at a time, so that the table is never held twice.
        found[int(name)], table = _column(table[name]), table.drop_columns(name)
        release_arrow_memory()
    if _has_blank_row([column for at, column in found.items() if at]):
        return None
    if _has_headings(found, header):
        return None
    columns = {name: found[at] for name, at in header.positions.items()}
    return Sheet(
        header.source,
        columns,
        numbered_from(header.first_data + 1, count),
        notices=header.notices,
        headings=header.names,
        labelled_totals=_labelled_totals(_blocks(content, start, end), count, separator, header),
    )


def _blocks(content: bytes, start: int, end: int) -> Iterator[bytes]:
    """The lines from `start` to `end`, in blocks that lack their last line end."""
    while (stop := content.find(b"\n", start + _BLOCK, end)) >= 0:
        yield content[start:stop]
        start = stop + 1
    yield content[start:end]


def _has_headings(columns: dict[int, Column], header: Header) -> bool:
    """Whether the header may stand again further down. Every column then holds a word."""
    texts = [column for column in columns.values() if isinstance(column, Coded)]
    if len(texts) < len(columns):
        return False
    headings = set(map(loose, header.names)) - {""}
    words = (field for column in texts for field in map(str, column.fields) if field[:1].isalpha())
    return any(loose(word) in headings for word in words)


def _labelled_totals(
    blocks: Iterator[bytes], count: int, separator: str, header: Header
) -> list[Labelled]:
    """For each column, in use or not, those of the `count` rows that are labelled like a total."""
    hinted: dict[int, bytes] = {}
    above = 0
    for block in blocks:
        lower = block.lower()
        if hints := [hit.start() for hint in TOTAL_HINTS for hit in re.finditer(hint, lower)]:
            lines, ends = block.split(b"\n"), np.frombuffer(block, np.uint8) == ord("\n")
            rows = sorted(set(np.searchsorted(np.flatnonzero(ends), hints).tolist()))
            hinted |= {above + row: lines[row] for row in rows}
        if len(hinted) > (count + 1) / 2:  # So many are no totals of the others.
            return []
        above += block.count(b"\n") + 1
    labelled: dict[int, dict[int, str]] = defaultdict(dict)
    for row, text in hinted.items():
        line = str(text[:100_000], "utf-8", "ignore")
        for at, field in enumerate(next(csv.reader([line], delimiter=separator))):
            if is_total_label(field):
                labelled[at][row] = field
    return [header.labelled(at, np.array([*own]), own.values()) for at, own in labelled.items()]


def arrow_stream(content: bytes) -> Any:
    """Copy into Arrow's memory: its reading thread can crash Python by freeing ours at exit."""
    import pyarrow

    buffer = pyarrow.allocate_buffer(len(content))
    memoryview(buffer).cast("B")[:] = content
    return pyarrow.BufferReader(buffer)


def release_arrow_memory() -> None:
    """Arrow keeps what it has freed for itself, where a fit could not use it."""
    if pyarrow := sys.modules.get("pyarrow"):
        pyarrow.default_memory_pool().release_unused()


def _parse(
    blocks: Iterator[bytes],
    separator: str,
    header: Header,
    numeric: Collection[int],
    request: Request,
) -> Any:
    import pyarrow
    import pyarrow.csv

    text = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
    wanted, names = header.positions.values(), list(map(str, range(len(header.names))))
    types = {names[at]: pyarrow.float64() if at in numeric else text for at in wanted}
    options = (
        pyarrow.csv.ReadOptions(use_threads=False, column_names=names),
        pyarrow.csv.ParseOptions(delimiter=separator),
        pyarrow.csv.ConvertOptions(
            column_types=types, include_columns=list(types), null_values=_blanks(request)
        ),
    )
    try:
        return pyarrow.concat_tables(
            pyarrow.csv.read_csv(arrow_stream(block), *options) for block in blocks
        )
    except pyarrow.ArrowInvalid:
        return None


def _column(chunks: Any) -> Column:
    """A copy, which holds on to none of Arrow's memory."""
    if chunks.type == "float64":
        return np.concatenate([chunk.to_numpy(zero_copy_only=False) for chunk in chunks.chunks])
    whole = chunks.combine_chunks()
    codes, texts = whole.indices.to_numpy(), whole.dictionary
    if len(texts) > MAX_LEVELS and _are_serials(texts):
        return texts.cast("float64").to_numpy()[codes]
    fields: list[Field] = [tidy(text) for text in texts.to_pylist()]
    return Coded(codes.copy(), fields)


def _are_serials(texts: Any) -> bool:
    """Whether they lose nothing as numbers, which spares making text of each set's identifier."""
    import pyarrow.compute

    return not pyarrow.compute.match_substring_regex(texts, _SERIAL).false_count


def _has_blank_row(columns: list[Column]) -> bool:
    """Whether some row is blank in all these columns, and so may be a remark or an empty row."""
    if any(isinstance(column, Coded) and "" not in column.fields for column in columns):
        return False
    blanks = [
        column.by_row(lambda field: field == "") if isinstance(column, Coded) else np.isnan(column)
        for column in columns
    ]
    return bool(np.all(blanks, axis=0).any())
