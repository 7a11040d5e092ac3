"""Some of a sheet's rows, with their columns read as numbers, dates, times or labels.

A bad cell is an error only in the rows at hand, so a filter can leave it out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from harness.decoding import UNREADABLE
from harness.errors import InputError, Notice
from harness.records.fields import (
    BLANKS,
    Cell,
    is_absent,
    is_spreadsheet_error,
    key_of,
    label_of,
    plain_digits,
)
from harness.records.read.columns import Coded, Column, Flags, Floats, Indexes, Sheet, coded
from harness.records.read.row_by_row import rows_named
from harness.records.values import dates
from harness.study.data import Reading
from harness.study.names import quoted

_TRUTH = {"true": "1", "false": "0"}
_LIST_IT = "Correct it, or list it under [data] missing if it stands for no value."

#: Reads the distinct cells of a column that are not missing; None for one that it cannot read.
Converter = Callable[[list[Cell]], Sequence[float | None]]


@dataclass(frozen=True, eq=False)
class Rows:
    """`index` picks rows of the sheet; None is all. `notices` is shared by every subset."""

    sheet: Sheet
    reading: Reading
    index: Indexes | None = None
    notices: dict[str, Notice] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.sheet.row_numbers if self.index is None else self.index)

    def subset(self, keep: Flags) -> "Rows":
        if keep.all():
            return self
        return replace(self, index=np.flatnonzero(keep) if self.index is None else self.index[keep])

    @property
    def row_numbers(self) -> Indexes:
        numbers = self.sheet.row_numbers
        return numbers if self.index is None else numbers[self.index]

    def error(self, bad: Flags, problem: str) -> InputError:
        return InputError(f"{self.sheet.name}, {rows_named(self.row_numbers[bad])}: {problem}")

    def warn(self, code: str, message: str, next_step: str = "") -> None:
        self.notices[message] = Notice(code, message, next_step)

    def column(self, name: str) -> Column:
        column = self.sheet.columns[name]
        if self.index is None:
            return column
        if isinstance(column, Coded):
            return Coded(column.codes[self.index], column.cells)
        return column[self.index]

    def cells(self, name: str) -> Coded:
        """A column for use as labels. A cell that is missing in a column of any kind is ""."""
        column = coded(self.column(name))
        if self.sheet.doubt:
            self._refuse_unreadable(name, column)
        cells = ["" if self._is_missing(cell) else cell for cell in column.cells]
        return Coded(column.codes, cells)

    def _refuse_unreadable(self, name: str, column: Coded) -> None:
        if np.array([UNREADABLE in str(cell) for cell in column.cells])[column.codes].any():
            raise InputError(
                f"{self.sheet.doubt} Column {quoted(name)} has such text. "
                "Set [data] encoding to the right one, or save the file as UTF-8."
            )

    @cached_property
    def _missing_keys(self) -> frozenset[str]:
        return frozenset(key_of(code, self.sheet.mark) for code in self.reading.missing)

    def _is_listed(self, cell: Cell) -> bool:
        return bool(self._missing_keys) and key_of(cell, self.sheet.mark) in self._missing_keys

    def _is_missing(self, cell: Cell) -> bool:
        if isinstance(cell, str) and (cell in BLANKS or is_spreadsheet_error(cell)):
            return True
        return self._is_listed(cell)

    def numbers(self, name: str, blank: float = np.nan, *, lenient: bool = False) -> Floats:
        """NaN where missing. A blank, `.` or `NA` is `blank`; a listed code or error never is."""
        column = self.column(name)
        if isinstance(column, Coded):
            values = self._convert(name, self._numbers, "a number", blank, lenient)
        else:
            values = column if np.isnan(blank) else np.where(np.isnan(column), blank, column)
            codes = [
                digits for digits in plain_digits([*self._missing_keys], ".", ".")[0] if digits
            ]
            if codes:
                values = np.where(np.isin(column, list(map(float, codes))), np.nan, values)
        infinite = np.isinf(values)
        if "inf" in self._missing_keys:
            return np.where(infinite, np.nan, values)
        if infinite.any():
            raise self.error(infinite, f"column {quoted(name)} is infinite. Correct it.")
        return values

    def _numbers(self, cells: list[Cell]) -> list[float | None]:
        texts = [_TRUTH.get(cell.lower(), cell) if isinstance(cell, str) else "" for cell in cells]
        digits, doubts = plain_digits(texts, self.reading.decimal, self.sheet.mark)
        if any(doubts):
            raise dates.AmbiguousError(
                doubts.index(True), 'Set [data] decimal to "." or ",", whichever marks decimals.'
            )
        return [
            float(cell) if isinstance(cell, int | float) else float(plain) if plain else None
            for cell, plain in zip(cells, digits, strict=True)
        ]

    def date_part(self, name: str, part: str, *, lenient: bool = False) -> Floats:
        """The `year` or the `month` of each row."""

        def convert(cells: list[Cell]) -> list[int | None]:
            if not lenient and any(dates.is_serial(cell, self.sheet.mark) for cell in cells):
                self.warn(
                    "serial_dates",
                    f"Column {quoted(name)} holds day counts, read as a spreadsheet's (from 1900).",
                    "Check the years, or export the column as dates.",
                )
            return dates.date_parts(cells, part, self.reading.date_order, self.sheet.mark)

        meaning = "a year or a date" if part == "year" else "a date"
        return self._convert(name, convert, meaning, np.nan, lenient)

    def minutes(self, name: str, unit: str | None) -> Floats:
        def convert(cells: list[Cell]) -> list[int | None]:
            return dates.minutes(cells, unit, self.sheet.mark)

        meaning = "a time of day (for other numbers than hhmm, give the factor a `unit`)"
        return self._convert(name, convert, meaning, np.nan, False)

    def _convert(
        self, name: str, convert: Converter, meaning: str, blank: float, lenient: bool
    ) -> Floats:
        column = coded(self.column(name))
        values = np.full(len(column.cells), np.nan)
        present = []
        for at, cell in enumerate(column.cells):
            if self._is_listed(cell) and cell != "":
                continue
            if not is_absent(cell):
                present.append(at)
            elif not is_spreadsheet_error(str(cell)):
                values[at] = blank
        try:
            converted = convert([column.cells[at] for at in present])
        except dates.AmbiguousError as doubt:
            raise self._ambiguous(name, column.cells[present[doubt.position]], doubt) from None
        values[present] = np.array(converted, dtype=float)
        unread = [at for at, value in zip(present, converted, strict=True) if value is None]
        if unread and not lenient and (bad := np.isin(column.codes, unread)).any():
            first = quoted(label_of(column.cells[column.codes[bad.argmax()]]))
            raise self.error(bad, f"{first} in column {quoted(name)} is not {meaning}. {_LIST_IT}")
        return values[column.codes]

    def _ambiguous(self, name: str, cell: Cell, doubt: dates.AmbiguousError) -> InputError:
        everything = replace(self, index=None)
        column = coded(everything.column(name))
        bad = np.array([each == cell for each in column.cells])[column.codes]
        problem = f"{quoted(label_of(cell))} in column {quoted(name)} can be read in two ways."
        return everything.error(bad, f"{problem} {doubt.remedy}")
