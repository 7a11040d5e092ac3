"""What a check of the records returns, and what every check is given."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from harness.errors import InputError
from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.variables import Factor, number_combinations
from harness.records.clean.source_rows import SourceRows
from harness.records.cleaned import Records
from harness.records.fields import Field, label_of
from harness.records.read.columns import Coded, coded
from harness.records.read.header import loose
from harness.records.values.evaluate import tree_of, truth
from harness.records.values.rows import Rows
from harness.study.data import DataSpec
from harness.study.model import YEAR, Formula
from harness.study.rewriting import operand
from harness.study.study import Study
from harness.study.syntax.expression import Expression, Name, columns_of, parse_condition

#: A longer table is not read a second time for the columns that the study does not use, and some
#: checks look at a part of it first.
LONG = 100_000
#: A column with more values than this does not divide the records into groups.
_MOST_GROUPS = 60
#: A condition lists at most this many values.
_MOST_LISTED = 12


@dataclass(frozen=True, eq=False)
class Suspicion:
    """`rows` are places in the sheet. `reason` follows their numbers in the warning.

    `change` has any keys of `[data]` that carry out the `remedy`. `refit` is false where the index
    without the rows would show nothing. `of_catch` is true where the catch is what is suspect.
    """

    rows: Codes
    reason: str
    remedy: str
    change: Mapping[str, Any] = field(default_factory=dict)
    refit: bool = True
    of_catch: bool = False


@dataclass(frozen=True, eq=False)
class Evidence:
    """A study's records, the rows that they were made from, and each part's final formula.

    With `reads_others`, even a long table is read again for the columns that are not in use.
    """

    study: Study
    records: Records
    source: SourceRows
    formulas: Mapping[str, Formula]
    reads_others: bool = False

    @property
    def spec(self) -> DataSpec:
        return self.study.data

    @cached_property
    def catches(self) -> "Evidence | None":
        """The same records, with the rows of any separate table of catches."""
        source = self.source.catches
        return None if source is None else replace(self, source=source)

    @property
    def is_of_catches(self) -> bool:
        return bool(self.spec.catches) and self.source.catches is None

    @property
    def is_long(self) -> bool:
        return len(self.source.rows.sheet.row_numbers) > LONG

    @cached_property
    def rows(self) -> Rows:
        """The rows of the records, with the other columns of the file if that costs little."""
        rows, spec = self.source.rows, self.spec
        sheet = rows.sheet
        may_repeat = (spec.catch_where or spec.length) and not spec.record
        has_others = not {*map(loose, sheet.headings)} <= {*map(loose, sheet.columns)}
        if may_repeat or not self.is_long or (self.reads_others and has_others):
            with suppress(InputError):
                whole = self.source.read_all()
                if np.array_equal(whole.row_numbers, sheet.row_numbers):
                    sheet = replace(sheet, columns={**whole.columns, **sheet.columns})
        return replace(rows, sheet=sheet, notices={}).subset(self.source.record_of >= 0)

    @cached_property
    def record_of(self) -> Codes:
        """The record of each of `rows`."""
        every = self.source.record_of
        return every if len(every) == len(self.rows) else every[every >= 0]

    @cached_property
    def is_first(self) -> Mask:
        """Whether each of `rows` is its record's first. Records are numbered as they appear."""
        if len(self.rows) == len(self.records):
            return np.ones(len(self.rows), dtype=bool)
        return np.diff(np.maximum.accumulate(self.record_of), prepend=-1) > 0

    @property
    def catch(self) -> Floats:
        """What each of `rows` adds to its record's catch."""
        return self.source.catch[self.source.record_of >= 0]

    @cached_property
    def columns(self) -> dict[str, Coded]:
        return coded_columns(self.rows)

    @cached_property
    def factors(self) -> dict[str, Factor]:
        """The study's factors, without year."""
        variables = self.records.variables.items()
        return {name: x for name, x in variables if isinstance(x, Factor) and name != YEAR}

    @cached_property
    def groupings(self) -> list[Codes]:
        """Each factor, and each other column with few values, as a group number for each record."""
        groupings = [factor.codes for factor in self.factors.values()]
        for name in (x for x in self.rows.sheet.columns if x not in self.source.rows.sheet.columns):
            column = self.columns[name]
            if 1 < len(column.fields) <= _MOST_GROUPS:
                groupings.append(np.empty(len(self.records), dtype=np.intp))
                groupings[-1][self.record_of] = column.codes
        return groupings

    def columns_in(self, *expressions: Expression | None) -> list[str]:
        """The columns of the sheet that some expressions read."""
        trees = (tree_of(each, self.rows) for each in expressions if each)
        names = dict.fromkeys(name for tree in trees for name in columns_of(tree))
        return [name for name in names if name in self.rows.sheet.columns]

    def operand(self, expression: Expression) -> str:
        """An expression, in a form that can stand inside another."""
        root = tree_of(expression, self.rows)
        return ticked(root.name) if isinstance(root, Name) else operand(expression)

    @cached_property
    def places(self) -> Codes:
        """Where each of `rows` stands in the sheet."""
        return np.arange(len(self.rows)) if self.rows.index is None else self.rows.index

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        """Each record's value, repeated for each of its rows."""
        is_one_each = len(values) == len(self.rows) and not self.is_of_catches
        return values if is_one_each else values[self.record_of]

    def places_of(self, records: Mask) -> Codes:
        return self.places[self.of_rows(records)]

    def records_at(self, places: Codes) -> Mask:
        """The records that have a row at one of these places."""
        records = np.zeros(len(self.records), dtype=bool)
        records[self.record_of[np.isin(self.places, places)]] = True
        return records

    def condition(self, records: Mask, *guesses: str) -> str | None:
        """A condition that holds in the rows of these records, and fails in all the others."""
        wanted = self.of_rows(records)
        for text in chain(guesses, self._by_one_column(wanted)):
            with suppress(InputError):
                parsed = parse_condition(text)
                is_of_the_sets = set(parsed.columns) <= self.rows.sheet.columns.keys()
                if is_of_the_sets and np.array_equal(truth(parsed, self.rows), wanted):
                    return text
        return None

    def _by_one_column(self, wanted: Mask) -> Iterable[str]:
        for name, column in self.columns.items():
            own = np.unique(column.codes[wanted])
            if len(own) <= _MOST_LISTED and not np.isin(column.codes[~wanted], own).any():
                fields = [column.fields[code] for code in own]
                yield f"missing({ticked(name)})" if fields == [""] else among(ticked(name), fields)

    def in_years(self, records: Mask) -> list[str]:
        """Guesses at a condition for the years of some records, which may be given as dates."""
        calendar, year = self.records.calendar, self.operand(self.spec.year)
        steps = self.records.years[np.unique(self.records.year.codes[records])]
        years = sorted({calendar.split(int(step))[0] for step in steps})
        return [among(year, years), among(f"year({year})", years)]

    def without(self, records: Mask, *guesses: str) -> dict[str, str]:
        """The `where` that leaves out these records and no others, if there is a simple one."""
        condition = self.condition(records, *guesses)
        if condition is None:
            return {}
        kept = f"({self.spec.where.text}) and " if self.spec.where else ""
        return {"where": f"{kept}not ({condition})"}


