"""The fast way through a CSV file: Arrow's parser, given only the columns in use.

It refuses a row with too many or too few fields, where pandas' says nothing, and it gives text as
a list of distinct values. Whatever it cannot take is read row by row instead.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from harness.records.fields import Cell
from harness.records.read.columns import Coded, Column
from harness.records.read.header import Header, Request
from harness.records.read.row_by_row import TOTAL, Body
from harness.study.names import tidy

_CLEAN_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,13})(?:\.[0-9]+)?(?:[eE][+-][0-9]+)?")


def numeric_columns(
    sample: Sequence[Sequence[Cell]], positions: Mapping[str, int], request: Request
) -> frozenset[int]:
    """The columns that start with plain numbers, so that the parser may convert them."""
    labels = {positions.get(name) for name in request.as_text}
    numeric = set()
    for at in set(positions.values()) - labels if request.expressions else ():
        values = {str(row[at]) for row in sample if at < len(row)}.difference(_blanks(request))
        if values and all(map(_CLEAN_NUMBER.fullmatch, values)):
            numeric.add(at)
    return frozenset(numeric)


def _blanks(request: Request) -> list[str]:
    """A mark that the study lists must stay apart from a blank, which may mean a catch of 0."""
    listed = {code.lower() for code in request.reading.missing}
    return ["", *(mark for mark in (".", "NA") if mark.lower() not in listed)]


def read_regular(
    content: bytes,
    separator: str,
    header: Header,
    positions: Mapping[str, int],
    numeric: frozenset[int],
    request: Request,
) -> Body | None:
    """The body, or None unless every line below the header is a row with the header's fields."""
    start = 0
    for _ in range(header.first_data):
        start = content.find(b"\n", start) + 1
        if not start or content.count(b'"', 0, start) % 2:
            return None
    # Arrow takes a quote after a space for part of the value.
    if separator == " " or not positions or (b'"' in content and _spaced(content, separator)):
        return None
    end = len(content)
    while end > start and content[end - 1] in b"\n ":
        end -= 1
    last = content[content.rfind(b"\n", 0, end) + 1 : end].decode()
    if TOTAL.fullmatch(last.split(separator)[0].strip('"')):
        return None
    body = memoryview(content)[start:end]
    count = int(np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n"))) + 1
    kinds = {at: at in numeric for at in positions.values()}
    found = _parse(body, separator, len(header.names), kinds, count, _blanks(request))
    if found is None and numeric:
        # A column that started clean holds text further down.
        found = _parse(body, separator, len(header.names), dict.fromkeys(kinds, False), count, [])
    if found is None or _has_bare_row([column for at, column in found.items() if at]):
        return None
    columns = {name: found[at] for name, at in positions.items()}
    return Body(columns, np.arange(header.first_data + 1, header.first_data + 1 + count))


def arrow_stream(content: bytes | memoryview) -> Any:
    """A copy in Arrow's own memory. Its reading thread can abort Python by freeing ours at exit."""
    import pyarrow

    buffer = pyarrow.allocate_buffer(len(content))
    memoryview(buffer).cast("B")[:] = content
    return pyarrow.BufferReader(buffer)


def _spaced(content: bytes, separator: str) -> bool:
    return re.search(b'"(?<=[ \n' + re.escape(separator.encode()) + b'] ")', content) is not None


def _parse(
    body: memoryview,
    separator: str,
    width: int,
    is_numeric: Mapping[int, bool],
    count: int,
    blanks: list[str],
) -> dict[int, Column] | None:
    import pyarrow
    import pyarrow.csv

    text = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
    types = {str(at): pyarrow.float64() if flag else text for at, flag in is_numeric.items()}
    try:
        table = pyarrow.csv.read_csv(
            arrow_stream(body),
            pyarrow.csv.ReadOptions(use_threads=False, column_names=list(map(str, range(width)))),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=blanks
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
    if table.num_rows != count:
        return None
    return {at: _column(table[str(at)], flag) for at, flag in is_numeric.items()}


def _column(chunks: Any, is_numeric: bool) -> Column:
    if is_numeric:
        return np.require(chunks.to_numpy(), requirements="W")
    whole = chunks.combine_chunks()
    cells: list[Cell] = [tidy(text) for text in whole.dictionary.to_pylist()]
    return Coded(whole.indices.to_numpy().astype(np.intp), cells)


def _has_bare_row(columns: list[Column]) -> bool:
    """Whether some row is blank in all these columns, and so may be no record at all."""
    if any(isinstance(column, Coded) and "" not in column.cells for column in columns):
        return False
    blanks = [
        np.array([cell == "" for cell in column.cells])[column.codes]
        if isinstance(column, Coded)
        else np.isnan(column)
        for column in columns
    ]
    return bool(np.all(blanks, axis=0).any())
