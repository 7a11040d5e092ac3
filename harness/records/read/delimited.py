"""Reading CSV and other delimited text, with any usual separator and encoding."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from statistics import median_high

from harness.decoding import decode
from harness.errors import InputError, Notice
from harness.records.fields import Field, decimal_marks, is_number
from harness.records.read.arrow_csv import numeric_columns, read_with_arrow
from harness.records.read.columns import Sheet
from harness.records.read.header import HEADER_SEARCH, Request, find_header
from harness.records.read.row_by_row import read_row_by_row
from harness.study.names import tidy

#: In order of preference, should two fit equally well.
_SEPARATORS = ("\t", ";", "|", ",")
_SAMPLE_ROWS = 400


def read_delimited(content: bytes, name: str, request: Request) -> Sheet:
    content, assumed, problem = _as_utf8(content, name, request.reading.encoding)
    content, separator = _text_and_separator(content, name, request)
    top = islice(_rows(content, separator, name), _SAMPLE_ROWS)
    sample: list[list[Field]] = [[tidy(field) for field in row] for row in top]
    header = find_header(sample, request, name, problem)
    sample = sample[header.first_data :]
    mark = request.reading.decimal or _decimal_mark(sample, separator)
    numeric = numeric_columns(sample, header, request) if mark == "." else ()
    sheet = read_with_arrow(content, separator, header, numeric, request)
    sheet = sheet or read_row_by_row(_rows(content, separator, name), header, request.is_printed)
    notices = sheet.notices
    if assumed:
        message = f"{name} is not UTF-8, and was read as {assumed} (Western Windows)."
        remedy = "If any letters look wrong, set [data] encoding."
        notices += (Notice("assumed_encoding", message, remedy),)
    return replace(sheet, decimal=mark, encoding_problem=problem, notices=notices)


def _as_utf8(content: bytes, name: str, encoding: str | None) -> tuple[bytes, str, str]:
    """The content in UTF-8, with the `assumed` and `problem` of its decoding."""
    if not encoding and content.isascii() and b"\0" not in content[:400]:
        return content, "", ""
    decoded = decode(content, name, encoding)
    return decoded.text.encode("utf-8", "replace"), decoded.assumed, decoded.problem


def _text_and_separator(content: bytes, name: str, request: Request) -> tuple[bytes, str]:
    """The text gets plain line ends, and loses any Markdown fence or Excel `sep=` line."""
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:2000])) > 10:
        raise InputError(
            f"{name} is not a table in a form that can be read. "
            "Save it as CSV, Excel, SAS, R or Parquet."
        )
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in content:
        content = content.replace(b"\0", b"")
    if fence := re.match(rb"\s*```[\w-]* *(?=\n)", content):
        content = content[fence.end() :].rstrip().removesuffix(b"```")
    if declared := re.match(rb'"?sep=([\t -~])"?(?=\n)', content, re.IGNORECASE):
        return content[declared.end() :], declared[1].decode()
    lines = content[:200_000].decode("utf-8", "ignore").split("\n")[: HEADER_SEARCH // 2]
    return content, _separator(lines, request)


def _separator(lines: list[str], request: Request) -> str:
    """The separator that reveals most of the names asked for, or else splits fields best."""

    def merit(separator: str) -> tuple[int, int]:
        rows = [
            next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
            for line in lines
        ]
        rows = [row for row in rows if len(row) > 1]
        names = max(map(request.matches, rows), default=0)
        fields = [field for row in rows[:40] for field in row]
        return names, sum(not re.search("[\t;|,]", field) or is_number(field) for field in fields)

    merits = {each: merit(each) for each in _SEPARATORS if any(each in line for line in lines)}
    best = max(merits, key=merits.__getitem__, default=None)
    if best is None:
        return " "
    return " " if not merits[best][0] and merit(" ")[0] > 1 else best


def _rows(content: bytes, separator: str, name: str) -> Iterator[list[str]]:
    def swallows_rows(field: str) -> bool:
        """Whether a field with line breaks holds as many separators as a whole row does."""
        if "\n" not in field:
            return False
        top = content[:100_000].split(b"\n")[:HEADER_SEARCH]
        usual = median_high(line.count(separator.encode()) for line in top if line)
        return field.count(separator) >= max(usual, 1)

    stream = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    lines = 0
    try:
        for row in reader:
            if reader.line_num > lines + 1 and any(map(swallows_rows, row)):
                raise csv.Error
            lines = reader.line_num
            yield row
    except csv.Error:
        raise InputError(
            f"{name}, line {lines + 1}: a quotation mark opens a value and is not closed. "
            "Remove it, or close it."
        ) from None


def _decimal_mark(rows: list[list[Field]], separator: str) -> str | None:
    """The decimal mark that the rows show. Semicolons suggest commas, but do not prove them."""
    if separator == ",":
        return "."
    marks = decimal_marks({str(field) for row in rows for field in row})
    if len(marks) == 1:
        return marks.pop()
    return None if marks or separator == ";" else "."
