"""Reading a data file of any kind, or a DataFrame. A file's first bytes say what kind it is."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from harness.decoding import read_bytes
from harness.errors import InputError
from harness.limits import MAX_DATA_BYTES
from harness.records.read.columns import Sheet
from harness.records.read.delimited import read_delimited
from harness.records.read.header import Request
from harness.records.read.r_data import read_r
from harness.records.read.typed_tables import read_parquet, read_sas, read_xport, sheet_of_frame
from harness.records.read.workbook import read_workbook

Reader = Callable[[bytes, str, Request], Sheet]

#: For each kind of file: a pattern for its first bytes, its reader, and its name in a message.
_KINDS: tuple[tuple[bytes, Reader, str], ...] = (
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", read_workbook, "a workbook"),
    (rb"RD[ABX][23]\r?\n|[BX]\n\0|A\r?\n[23]\r?\n", read_r, "an R data file"),
    (rb"PAR1", read_parquet, "a Parquet file"),
    (rb"\0{12}\xc2\xea\x81\x60", read_sas, "a SAS data set"),
    (rb"HEADER RECORD\*{7}LIB", read_xport, "a SAS transport file"),
)
_COMPRESSIONS: tuple[tuple[bytes, Callable[[io.BytesIO], io.BufferedIOBase]], ...] = (
    (rb"\x1f\x8b", lambda stream: gzip.GzipFile(fileobj=stream)),
    (rb"BZh[1-9]1AY", bz2.BZ2File),
    (rb"\xfd7zXZ", lzma.LZMAFile),
)


def read_sheet(
    source: pd.DataFrame | str | Path, request: Request, limit: int = MAX_DATA_BYTES
) -> Sheet:
    """The columns that `request` asks for, from a file of at most `limit` bytes."""
    if isinstance(source, pd.DataFrame):
        return sheet_of_frame(source, "the DataFrame", request)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The data must be a path or a DataFrame, not {type(source).__name__}.")
    path = Path(source)
    content = read_bytes(path, limit)
    sheet = _read(_unpacked(content, path.name, limit), path.name, request)
    return replace(sheet, sources={str(path.resolve()): hashlib.sha256(content).hexdigest()})


def is_delimited(path: Path) -> bool:
    """Whether a file, once unpacked, is read as text."""
    content = _unpacked(read_bytes(path, MAX_DATA_BYTES), path.name, MAX_DATA_BYTES)
    return not any(re.match(start, content) for start, _, _ in _KINDS)


def _read(content: bytes, name: str, request: Request) -> Sheet:
    for start, reader, kind in _KINDS:
        if not re.match(start, content):
            continue
        try:
            return reader(content, name, request)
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
    return read_delimited(content, name, request)


def _unpacked(content: bytes, name: str, limit: int) -> bytes:
    """Unpack a gzip, bzip2 or xz file, such as R saves, and refuse one that outgrows the limit."""
    for start, opener in _COMPRESSIONS:
        if not re.match(start, content):
            continue
        unpacked = io.BytesIO()
        try:
            with opener(io.BytesIO(content)) as stream:
                while unpacked.tell() <= limit and (block := stream.read(1 << 24)):
                    unpacked.write(block)
        except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
            raise InputError(f"{name} is damaged or cut short ({error}). Save it again.") from None
        if unpacked.tell() > limit:
            raise InputError(
                f"{name} unpacks to more than the limit of {limit / 1e6:,.0f} MB. "
                "Cut it down to the rows and columns in use."
            )
        return unpacked.getvalue()
    return content
