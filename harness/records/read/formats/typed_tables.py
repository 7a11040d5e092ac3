"""Reading tables whose columns already have types: DataFrames, SAS, Stata, SPSS and Parquet."""

import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.records.fields import UNKNOWN, as_field, label_of
from harness.records.read.columns import (
    Flags,
    Labelled,
    Sheet,
    as_written,
    column_of_series,
    numbered_from,
)
from harness.records.read.formats.arrow_csv import arrow_stream
from harness.records.read.header import Request
from harness.records.read.totals import are_figures, is_total_label


def sheet_of_frame(frame: pd.DataFrame, name: str, request: Request) -> Sheet:
    """Rows are numbered from 1. A named index counts as a column."""
    indexes = [level for level in frame.index.names if level and level not in frame.columns]
    if indexes:
        frame = frame.reset_index(indexes)
    header = [label_of(as_field(heading)) for heading in frame.columns]
    positions = request.positions(header, name)
    columns = {key: column_of_series(frame.iloc[:, at]) for key, at in positions.items()}
    kinds = zip(header, frame.dtypes, strict=True)
    orders = {h: [*kind.categories] for h, kind in kinds if isinstance(kind, pd.CategoricalDtype)}
    numbers, decimal = numbered_from(1, len(frame)), request.reading.decimal or "."
    sheet = Sheet(name, columns, numbers, decimal, level_orders=orders, headings=header)
    return replace(sheet, labelled_totals=list(_labelled_totals(frame)))


def _labelled_totals(frame: pd.DataFrame) -> Iterator[Labelled]:
    for _, column in frame.select_dtypes(exclude=["number", "bool", "datetime"]).items():
        with suppress(TypeError, NotImplementedError):  # A column of lists has no distinct values.
            distinct = column.dropna().unique()
            if labels := list(filter(is_total_label, distinct)):
                yield Labelled(np.flatnonzero(column.isin(labels)), are_figures(distinct))


def read_parquet(content: bytes, name: str, request: Request) -> Sheet:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(arrow_stream(content))
    names = file.schema_arrow.names
    positions = request.positions([label_of(as_field(heading)) for heading in names], name)
    table = file.read([names[at] for at in sorted(set(positions.values()))], use_threads=False)
    frame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True, use_threads=False)
    return replace(sheet_of_frame(frame, name, request), headings=names)


def read_xport(content: bytes, name: str, request: Request) -> Sheet:
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        # The library would run on into the next data set, and read its header as rows.
        raise InputError(f"{name} holds several data sets. Export the one in use on its own.")
    if len(content) % 80:
        raise InputError(f"{name} has been cut short or sent as text. Export it again.")
    frame, about = _read_with("read_xport", content, name, request)
    # The library gives a blank for `.M`, which the file stores as that letter and then zeros.
    start, widths = content.index(b"HEADER RECORD*******OBS") + 80, about.variable_storage_width
    size = sum(widths.values())
    rows = np.frombuffer(content, np.uint8, len(frame) * size, start).reshape(-1, size)
    for heading, end in zip(widths, accumulate(widths.values()), strict=True):
        if about.readstat_variable_types[heading] != "string":
            special = frame[heading].isna() & (rows[:, end - widths[heading]] >= ord("A"))
            frame[heading] = with_unknown(frame[heading], special)
    return sheet_of_frame(frame, name, request)


def read_statistical(reader: str, content: bytes, name: str, request: Request) -> Sheet:
    """A SAS, Stata or SPSS data set. `reader` is the function of pyreadstat for its kind."""
    frame, about = _read_with(reader, content, name, request, user_missing=True)
    for heading in frame.columns:
        frame[heading] = _as_meant(frame[heading], about)
    return sheet_of_frame(frame, name, request)


def _read_with(
    reader: str, content: bytes, name: str, request: Request, **options: bool
) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    read = getattr(pyreadstat, reader)
    try:
        frame, about = read(io.BytesIO(content), encoding=request.reading.encoding, **options)
    except UnicodeDecodeError:
        raise InputError(
            f'{name} does not name its code page. Set [data] encoding, as in "cp1252".'
        ) from None
    return frame, about


def _as_meant(column: pd.Series, about: Any) -> pd.Series:
    """The library gives `M` for SAS's `.M`, and a number for a code that SPSS calls missing."""
    unknown = column.isin(about.missing_user_values.get(column.name, ()))
    for span in about.missing_ranges.get(column.name, ()):
        low, high = span["lo"], span["hi"]
        unknown |= column == low if low == high else column.between(low, high)
    if about.readstat_variable_types.get(column.name) == "float":
        # Stata's usual type has single precision, in which 27.1 would be 27.100000381.
        with suppress(TypeError):  # It may hold dates.
            singles = column.mask(unknown).astype(np.float32).to_numpy()
            column = pd.Series(as_written(singles), column.index)
    return with_unknown(column, unknown)


def with_unknown(column: pd.Series, unknown: pd.Series | Flags) -> pd.Series:
    """A missing value of a stated kind must not pass for a blank, which may be a catch of 0."""
    return column.astype(object).mask(unknown, UNKNOWN) if unknown.any() else column
