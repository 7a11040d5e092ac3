"""Open a PDF, a Word file or a text file, refuse what cannot be read, and find its tables."""

import re
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from harness.decoding import read_bytes, read_text
from harness.errors import InputError
from harness.limits import MAX_DOCUMENT_BYTES, MAX_PAGES, MAX_PASTED_LINES, MAX_WORD_TEXT_BYTES
from harness.progress import counted
from harness.published.extraction.captions import starts_caption, starts_figure
from harness.published.extraction.flow import in_reading_order
from harness.published.extraction.formats.pasted import lines_of_text
from harness.published.extraction.page import Line
from harness.published.extraction.tables import PrintedTable, tables_of

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_PICTURES = (b"\x89PNG", b"\xff\xd8\xff", b"II*\x00", b"MM\x00*")
#: A page with fewer characters than this has a stamp or a page number at most.
_FEWEST_CHARACTERS = 80
#: A page with more characters than this is a drawing made of them.
_MOST_CHARACTERS = 50_000
_ENDS_IN_NUMBER = re.compile(r"(?<![^\s(])[-\u2212<]?[\d.,]*\d[%)*]*\s*$")
_TWO_NUMBERS = re.compile(r"\d[%)]? +\W?\d+[.,]\d")
_RUN_OCR = "Run it through OCR, such as ocrmypdf, and check the figures, or type its tables."


@dataclass(frozen=True)
class Document:
    """`pictures` are the pages that hold an image, next to no text, and no figure's caption."""

    tables: list[PrintedTable]
    title: str = ""
    pictures: tuple[int, ...] = ()


def read_document(path: Path, pages: Collection[int] = ()) -> Document:
    """The kind of file is told by its content. With no `pages`, all are searched."""
    content = read_bytes(path, MAX_DOCUMENT_BYTES)
    if b"%PDF-" in content[:1024]:
        return _pdf(path, content, pages)
    if path.suffix.lower() == ".pdf":
        raise InputError(f"{path} is not a PDF, though it is named so. Download it again.")
    if content.startswith((_OLD_OFFICE, b"{\\rtf")):
        raise InputError(
            f"{path} is in an old format of Word's, or has a password. Save it as .docx or PDF, "
            "with no password."
        )
    if content.startswith(_PICTURES):
        raise InputError(f"{path} is a picture, with no text to read. {_RUN_OCR}")
    if pages:
        raise InputError(f"--pages goes with a PDF, and {path} is none. Leave it out.")
    if content.startswith(b"PK\x03\x04") or path.suffix.lower() == ".docx":
        return Document(tables_of([_word(path)]))
    text = read_text(path)
    if len(text.splitlines()) > MAX_PASTED_LINES:
        raise InputError(f"{path} has over {MAX_PASTED_LINES:,} lines. Paste only the tables.")
    sheets = text.split("\f")
    numbered = enumerate(sheets, start=len(sheets) > 1)
    return Document(tables_of([lines_of_text(sheet, number) for number, sheet in numbered]))


def _word(path: Path) -> list[Line]:
    from docx.opc.exceptions import OpcError

    from harness.published.extraction.formats.word import lines_of_word

    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
        text = sum(size for name, size in sizes.items() if name.endswith((".xml", ".rels")))
        if sum(sizes.values()) > MAX_DOCUMENT_BYTES or text > MAX_WORD_TEXT_BYTES:
            raise InputError(
                f"{path} unpacks to more than {MAX_DOCUMENT_BYTES // 10**6} MB, or its text to "
                f"more than {MAX_WORD_TEXT_BYTES // 10**6} MB. Copy its tables into a new file."
            )
        return lines_of_word(path)
    except (zipfile.BadZipFile, zlib.error, OpcError, KeyError, ValueError, SyntaxError):
        raise InputError(
            f"{path} is damaged, or is no Word file. Save it again as .docx or PDF."
        ) from None


def _pdf(path: Path, content: bytes, pages: Collection[int]) -> Document:
    import pypdfium2 as pdfium

    from harness.published.extraction.formats.pdf import has_picture, lines_by_direction

    sheets, pictures, has_text = list[list[Line]](), [], False
    try:
        with pdfium.PdfDocument(content) as document:
            for number in counted(_searched(path, len(document), pages), "pages"):
                page = document[number - 1]
                text = page.get_textpage().get_text_range()
                is_bare = sum(map(str.isalnum, text)) < _FEWEST_CHARACTERS
                if is_bare and has_picture(page):
                    pictures += [number] * (not any(map(starts_figure, text.splitlines())))
                else:
                    has_text = has_text or bool(re.search("[A-Za-z]{3}", text))
                if _may_hold_table(text):
                    sheets += lines_by_direction(page, number)
                page.close()
            title = document.get_metadata_value("Title")
    except pdfium.PdfiumError as error:
        if "password" in str(error) or "security" in str(error):
            raise InputError(f"{path} needs a password. Save a copy that has none.") from None
        raise InputError(f"{path} is damaged, and cannot be read. Download it again.") from None
    if not has_text:
        where = " on those pages" if pages else ""
        raise InputError(f"{path} has no text{where}, so it is probably a scan. {_RUN_OCR}")
    return Document(tables_of(in_reading_order(sheets)), title.strip(), tuple(pictures))


def _searched(path: Path, count: int, pages: Collection[int]) -> list[int]:
    if max(pages, default=0) > count:
        raise InputError(
            f"{path} has no page {max(pages)}: it ends at {count}. Count pages as a viewer does, "
            "from 1 at the cover."
        )
    if len(pages or range(count)) > MAX_PAGES:
        raise InputError(
            f"{path} has {count:,} pages, and at most {MAX_PAGES:,} are searched. "
            "Name those with the tables, as in --pages 55-69."
        )
    return sorted(pages or range(1, count + 1))


def _may_hold_table(text: str) -> bool:
    """A quick look at the bare text, which spares laying out the pages of prose."""
    if len(text) > _MOST_CHARACTERS:
        return False
    lines = text.splitlines()
    return (
        bool(_TWO_NUMBERS.search(text))
        or sum(bool(_ENDS_IN_NUMBER.search(line[-40:])) for line in lines) > 2
        or any(starts_caption(line.lstrip("0123456789 ")) for line in lines)
    )
