"""A transcribed paper as frozen values: its tables, entry by entry, and its series."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from harness.errors import InputError
from harness.published.printed import Interval, Printed
from harness.published.transcription import layout
from harness.published.transcription.layout import Quantity
from harness.study.model import YEAR, Formula


@dataclass(frozen=True, eq=False)
class Entry:
    """One place in a printed table.

    The checks use `reading`. It differs from `printed` only in damaged text, as `reason` explains.
    """

    table: str
    row: str
    column: str
    printed: str = ""
    reading: str = ""
    reason: str = ""
    number: Printed | None = None
    quantity: Quantity | None = None

    @property
    def place(self) -> tuple[str, str, str]:
        return self.table, self.row, self.column

    @cached_property
    def usable(self) -> bool:
        """Whether this is a number, and one that its column can hold."""
        return bool(self.number and self.quantity and self.quantity.admits(self.number))

    @property
    def value(self) -> float:
        assert self.number is not None
        return self.number.value

    @cached_property
    def interval(self) -> Interval:
        assert self.number is not None and self.quantity is not None
        if self.quantity.is_count:
            return Interval.point(self.number.value)
        rounded = self.number.interval
        return Interval(max(rounded.low, self.quantity.least), rounded.high)


@dataclass(frozen=True)
class Row:
    """A row's entries by column. `label` is unique in its table, and findings quote it."""

    table: str
    label: str
    entries: Mapping[str, Entry]

    def __getitem__(self, column: str) -> Entry:
        """The entry; a blank one where the table has no such column."""
        return self.entries.get(column) or Entry(self.table, self.label, column)

    def has(self, *columns: str) -> bool:
        return all(self[column].usable for column in columns)


@dataclass(frozen=True)
class Table:
    """One table of a transcription. `name` is unique in its paper, and findings quote it."""

    name: str
    kind: str
    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    series: tuple[str, ...] = ()
    part: str = ""
    caption: str = ""

    def entries(self) -> Iterator[Entry]:
        return (entry for row in self.rows for entry in row.entries.values())

    def column(self, name: str) -> list[Entry]:
        """The usable numbers of a column."""
        return [row[name] for row in self.rows if row.has(name)]

    def rows_of_factor(self, factor: str) -> list[Row]:
        return [row for row in self.rows if row["factor"].reading.lower() == factor]


@dataclass(frozen=True)
class Rule:
    """The selection rule as the paper's text states it."""

    alpha: Printed | None = None
    min_reduction: Printed | None = None
    reduction_base: str = "previous"
    criteria: tuple[str, ...] = ()


@dataclass(frozen=True)
class FinalModel:
    """A part's final model. It is `inferred` where the text at hand does not name it."""

    text: str
    inferred: bool = False

    @property
    def formula(self) -> Formula:
        return formula_of(self.text)


@dataclass(frozen=True)
class Series:
    """One published index, with the tables and the statements that bear on it."""

    id: str
    title: str
    cpue: str
    final_models: Mapping[str, FinalModel]
    tables: tuple[Table, ...]
    statements: tuple[Row, ...]
    subset_of: str = ""
    same_records_as: str = ""

    def table(self, kind: str, part: str = "") -> Table | None:
        return next((own for own in self.tables if (own.kind, own.part) == (kind, part)), None)

    def stated(self, what: str) -> list[Row]:
        return [row for row in self.statements if row["what"].reading == what]

    def stated_figures(self, what: str) -> list[Entry]:
        return [row["value"] for row in self.stated(what) if row.has("value")]

    @property
    def index_table(self) -> Table:
        table = self.table(layout.INDEX)
        assert table is not None, "the reader refuses a series that has no index table"
        return table

    @property
    def frequencies(self) -> dict[str, dict[str, float]]:
        """Percent of records by factor (in lower case) and level; empty if none is printed."""
        shares: dict[str, dict[str, float]] = {}
        table = self.table(layout.FREQUENCY)
        for row in table.rows if table else ():
            if row.has("percent"):
                levels = shares.setdefault(row["factor"].reading.lower(), {})
                levels[row["level"].reading] = row["percent"].value
        return shares

    @property
    def percent_positive(self) -> float | None:
        return next((entry.value for entry in self.stated_figures("percent_positive")), None)

    @property
    def stated_total(self) -> int | None:
        """The number of records that the text states, which need not be the sum of yearly N."""
        return next((int(entry.value) for entry in self.stated_figures("total")), None)

    @property
    def total(self) -> int | None:
        """The sum of yearly N."""
        counts = self.index_table.column("n")
        return int(sum(entry.value for entry in counts)) if counts else None


@dataclass(frozen=True)
class Paper:
    """A transcription. `name` is its file's stem; `transcribed` says who or what typed it."""

    name: str
    path: Path
    title: str
    citation: str
    transcribed: str
    rule: Rule
    tables: tuple[Table, ...]
    series: Mapping[str, Series]

    def get_series(self, name: str | None = None) -> Series:
        """The series of that id. A paper with only one needs no id."""
        if name is None and len(self.series) == 1:
            return next(iter(self.series.values()))
        if name is not None and name in self.series:
            return self.series[name]
        problem = f"has no series {name!r}" if name else "has several series"
        raise InputError(f"{self.name} {problem}. Name one of: {', '.join(self.series)}.")

    def tables_of(self, kind: str) -> list[Table]:
        return [table for table in self.tables if table.kind == kind]


def terms_of(model: str) -> tuple[str, ...]:
    """The terms of `YEAR+AREA YEAR*AREA`, in lower case and in order. NULL has none."""
    terms = re.split(r"[+\s]+", re.sub(r"\s*[*:]\s*", "*", model.lower()))
    return tuple(term for term in terms if term not in ("", "null"))


def formula_of(model: str) -> Formula:
    """A printed mixed model as a formula. An interaction with year is a random term."""
    terms = [tuple(term.split("*")) for term in terms_of(model)]
    random = tuple(term for term in terms if len(term) > 1 and YEAR in term)
    return Formula(tuple(term for term in terms if term not in random), random)
