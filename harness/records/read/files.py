"""Reading data files of any kind, or DataFrames. A file's first bytes say what kind it is."""

import hashlib
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from harness.decoding import read_bytes
from harness.errors import InputError
from harness.limits import MAX_DATA_BYTES
from harness.records.read.columns import NotTheTable, Sheet
from harness.records.read.formats.arrow_csv import release_arrow_memory
from harness.records.read.formats.delimited import read_delimited
from harness.records.read.formats.packed import files_in, opened_zip, unpacked
from harness.records.read.formats.r_data import read_r
from harness.records.read.formats.table_choice import choose_tables, matching
from harness.records.read.formats.typed_tables import (
    read_parquet,
    read_statistical,
    read_xport,
    sheet_of_frame,
)
from harness.records.read.formats.workbook import is_workbook, read_workbook
from harness.records.read.header import SOURCE_COLUMNS, Request, whole_heading
from harness.records.read.stack import stacked, with_source_columns
from harness.records.read.tables import Source
from harness.records.read.totals import without_totals
from harness.study.names import folded

Reader = Callable[[bytes, str, Request], Sheet | list[Sheet]]


def read_sheet(
    source: Source | str | Sequence[Source], request: Request, limit: int = MAX_DATA_BYTES
) -> Sheet:
    """The columns that `request` asks for, from a source or a stack. `limit` is a file's bytes."""
    sources = source if isinstance(source, list | tuple) else [source]
    paths = [Path(each) for each in sources if isinstance(each, str | os.PathLike)]
    has_namesakes = len({path.name for path in paths}) < len(paths)
    sheets: list[Sheet] = []
    seen: dict[str, Path] = {}
    for number, each in enumerate(sources, start=1):
        if isinstance(each, pd.DataFrame):
            name = request.frame_name + f" number {number}" * (len(sources) > 1)
            sheets.append(sheet_of_frame(each, name, request))
            continue
        if not isinstance(each, str | os.PathLike):
            raise InputError(f"The data must be a path or a DataFrame, not {type(each).__name__}.")
        path = Path(each)
        content = read_bytes(path, limit)
        sha256 = hashlib.sha256(content).hexdigest()
        if sha256 in seen:
            raise InputError(
                f"{seen[sha256]} and {path} are the same, so their rows would count twice. "
                "Remove one from `path`."
            )
        seen[sha256] = path
        name = f"{path.parent.name}/{path.name}" if has_namesakes else path.name
        sheets += [
            replace(
                own, sources={str(path.resolve()): sha256}, file_name=own.file_name or path.name
            )
            for own in _read(unpacked(content, name, limit), name, request)
        ]
        del content
        release_arrow_memory()
    if not (request.keeps_totals or request.is_printed):
        named = (name for own in request.expressions for name in (*own.columns, whole_heading(own)))
        in_use = {name for name in named if folded(name) not in SOURCE_COLUMNS}
        sheets = [without_totals(sheet, in_use) for sheet in sheets]
    return stacked([with_source_columns(sheet, request) for sheet in sheets], request)


def is_delimited(path: Path) -> bool:
    """Whether a file, once unpacked, is read as text."""
    content = unpacked(read_bytes(path, MAX_DATA_BYTES), path.name, MAX_DATA_BYTES)
    return not any(re.match(start, content) for start, _, _ in _KINDS)


def _read(content: bytes, name: str, request: Request) -> list[Sheet]:
    for start, reader, kind in _KINDS:
        if not re.match(start, content):
            continue
        try:
            read = reader(content, name, request)
        except InputError:
            raise
        except ImportError as error:
            raise InputError(
                f"{name} is {kind}, and the package that reads it is absent ({error}). "
                "Install cpue-parity again with its dependencies, or save the data as CSV."
            ) from None
        except Exception as error:  # noqa: BLE001 - each library has its own errors for damage
            reason = " ".join(str(error).split())[:200] or type(error).__name__
            raise InputError(
                f"{name} starts like {kind}, but cannot be read as one ({reason}). It may be "
                "damaged or need a password. Save it again, or save the data as CSV."
            ) from None
        return read if isinstance(read, list) else [read]
    for start, kind in _NOT_READ.items():
        if re.match(start, content[:4000], re.DOTALL):
            raise NotTheTable(
                f"{name} is {kind}, which cannot be read. Open it in a program that can, "
                "and save the table as CSV or as an .xlsx workbook."
            )
    return [read_delimited(content, name, request)]


def _read_zip(content: bytes, name: str, request: Request) -> list[Sheet]:
    """`sheet` names the zip's files. With a single file, it may name that file's sheets."""
    archive = opened_zip(content, name)
    if is_workbook(archive):
        return read_workbook(content, name, request, archive)
    members, inner = files_in(archive), replace(request.reading, sheet=None)
    outer = request.reading
    is_named = any(matching(own, members) for own in outer.sheets if own != "*")
    if len(members) == 1 and not is_named:
        inner, outer = outer, inner

    def read(member: str) -> list[Sheet]:
        source = f"{name} (file {member})"
        packed = unpacked(archive.read(member), source, MAX_DATA_BYTES)
        if packed.startswith(b"PK\x03\x04") and not is_workbook(opened_zip(packed, source)):
            raise NotTheTable(f"{source} is a zip inside a zip. Unpack it.")
        sheets = _read(packed, source, replace(request, reading=inner))
        return [replace(sheet, file_name=member) for sheet in sheets]

    return choose_tables(members, read, replace(request, reading=outer), name)


#: For each kind of file: a pattern for its first bytes, its reader, and its name in a message.
_KINDS: tuple[tuple[bytes, Reader, str], ...] = (
    (rb"PK\x03\x04", _read_zip, "a workbook or a zip"),
    (rb"\xd0\xcf\x11\xe0", read_workbook, "a workbook"),
    (rb"RD[ABX][23]\r?\n|[BX]\n\0|A\r?\n[23]\r?\n", read_r, "an R data file"),
    (rb"PAR1", read_parquet, "a Parquet file"),
    (rb"\0{12}\xc2\xea\x81\x60", partial(read_statistical, "read_sas7bdat"), "a SAS data set"),
    (rb"HEADER RECORD\*{7}LIB", read_xport, "a SAS transport file"),
    (
        rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
        partial(read_statistical, "read_dta"),
        "a Stata file",
    ),
    (rb"\$FL[23]@", partial(read_statistical, "read_sav"), "an SPSS file"),
)
#: The first bytes of the kinds that are not read, so that a message can name them.
_NOT_READ = {
    rb"[\x03\x30\x31\x83\x8b\xf5].[\x01-\x0c][\x01-\x1f].{39}[CDFILMN]": "a dBase table",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<\?xml.*office:spreadsheet": "an XML spreadsheet of Excel 2003",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:.*<)?(?:html|table)[\s>]|MIME-Version": "a web page (HTML)",
    rb"\0\x01\0\0Standard (?:Jet|ACE)": "an Access database",
    rb"SQLite format 3": "an SQLite database",
    rb"%PDF-": "a PDF",
    rb"\x89HDF|CDF[\x01\x02\x05]": "a NetCDF or HDF file",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": "an archive that is not a zip",
}
