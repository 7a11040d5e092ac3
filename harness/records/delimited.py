"""CSV and its kin, with any usual separator and encoding.

A regular file goes through pandas' C parser, which is given only the columns in use. That parser
says nothing of a row with too many or too few fields, so regularity is proved first, and any other
file is read row by row.
"""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from harness.decoding import Decoded, decode
from harness.errors import InputError, Notice
from harness.records.cells import Cell, is_number, marks_proved
from harness.records.columns import Coded, Column, Sheet, column_of_series
from harness.records.grid import Body, gather
from harness.records.header import HEADER_SEARCH, Header, Request, find_header
from harness.study.names import tidy

#: In order of preference, should two fit equally well.
_SEPARATORS = ("\t", ";", "|", ",")
_SAMPLE_ROWS = 400
#: A column with more distinct values than this in the sample is not worth reading as categories.
_FEW_VALUES = 60
#: Up to this size, numbers are rounded exactly. The faster way may be off in the last bit.
_EXACT_BYTES = 5_000_000
_BLANKS = ["", "NA", "."]
_CLEAN_NUMBER = re.compile(r"-?[0-9]{1,14}(?:\.[0-9]+)?(?:[eE][+-][0-9]+)?")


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
        names = max(map(request.matches, rows), default=0) if request.expressions else 0
        cells = [cell for row in rows[:40] for cell in row]
        return names, sum(not re.search("[\t;|,]", cell) or is_number(cell) for cell in cells)

    merits = {each: merit(each) for each in _SEPARATORS if any(each in line for line in lines)}
    best = max(merits, key=merits.__getitem__, default=None)
    if best and (merits[best][0] or not request.expressions):
        return best
    return " " if best is None or merit(" ")[0] > 1 else best


def read_delimited(content: bytes, name: str, request: Request) -> Sheet:
    file = open_delimited(content, name, request)
    sample = file.sample()
    header = find_header(sample, request, name)
    positions = request.positions(header.names, name, file.decoded.doubt)
    sample = sample[header.first_data :]
    mark = request.reading.decimal or file.mark(sample)
    kinds = dict.fromkeys(positions.values(), "category")
    for at in kinds:
        values = {str(row[at]) for row in sample if at < len(row)}.difference(_BLANKS)
        is_text = any(at == positions.get(text) for text in request.as_text)
        if len(values) > _FEW_VALUES:
            is_clean = mark == "." and request.expressions and not is_text
            is_clean = is_clean and all(map(_CLEAN_NUMBER.fullmatch, values))
            kinds[at] = "float64" if is_clean else "object"
    body = _read_regular(file, header, positions, kinds) or gather(
        islice(file.rows(), header.first_data, None), header, positions, name
    )
    notices = (*header.notices, *body.notices, *_encoding_notices(file))
    return Sheet(name, body.columns, body.row_numbers, mark, file.decoded.doubt, notices)


def _encoding_notices(file: Delimited) -> list[Notice]:
    if not file.decoded.assumed:
        return []
    message = f"{file.name} is not UTF-8, and was read as {file.decoded.assumed} (Western Windows)."
    return [Notice("assumed_encoding", message, "If any letters look wrong, set [data] encoding.")]


def _read_regular(
    file: Delimited, header: Header, positions: Mapping[str, int], kinds: dict[int, str]
) -> Body | None:
    """The body by the C parser, or None unless every line is a row with the header's fields."""
    start = 0
    for _ in range(header.first_data):
        start = file.content.find(b"\n", start) + 1
        if not start or file.content.count(b'"', 0, start) % 2:
            return None
    count = _regular_rows(file, start, len(header.names))
    if not count or not positions:
        return None
    # A column that looked clean may hold text further down, and is then read again as text.
    for attempt in (kinds, {at: kind.replace("float64", "object") for at, kind in kinds.items()}):
        try:
            frame = _parse(file, start, len(header.names), attempt)
            break
        except ValueError:
            continue
    else:
        return None
    by_position = {at: column_of_series(frame[at]) for at in kinds}
    if len(frame) != count or _has_bare_row([c for at, c in by_position.items() if at]):
        return None
    columns = {name: by_position[at] for name, at in positions.items()}
    return Body(columns, np.arange(count) + header.first_data + 1)


def _regular_rows(file: Delimited, start: int, width: int) -> int:
    """The number of lines from `start`, if each has `width` fields, and otherwise 0."""
    separator = file.separator.encode()
    if separator == b" ":
        return 0
    structure = separator + b'"\n'
    others = bytes(code for code in range(256) if code not in structure)
    above = len(file.content[:start].translate(None, others))
    skeleton = file.content.translate(None, others)[above:]
    if b'"' in skeleton:
        skeleton = skeleton.replace(b'""', b"")
    if b'"' in skeleton:
        # Only a quote at the start of a field hides a separator; 5" in the middle of one does not.
        between = re.escape(separator)
        if re.search(b'"(?<=[^"\n ' + between + b']")(?![" \n' + between + b"]|$)", file.content):
            return 0
        skeleton = re.sub(b'"[^"\n]*"', b"", skeleton)
    skeleton = skeleton.rstrip(b"\n") + b"\n"
    count = len(skeleton) // width
    return count if skeleton == (separator * (width - 1) + b"\n") * count else 0


def _parse(file: Delimited, start: int, width: int, kinds: dict[int, str]) -> pd.DataFrame:
    stream = io.BytesIO(file.content)
    stream.seek(start)
    return pd.read_csv(
        stream,
        sep=file.separator,
        header=None,
        names=range(width),
        index_col=False,
        usecols=list(kinds),
        dtype=kinds,
        keep_default_na=False,
        na_values={at: _BLANKS for at, kind in kinds.items() if kind == "float64"},
        skipinitialspace=True,
        float_precision="round_trip" if len(file.content) <= _EXACT_BYTES else None,
    )


def _has_bare_row(columns: list[Column]) -> bool:
    """Whether some row is blank in all these columns, and so may be no record at all."""
    bare = np.array(True)
    for column in columns:
        if isinstance(column, Coded):
            bare = bare & np.array([cell == "" for cell in column.cells])[column.codes]
        else:
            bare = bare & np.isnan(column)
        if not bare.any():
            return False
    return True
