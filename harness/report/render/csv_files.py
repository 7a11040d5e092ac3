"""Text files, and CSV files that keep full precision and run no formula in a spreadsheet."""

import csv
import re
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

#: What starts a formula. The escapes are the full-width forms, which some spreadsheets accept.
_SIGN = "[-=+@\uff0d\uff1d\uff0b\uff20]"
_FORMULA = re.compile(rf"[\t\r]|\s*{_SIGN}")
#: Where the list separator is a semicolon or a tab, a spreadsheet starts a new field after these.
_INNER_FORMULA = re.compile(rf'(?<=[;\t\r\n])(?="*{_SIGN})')
_NEGATIVE_NUMBER = re.compile(r"-(\d[\d,]*\.?\d*|\.\d+)([eE][-+]?\d+)?%?", re.ASCII)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """UTF-8 with a header. A missing value is an empty field; 3.0 is written as 3."""
    columns = [list(map(field, column.tolist())) for _, column in frame.items()]
    with Path(path).open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(field, frame.columns))
        writer.writerows(zip(*columns, strict=True))


def write_text(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def field(value: object) -> str:
    """One value as it is written."""
    if isinstance(value, str):
        return _inert(value)
    if isinstance(value, (float, np.floating)):
        return "" if value != value else repr(float(value) + 0.0).removesuffix(".0")
    if isinstance(value, (bool, np.bool_)):
        return "true" if value else "false"
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    return str(value) if isinstance(value, int) else _inert(str(value))


@lru_cache(maxsize=4096)
def _inert(text: str) -> str:
    """Put an apostrophe before any formula, which makes a spreadsheet read it as text."""
    if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        text = "'" + text
    return _INNER_FORMULA.sub("'", text).replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
