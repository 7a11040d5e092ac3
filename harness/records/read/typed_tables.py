"""Reading tables whose columns already have types: DataFrames, SAS files and Parquet."""

import io

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.records.fields import as_field, label_of
from harness.records.read.arrow_csv import arrow_stream
from harness.records.read.columns import Sheet, column_of_series
from harness.records.read.header import Request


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
    numbers, decimal = np.arange(1, len(frame) + 1), request.reading.decimal or "."
    return Sheet(name, columns, numbers, decimal, level_orders=orders)


def read_parquet(content: bytes, name: str, request: Request) -> Sheet:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(arrow_stream(content))
    names = file.schema_arrow.names
    positions = request.positions([label_of(as_field(heading)) for heading in names], name)
    table = file.read([names[at] for at in sorted(set(positions.values()))], use_threads=False)
    frame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True, use_threads=False)
    return sheet_of_frame(frame, name, request)


def read_xport(content: bytes, name: str, request: Request) -> Sheet:
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        # The library would run on into the next data set, and read its header as rows.
        raise InputError(f"{name} holds several data sets. Export the one in use on its own.")
    if len(content) % 80:
        raise InputError(f"{name} has been cut short or sent as text. Export it again.")
    return read_sas(content, name, request, is_transport=True)


def read_sas(content: bytes, name: str, request: Request, *, is_transport: bool = False) -> Sheet:
    import pyreadstat

    reader = pyreadstat.read_xport if is_transport else pyreadstat.read_sas7bdat
    try:
        frame, _ = reader(io.BytesIO(content), encoding=request.reading.encoding)
    except UnicodeDecodeError:
        raise InputError(
            f'{name} does not name its code page. Set [data] encoding, as in "cp1252".'
        ) from None
    return sheet_of_frame(frame, name, request)