def coded_columns(rows: Rows) -> dict[str, Coded]:
    """Each column, as a number for each distinct value."""
    return {name: coded(rows.column(name)).in_use()[0] for name in rows.sheet.columns}


def in_whole_years(years: Codes, chosen: Mask) -> list[Codes]:
    """The places of the chosen, in blocks of whole years. Only a long table has more than one.

    A check that compares records within their year takes less time and memory block by block.
    """
    at = np.flatnonzero(chosen)
    years = years[at]
    counts = np.bincount(years)
    block = ((np.cumsum(counts) - counts) // LONG).astype(np.uint16)[years]
    blocks = np.split(at[np.argsort(block, kind="stable")], np.cumsum(np.bincount(block)))
    return [each for each in blocks if len(each)]


def numbered(columns: Iterable[Codes]) -> tuple[Codes, int]:
    """Each row's number among the combinations of some codes that occur, and how many do."""
    sized = [(codes, int(codes.max(initial=0)) + 1) for codes in columns]
    return number_combinations(sized, len(sized[0][0]))


def ticked(name: str) -> str:
    return operand(Expression(name, Name(name.strip()), ""))


def among(subject: str, fields: Iterable[Field]) -> str:
    values = [f"'{x}'" if isinstance(x, str) else label_of(x) for x in fields]
    return (
        f"{subject} == {values[0]}" if len(values) == 1 else f"{subject} in [{', '.join(values)}]"
    )


def between(low: float, high: float) -> str:
    """A number of few digits that lies well between two positive ones."""
    middle = np.sqrt(low * high)
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return label_of(next(each for each in rounded if low < each < high))
