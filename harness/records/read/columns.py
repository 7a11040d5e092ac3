"""A file's columns as they were read, before they are turned into numbers, dates or labels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harness.errors import InputError, Notice
from harness.records.fields import Field, as_field
from harness.study.names import listed

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]
Flags = NDArray[np.bool_]
#: Whole numbers that are kept for every row of a file, and so may have only 32 bits.
Narrow = NDArray[np.signedinteger[Any]]


class NotTheTable(InputError):
    """A file or a sheet is not the table asked for. It `is_close` if it has some of the columns."""

    def __init__(self, message: str, is_close: bool = False) -> None:
        super().__init__(message)
        self.is_close = is_close


@dataclass(frozen=True, eq=False)
class Coded:
    """A column as its distinct fields and each row's position among them, so each is read once."""

    codes: Narrow
    fields: list[Field]

    def by_row(self, function: Callable[[Field], object], dtype: type = bool) -> np.ndarray:
        return np.array([function(each) for each in self.fields], dtype)[self.codes]

    def in_use(self) -> tuple["Coded", Indexes]:
        """The column without the fields that no row has, and how many rows have each other one."""
        counts = np.bincount(self.codes, minlength=len(self.fields))
        occurs = counts > 0
        if occurs.all():
            return self, counts
        codes = (np.cumsum(occurs) - 1)[self.codes]
        return Coded(codes, [self.fields[at] for at in np.flatnonzero(occurs)]), counts[occurs]


#: A column of plain numbers is an array, with NaN for a blank. Any other column is `Coded`.
Column = Floats | Coded


class Labelled(NamedTuple):
    """The rows that one column labels like totals, and whether it otherwise holds figures."""

    rows: Indexes
    is_among_figures: bool


@dataclass(frozen=True, eq=False)
class Sheet:
    """The columns that were asked for, under the names by which they were asked for.

    `row_numbers` are as a spreadsheet would show them. `decimal` is the file's decimal mark, if it
    shows one. `table_name` is the worksheet or R object that was read, where there was a choice
    among the `table_names`.
    `level_orders` has the levels of each column that the file holds as a factor, in their order.
    `headings` are those of all its columns, and `title` is the name of its worksheet or R object.
    `labelled_totals` covers the columns that were not asked for too.
    `pieces` has the name and the number of rows of each table of a stack.
    """

    name: str
    columns: Mapping[str, Column]
    row_numbers: Narrow
    decimal: str | None = "."
    encoding_problem: str = ""
    notices: tuple[Notice, ...] = ()
    sources: Mapping[str, str] = field(default_factory=dict)
    table_name: str | None = None
    table_names: Sequence[str] = ()
    level_orders: Mapping[str, Sequence[object]] = field(default_factory=dict)
    headings: Sequence[str] = ()
    file_name: str = ""
    title: str = ""
    labelled_totals: Sequence[Labelled] = ()
    pieces: Sequence[tuple[str, int]] = ()

    def __post_init__(self) -> None:
        if not len(self.row_numbers):
            raise NotTheTable(f"{self.name} has a header and no rows. Export it again.")

    def _pieces_of(self, positions: Indexes) -> tuple[tuple[str, ...], Indexes]:
        names, sizes = zip(*self.pieces or [(self.name, len(self.row_numbers))], strict=True)
        return names, np.searchsorted(np.cumsum(sizes), positions, side="right")

    def addresses(self, positions: Indexes) -> pd.DataFrame:
        """The `file` and the `row` at each of these positions."""
        names, piece = self._pieces_of(positions)
        return pd.DataFrame(
            {"file": pd.Categorical(names)[piece], "row": self.row_numbers[positions]}
        )

    def place(self, positions: Indexes) -> str:
        """The table and the rows at these positions, as in `sets.csv, rows 7, 9`."""
        names, piece = self._pieces_of(positions)
        shown = np.unique(piece)[:3]
        places = [
            f"{names[at]}, {rows_named(self.row_numbers[positions[piece == at]])}" for at in shown
        ]
        rest = np.count_nonzero(~np.isin(piece, shown))
        return "; ".join(places + [f"and {rest:,} more in other tables"] * bool(rest)) or self.name


def numbered_from(first: int, count: int) -> Narrow:
    return np.arange(first, first + count, dtype=np.int32)


def rows_named(numbers: Sequence[int] | Narrow) -> str:
    """`row 7`, or `rows 7, 9, 12 and 40 more`."""
    shown = listed(numbers[:5])
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"row{'s' * (len(numbers) > 1)} {shown}{more}"


def coded(column: Column) -> Coded:
    if isinstance(column, Coded):
        return column
    codes, values = pd.factorize(column)
    codes[codes < 0] = len(values)
    return Coded(codes, [*values.tolist(), ""])


def column_of_series(series: pd.Series) -> Column:
    kind = series.dtype
    if isinstance(kind, pd.CategoricalDtype):
        return _with_blank(series.cat.codes.to_numpy(), kind.categories.tolist())
    if pd.api.types.is_float_dtype(kind):
        if getattr(kind, "itemsize", 8) < 8:
            return as_written(series.to_numpy(np.float32, na_value=np.nan))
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


def as_written(singles: NDArray[np.float32]) -> Floats:
    """Convert by way of text, or a single-precision 19.9 would fall below a break at 19.9."""
    codes, bits = pd.factorize(singles.view(np.int32))
    # NumPy spends 128 bytes on each text.
    blocks = np.array_split(bits.view(np.float32), len(bits) // 100_000 + 1)
    return np.concatenate([block.astype(str).astype(np.float64) for block in blocks])[codes]


def _with_blank(codes: NDArray[np.integer], values: list[object]) -> Coded:
    """Give the blanks, which pandas codes as -1, an empty field of their own."""
    fields = [as_field(value) for value in values]
    return Coded(np.where(codes < 0, len(fields), codes.astype(np.int32)), [*fields, ""])
