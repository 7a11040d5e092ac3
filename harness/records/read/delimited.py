"""CSV and its kin, with any usual separator and encoding."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from harness.decoding import Decoded, decode
from harness.errors import InputError, Notice
from harness.records.fields import Cell, is_number, marks_proved
from harness.records.read.arrow_csv import numeric_columns, read_regular
from harness.records.read.columns import Sheet
from harness.records.read.header import HEADER_SEARCH, Request, find_header
from harness.records.read.row_by_row import gather
from harness.study.names import tidy

#: In order of preference, should two fit equally well.
_SEPARATORS = ("\t", ";", "|", ",")
_SAMPLE_ROWS = 400


@dataclass(frozen=True)
class Delimited:
    """A file as UTF-8 with plain line ends."""

    content: bytes
    name: str
    separator: str
    decoded: Decoded

    def rows(self) -> Iterator[list[str]]:
        stream = io.TextIOWrapper(io.BytesIO(self.content), encoding="utf-8", newline="")
        reader = csv.reader(stream, delimiter=self.separator, skipinitialspace=True)
        lines = 0
        try:
            for row in reader:
                if reader.line_num > lines + 1 and any(map(self._swallows_rows, row)):
                    raise csv.Error
                lines = reader.line_num
                yield row
        except csv.Error:
            raise InputError(
                f"{self.name}, line {lines + 1}: a quotation mark opens a value "
                "and is not closed. Remove it, or close it."
            ) from None

    def _swallows_rows(self, cell: str) -> bool:
        """Whether a value with line breaks holds as many separators as a whole row does."""
        if "\n" not in cell:
            return False
        lines = self.content[:100_000].split(b"\n")[:HEADER_SEARCH]
        counts = sorted(line.count(self.separator.encode()) for line in lines if line)
        return cell.count(self.separator) >= max(counts[len(counts) // 2], 1)

    def sample(self) -> list[list[Cell]]:
        return [[tidy(cell) for cell in row] for row in islice(self.rows(), _SAMPLE_ROWS)]

    def mark(self, rows: list[list[Cell]]) -> str | None:
        """The decimal mark that the rows show. Semicolons hint at commas, and prove nothing."""
        if self.separator == ",":
            return "."
        marks = marks_proved({str(cell) for row in rows for cell in row})
        if len(marks) == 1:
            return marks.pop()
        return None if marks or self.separator == ";" else "."


def open_delimited(content: bytes, name: str, request: Request) -> Delimited:
    decoded = Decoded("")
    if request.reading.encoding or not content.isascii() or b"\0" in content[:400]:
        whole = decode(content, name, request.reading.encoding)
        content = whole.text.encode("utf-8", "replace")
        decoded = Decoded("", whole.assumed, whole.doubt)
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
        return Delimited(content[declared.end() :], name, declared[1].decode(), decoded)
    lines = content[:200_000].decode("utf-8", "ignore").split("\n")[: HEADER_SEARCH // 2]
    return Delimited(content, name, _separator(lines, request), decoded)


def _separator(lines: list[str], request: Request) -> str:
    """The one that shows most of the names asked for, or else leaves the most clean cells."""

    def merit(separator: str) -> tuple[int, int]:
        rows = [
            next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
            for line in lines
        ]
        rows = [row for row in rows if len(row) > 1]
        names = max(map(request.matches, rows), default=0)
        cells = [cell for row in rows[:40] for cell in row]
        return names, sum(not re.search("[\t;|,]", cell) or is_number(cell) for cell in cells)

    merits = {each: merit(each) for each in _SEPARATORS if any(each in line for line in lines)}
    best = max(merits, key=merits.__getitem__, default=None)
    if best is None:
        return " "
    return " " if not merits[best][0] and merit(" ")[0] > 1 else best


def read_delimited(content: bytes, name: str, request: Request) -> Sheet:
    file = open_delimited(content, name, request)
    sample = file.sample()
    header = find_header(sample, request, name)
    positions = request.positions(header.names, name, file.decoded.doubt)
    sample = sample[header.first_data :]
    mark = request.reading.decimal or file.mark(sample)
    numeric = numeric_columns(sample, positions, request) if mark == "." else frozenset()
    body = read_regular(
        file.content, file.separator, header, positions, numeric, request
    ) or gather(
        islice(file.rows(), header.first_data, None), header, positions, name, request.is_printed
    )
    notices = (*header.notices, *body.notices, *_encoding_notices(file))
    return Sheet(name, body.columns, body.row_numbers, mark, file.decoded.doubt, notices)


def _encoding_notices(file: Delimited) -> list[Notice]:
    if not file.decoded.assumed:
        return []
    message = f"{file.name} is not UTF-8, and was read as {file.decoded.assumed} (Western Windows)."
    return [Notice("assumed_encoding", message, "If any letters look wrong, set [data] encoding.")]
