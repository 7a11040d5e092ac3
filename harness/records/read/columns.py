"""A file's columns as they were read, before any is taken for numbers, dates or labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harness.errors import InputError, Notice
from harness.records.fields import Cell, as_cell

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]
Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Coded:
    """The distinct cells of a column, and which of them each row has. Text work is on `cells`."""

    codes: Indexes
    cells: list[Cell]


#: Clean numbers, with NaN for a blank, or else cells.
Column = Floats | Coded


@dataclass(frozen=True, eq=False)
class Sheet:
    """The columns that were asked for, under the names by which they were asked for.

    `row_numbers` are as a spreadsheet would show them. `mark` is the decimal mark that the file
    shows, if it shows one. `doubt` says why some of its text is unreadable.
    """

    name: str
    columns: Mapping[str, Column]
    row_numbers: Indexes
    mark: str | None = "."
    doubt: str = ""
    notices: tuple[Notice, ...] = ()
    sources: Mapping[str, str] = field(default_factory=dict)
    part: str | None = None

    def __post_init__(self) -> None:
        if not len(self.row_numbers):
            raise InputError(f"{self.name} has a header and no rows. Export it again.")


def coded(column: Column) -> Coded:
    if isinstance(column, Coded):
        return column
    codes, values = pd.factorize(column)
    codes[codes < 0] = len(values)
    return Coded(codes, [*values.tolist(), ""])


def column_of_cells(values: Sequence[object]) -> Coded:
    """Python's 1 equals its True, so values are told apart by their type as well."""
    seen: dict[tuple[type, object], int] = {}
    codes = [seen.setdefault((type(value), value), len(seen)) for value in values]
    return Coded(np.array(codes, dtype=np.intp), [as_cell(value) for _, value in seen])


def column_of_series(series: pd.Series) -> Column:
    kind = series.dtype
    if isinstance(kind, pd.CategoricalDtype):
        return _with_blank(series.cat.codes.to_numpy(), kind.categories.tolist())
    if pd.api.types.is_float_dtype(kind):
        if getattr(kind, "itemsize", 8) < 8:
            # Through its shortest digits, or a single-precision 19.9 falls below a break at 19.9.
            return series.to_numpy(np.float32, na_value=np.nan).astype(str).astype(np.float64)
        return series.to_numpy(np.float64, na_value=np.nan, copy=True)
    if pd.api.types.is_integer_dtype(kind):
        values = series.to_numpy(np.float64, na_value=np.nan)
        if not (np.abs(values) >= 2**53).any():
            return values
    try:
        codes, distinct = pd.factorize(series)
    except (TypeError, NotImplementedError):
        codes, distinct = pd.factorize(series.map(str))
    return _with_blank(codes, distinct.tolist())


def _with_blank(codes: NDArray[np.integer], values: list[object]) -> Coded:
    """pandas codes a blank as -1."""
    cells = [as_cell(value) for value in values]
    return Coded(np.where(codes < 0, len(cells), codes.astype(np.intp)), [*cells, ""])
