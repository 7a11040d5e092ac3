"""Reading a data file of any kind, or a DataFrame. A file's first bytes say what kind it is."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path

import pandas as pd

from harness.decoding import read_bytes
from harness.errors import InputError
from harness.limits import MAX_DATA_BYTES
from harness.records.columns import Sheet
from harness.records.delimited import read_delimited
from harness.records.frames import sheet_of_frame
from harness.records.header import Request


def read_sheet(source: pd.DataFrame | str | Path, request: Request) -> Sheet:
    if isinstance(source, pd.DataFrame):
        return sheet_of_frame(source, "the DataFrame", request)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The data must be a path or a DataFrame, not {type(source).__name__}.")
    content = read_bytes(Path(source), MAX_DATA_BYTES)
    sheet = read_delimited(content, Path(source).name, request)
    return replace(
        sheet, sources={str(Path(source).resolve()): hashlib.sha256(content).hexdigest()}
    )
