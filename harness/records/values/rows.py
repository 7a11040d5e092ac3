"""Some of a sheet's rows, with their columns read as numbers, dates, times or labels.

A bad field is an error only if its row is among these, so a filter can leave it out.
"""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from harness.decoding import UNREADABLE
from harness.errors import InputError, Notice
from harness.records.fields import (
    BLANKS,
    AmbiguousError,
    Field,
    is_absent,
    is_unknown,
    key_of,
    label_of,
    plain_digits,
)
from harness.records.read.columns import Coded, Column, Flags, Floats, Indexes, Sheet, coded
from harness.records.read.header import missing_codes
from harness.records.values import dates
from harness.records.values.codes import Codebook
from harness.study.data import Reading
from harness.study.names import quoted
from harness.study.syntax.seasons import season_start

_TRUTH = {"true": "1", "false": "0"}
_LIST_IT = "Correct it, or list it under [data] missing if it stands for no value."

#: Turns a column's distinct fields into numbers, with None for each that it cannot read.
Converter = Callable[[list[Field]], Sequence[float | None]]


@dataclass(frozen=True, eq=False)
class Rows:
    """`index` picks rows of the sheet, or all if it is None. All subsets share `notices`."""

    sheet: Sheet
    reading: Reading
    index: Indexes | None = None
    notices: dict[str, Notice] = dataclasses.field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.sheet.row_numbers if self.index is None else self.index)

    def subset(self, keep: Flags) -> "Rows":
        if keep.all():
            return self
        return replace(self, index=np.flatnonzero(keep) if self.index is None else self.index[keep])

    def place(self, chosen: Flags) -> str:
        """The file and the rows that are flagged, for a message."""
        return self.sheet.place(
            np.flatnonzero(chosen) if self.index is None else self.index[chosen]
        )

    def error(self, bad: Flags, problem: str) -> InputError:
        return InputError(f"{self.place(bad)}: {problem}")

    def not_finite(self, bad: Flags, what: str) -> InputError:
        problem = f"{what} has no finite value: it divides by 0, or takes the log of 0 or less."
        return self.error(bad, f"{problem} Correct the data, or leave such rows out with `where`.")

    def warn(self, code: str, message: str, next_step: str = "") -> None:
        self.notices[message] = Notice(code, message, next_step)

    def column(self, name: str) -> Column:
        column = self.sheet.columns[name]
        if self.index is None:
            return column
        if isinstance(column, Coded):
            return Coded(column.codes[self.index], column.fields)
        return column[self.index]

    def fields(self, name: str) -> Coded:
        """A column for use as labels, in which each missing field is ""."""
        column, problem = coded(self.column(name)), self.sheet.encoding_problem
        if problem and column.by_row(lambda field: UNREADABLE in str(field)).any():
            raise InputError(
                f"{problem} Column {quoted(name)} has such text. "
                "Set [data] encoding to the right one, or save the file as UTF-8."
            )
        return Coded(column.codes, self._blanked(name, column.fields))

    def whole_numbers(self, name: str) -> Floats | None:
        """A column that was read as whole numbers. Each is its own code, and needs no label."""
        column = self.column(name)
        if isinstance(column, Coded) or np.isinf(column).any() or (column % 1 > 0).any():
            return None
        return self.numbers(name)

    def codes(self, name: str) -> Codebook:
        """How a column's fields are told apart. All its rows decide that, whatever the filter."""
        column = self.sheet.columns[name]
        fields = column.fields if isinstance(column, Coded) else []
        has_codes = bool(self._missing_keys(name))
        return Codebook(self._blanked(name, fields) if has_codes else fields, self.sheet.decimal)

    def _missing_keys(self, name: str) -> frozenset[str]:
        codes = missing_codes(self.reading, name)
        return frozenset(key_of(code, self.sheet.decimal) for code in codes)

    def _is_listed(self, field: Field, keys: frozenset[str]) -> bool:
        return bool(keys) and key_of(field, self.sheet.decimal) in keys

    def _blanked(self, name: str, fields: list[Field]) -> list[Field]:
        keys = self._missing_keys(name)

        def is_missing(field: Field) -> bool:
            is_marked = isinstance(field, str) and (field in BLANKS or is_unknown(field))
            return is_marked or self._is_listed(field, keys)

        return ["" if is_missing(field) else field for field in fields]

    def numbers(self, name: str, blank: float = np.nan) -> Floats:
        """A blank, `.` or `NA` becomes `blank`. An error or a code listed as missing is NaN."""
        column = self.column(name)
        if isinstance(column, Coded):
            values = self._convert(name, self._numbers, "a number", blank)
        else:
            values = column if np.isnan(blank) else np.where(np.isnan(column), blank, column)
            digits = plain_digits([*self._missing_keys(name)], ".", ".")
            if codes := [float(each) for each in digits if each]:
                values = np.where(np.isin(column, codes), np.nan, values)
        infinite = np.isinf(values)
        if "inf" in self._missing_keys(name):
            return np.where(infinite, np.nan, values)
        if infinite.any():
            raise self.error(infinite, f"column {quoted(name)} is infinite. Correct it.")
        return values

    def _numbers(self, fields: list[Field]) -> list[float | None]:
        texts = [_TRUTH.get(each.lower(), each) if isinstance(each, str) else "" for each in fields]
        digits = plain_digits(texts, self.reading.decimal, self.sheet.decimal)
        return [
            float(field) if isinstance(field, int | float) else float(plain) if plain else None
            for field, plain in zip(fields, digits, strict=True)
        ]

    def date_component(self, name: str, component: str, *, lenient: bool = False) -> Floats:
        """The year, month or day of each row. If `lenient`, a field that is no date gives NaN."""

        def convert(fields: list[Field]) -> list[int | None]:
            if not lenient and any(
                dates.is_day_count(field, self.sheet.decimal) for field in fields
            ):
                self.warn(
                    "serial_dates",
                    f"Column {quoted(name)} holds day counts, read as a spreadsheet's (from 1900).",
                    "Check the years, or export the column as dates.",
                )
            return dates.date_components(
                fields, component, self.reading.date_order, self.sheet.decimal
            )

        meaning = "a year or a date" if component == "year" else "a date"
        return self._convert(name, convert, meaning, np.nan, lenient)

    def seasons(self, name: str) -> tuple[str, ...]:
        """The labels of the seasons in a column, whatever the filter. Empty if it holds none."""
        column = self.sheet.columns[name]
        if not isinstance(column, Coded):
            return ()
        fields = [field for field in self._blanked(name, column.fields) if field != ""]
        try:
            return dates.season_labels(fields)
        except AmbiguousError as error:
            raise self._ambiguous(name, fields[error.position], error) from None

    def season_starts(self, name: str, *, lenient: bool = False) -> Floats:
        meaning = (
            'a season like the others (if they are months, set year = "year(column)" under [data])'
        )
        return self._convert(name, lambda x: list(map(season_start, x)), meaning, np.nan, lenient)

    def minutes(self, name: str, unit: str | None) -> Floats:
        convert = partial(dates.minutes, unit=unit, mark=self.sheet.decimal)
        meaning = "a time of day (for other numbers than hhmm, give the factor a `unit`)"
        return self._convert(name, convert, meaning, np.nan)

    def _convert(
        self, name: str, convert: Converter, meaning: str, blank: float, lenient: bool = False
    ) -> Floats:
        column = coded(self.column(name))
        values = np.full(len(column.fields), np.nan)
        present, keys = [], self._missing_keys(name)
        for at, field in enumerate(column.fields):
            if self._is_listed(field, keys) and field != "":
                continue
            if not is_absent(field):
                present.append(at)
            elif not is_unknown(str(field)):
                values[at] = blank
        try:
            converted = convert([column.fields[at] for at in present])
        except AmbiguousError as error:
            raise self._ambiguous(name, column.fields[present[error.position]], error) from None
        values[present] = np.array(converted, dtype=float)
        unread = [at for at, value in zip(present, converted, strict=True) if value is None]
        if unread and not lenient and (bad := np.isin(column.codes, unread)).any():
            first = quoted(label_of(column.fields[column.codes[bad.argmax()]]))
            raise self.error(bad, f"{first} in column {quoted(name)} is not {meaning}. {_LIST_IT}")
        return values[column.codes]

    def _ambiguous(self, name: str, field: Field, error: AmbiguousError) -> InputError:
        all_rows = replace(self, index=None)
        bad = coded(all_rows.column(name)).by_row(lambda each: each == field)
        problem = f"{quoted(label_of(field))} in column {quoted(name)} can be read in two ways."
        return all_rows.error(bad, f"{problem} {error.remedy}")
