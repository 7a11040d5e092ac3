"""Tables that arrive already typed, as DataFrames."""

import numpy as np
import pandas as pd

from harness.records.cells import as_cell, label_of
from harness.records.columns import Sheet, column_of_series
from harness.records.header import Request


def sheet_of_frame(frame: pd.DataFrame, name: str, request: Request) -> Sheet:
    """Rows are numbered from 1. A named index counts as a column."""
    indexes = [level for level in frame.index.names if level and level not in frame.columns]
    if indexes:
        frame = frame.reset_index(indexes)
    header = [label_of(as_cell(heading)) for heading in frame.columns]
    positions = request.positions(header, name)
    columns = {key: column_of_series(frame.iloc[:, at]) for key, at in positions.items()}
    return Sheet(name, columns, np.arange(1, len(frame) + 1), request.reading.decimal or ".")
