"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from dataclasses import replace
from functools import reduce
from html import unescape

from harness.errors import InputError
from harness.limits import MAX_DATA_BYTES, MAX_WORKSHEET_FIELDS
from harness.records.fields import as_field, decimal_marks
from harness.records.read.columns import Sheet
from harness.records.read.header import HEADER_SEARCH, Request, find_header
from harness.records.read.row_by_row import read_row_by_row
from harness.records.read.table_choice import choose_table
from harness.study.names import quoted

#: The XML of a field that holds an error, or a formula that was never calculated.
_NO_RESULT = re.compile(
    rb'<c (?=[^>]*\br="([A-Z]+)([0-9]+)")'
    rb'(?:[^>]*\bt="e"|(?![^>]*\bt="str")[^>]*><f[ >][^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)


def read_workbook(content: bytes, name: str, request: Request) -> Sheet:
    import python_calamine as calamine

    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    if archive and sum(member.file_size for member in archive.infolist()) > MAX_DATA_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_DATA_BYTES / 1e6:,.0f} MB. "
            "Save the sheet in use as CSV."
        )
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    worksheet = calamine.SheetTypeEnum.WorkSheet
    titles = [each.name for each in book.sheets_metadata if each.typ == worksheet]

    def read(title: str) -> Sheet:
        source = name if len(titles) == 1 else f"{name} (sheet {quoted(title)})"
        markup = _markup(archive, title) if archive else b""
        _check_extent(markup, source)
        rows: list[list] = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        if b't="e"' in markup or b"</f>" in markup:
            # The library reads these as blanks, which a study may count as a catch of 0.
            for letters, digits in _NO_RESULT.findall(markup):
                row, column = int(digits) - 1, _column_number(letters) - 1
                if row < len(rows) and column < len(rows[row]):
                    rows[row][column] = "#N/A"
        top = [[as_field(value) for value in row] for row in rows[: 2 * HEADER_SEARCH]]
        sheet = read_row_by_row(rows, find_header(top, request, source), is_printed=False)
        marks = decimal_marks({field for row in top for field in row if isinstance(field, str)})
        return replace(sheet, decimal=request.reading.decimal or ("," if marks == {","} else "."))

    return choose_table(titles, read, request, name)


def _markup(archive: zipfile.ZipFile, title: str) -> bytes:
    """The XML of one sheet of an `.xlsx` file, and nothing for any other kind of workbook."""
    members = set(archive.namelist())
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= members:
        return b""
    sheets = _tags(archive.read("xl/workbook.xml"), "sheet")
    links = _tags(archive.read("xl/_rels/workbook.xml.rels"), "Relationship")
    link = next((sheet.get("id") for sheet in sheets if sheet.get("name") == title), None)
    target = next((each.get("Target", "") for each in links if each.get("Id") == link), "")
    member = target[1:] if target.startswith("/") else f"xl/{target}"
    return archive.read(member) if member in members else b""


def _tags(markup: bytes, tag: str) -> list[dict[str, str]]:
    found = re.findall(rf"<(?:\w+:)?{tag} ([^>]*)>", markup.decode("utf-8", "replace"))
    pairs = (re.findall(r'(\w+)="([^"]*)"', attributes) for attributes in found)
    return [{key: unescape(text) for key, text in attributes} for attributes in pairs]


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: number * 26 + letter - ord("A") + 1, letters, 0)


def _check_extent(markup: bytes, source: str) -> None:
    """One stray value in a far corner would make the library fill memory with empty fields."""
    stated = re.search(rb'<dimension ref="[A-Z0-9]+:([A-Z]+)([0-9]+)"', markup[:5000])
    if stated and _column_number(stated[1]) * int(stated[2]) <= MAX_WORKSHEET_FIELDS:
        return
    filled = re.findall(rb'<c r="([A-Z]+)([0-9]+)"[^>/]*>', markup)
    width = max(map(_column_number, {letters for letters, _ in filled}), default=0)
    height = int(filled[-1][1]) if filled else 0
    if width * height > MAX_WORKSHEET_FIELDS:
        raise InputError(
            f"{source} spans {height:,} rows and {width:,} columns, past the limit of "
            f"{MAX_WORKSHEET_FIELDS:,} values. Clear any stray values, or save it as CSV."
        )
