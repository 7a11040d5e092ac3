"""The tables that a study names under `[published]`: an index, coefficients and LS-means."""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from harness.errors import InputError, Notice
from harness.published.audit.register import Known, read_register, register_path
from harness.published.printed import Printed, parse_printed
from harness.published.steps import printed_step
from harness.published.transcription.load import load_paper
from harness.published.transcription.paper import Paper
from harness.records.read.printed_table import read_printed
from harness.records.timeline import Calendar
from harness.study.data import Reading
from harness.study.names import folded, quoted, suggestion
from harness.study.study import Study

_YEARS = Calendar()
INDEX_FIGURES = (
    *("n", "n_positive", "nominal", "nominal_cv", "proportion", "positive_mean"),
    *("index", "se", "cv", "lcl", "ucl", "scaled"),
)
_ESTIMATE_FIGURES = ("estimate", "se")
_LABELS = ("part", "term", "level")
#: Columns that hold remarks, or what follows from an estimate and its SE.
_UNUSED = ("note", "notes", "status", "engine", "df", "z_value", "t_value", "pr_z", "pr_t")
#: Headings as R and SAS print them, after `_heading`.
_SYNONYMS = {
    **dict.fromkeys(("std_error", "stderr", "standard_error"), "se"),
    **dict.fromkeys(("emmean", "lsmean"), "estimate"),
    **dict.fromkeys(("effect", "parameter"), "term"),
    "tvalue": "t_value",
    "probt": "pr_t",
}

#: A row's numbers by column. None stands for a blank.
Numbers = Mapping[str, Printed | None]


@dataclass(frozen=True)
class Estimate:
    """A printed coefficient or LS-mean. `label` is as printed, or the year."""

    part: str
    label: str
    numbers: Numbers


@dataclass(frozen=True)
class PublishedTables:
    """What was printed. `known` holds the register's discrepancies by year and column.

    A year is a step number of the `calendar`.
    """

    index: Mapping[int, Numbers] = field(default_factory=dict)
    coefficients: tuple[Estimate, ...] = ()
    lsmeans: tuple[Estimate, ...] = ()
    known: Mapping[tuple[int, str], Known] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    sources: Mapping[str, str] = field(default_factory=dict)
    calendar: Calendar = _YEARS

    def index_frame(self) -> pd.DataFrame | None:
        """The index table at face value."""
        rows = [
            {"year": year} | {name: x.value if x else math.nan for name, x in numbers.items()}
            for year, numbers in self.index.items()
        ]
        return pd.DataFrame(rows) if rows else None


def load_published(study: Study, calendar: Calendar = _YEARS) -> PublishedTables | None:
    """Read and check all that the study names. Raises `InputError`."""
    named = study.published
    if named is None:
        return None
    if named.paper and not calendar.is_plain:
        raise InputError(
            "[published] paper has plain years, and the study has seasons or periods. "
            "Give the index as a `table`."
        )
    tables = _of_paper(load_paper(named.paper), named.series) if named.paper else PublishedTables()
    reader = _Reader(named.reading, [part.name for part in study.analysis.parts], calendar)
    if named.table:
        rows = reader.rows(named.table, ("year",), INDEX_FIGURES)
        tables = replace(
            tables, index=dict(sorted((calendar.number(key[0]), row) for key, row in rows))
        )
    if named.coefficients:
        tables = replace(tables, coefficients=reader.estimates(named.coefficients, "term"))
    if named.lsmeans:
        tables = replace(tables, lsmeans=reader.estimates(named.lsmeans, "year"))
    return replace(
        tables,
        calendar=calendar,
        notices=(*reader.notices,),
        sources={**tables.sources, **reader.sources},
    )


def _of_paper(paper: Paper, series: str | None) -> PublishedTables:
    table, register = paper.get_series(series).index_table, register_path(paper)
    entries = [k for k in read_register(register) if k.paper == paper.name] if register else []
    columns = [name for name in table.columns if name in INDEX_FIGURES]
    index, known = {}, {}
    for row in table.rows:
        year = int(row["year"].reading)
        index[year] = {name: row[name].number for name in columns}
        for entry in entries:
            place = (entry.table, entry.row, entry.printed)
            if place == (table.name, row.label, row[entry.column].printed):
                known[year, entry.column] = entry
    sources = {str(path): _sha256(path) for path in (paper.path, register) if path}
    return PublishedTables(index, known=known, sources=sources)


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


@dataclass(frozen=True)
class _Reader:
    reading: Reading
    parts: list[str]
    calendar: Calendar
    notices: list[Notice] = field(default_factory=list)
    sources: dict[str, str] = field(default_factory=dict)

    def rows(
        self, path: Path, keys: tuple[str, ...], figures: tuple[str, ...]
    ) -> list[tuple[tuple[str, ...], Numbers]]:
        """Each row's keys and numbers. A column with no number at all is left out."""
        period = ("period",) if self.calendar.periods and "year" in keys else ()
        labels = (*_LABELS, *period, "effect", "parameter", "note", "notes", "status", "engine")
        printed = read_printed(path, self.reading, expected=(*keys, *figures), labels=labels)
        self.notices.extend(printed.notices)
        self.sources.update(printed.sources)
        frame = self._without_remarks(
            printed.frame, path, (*keys, *period, *figures, "level", *_UNUSED)
        )
        frame = frame.set_axis(_headings(frame, path, (*keys, *period), figures), axis=1)
        columns = [name for name in figures if name in frame and (frame[name] != "").any()]
        rows = dict(_parsed(frame, path, keys, columns, self))
        if not any(any(numbers.values()) for numbers in rows.values()):
            raise InputError(f"{path} has no figures. Give it any of: {', '.join(figures)}.")
        return list(rows.items())

    def _without_remarks(
        self, frame: pd.DataFrame, path: Path, known: tuple[str, ...]
    ) -> pd.DataFrame:
        """An unknown column is set aside if no entry in it starts like a number."""
        remarks = [
            _heading(written) not in known and not entries.str.match(r"\W*\d").any()
            for written, entries in frame.items()
        ]
        for written in frame.columns[remarks]:
            message = f"The column {quoted(written)} of {path.name} has no figures to compare."
            self.notices.append(
                Notice("published_column", message, "Remove it if it is not needed.")
            )
        return frame.loc[:, [not remark for remark in remarks]]

    def estimates(self, path: Path, key: str) -> tuple[Estimate, ...]:
        rows = self.rows(path, ("part", key), _ESTIMATE_FIGURES)
        return tuple(Estimate(part, label, numbers) for (part, label), numbers in rows)


def _heading(text: str) -> str:
    name = re.sub(r"[\W_]+", "_", folded(text)).strip("_")
    return _SYNONYMS.get(name, name)


def _headings(
    frame: pd.DataFrame, path: Path, keys: tuple[str, ...], figures: tuple[str, ...]
) -> list[str]:
    """A misspelt heading is an error, because its figures would otherwise go unchecked."""
    valid = (*keys, *figures, *(("level",) if "term" in keys else ()))
    names = [_heading(written) for written in frame.columns]
    for written, name in zip(frame.columns, names, strict=True):
        if name not in (*valid, *_UNUSED):
            raise InputError(
                f"{path} has a column {quoted(written)} that cannot be compared. "
                f"{suggestion(written, valid)} Rename it or remove it."
            )
        if names.count(name) > 1:
            raise InputError(f"{path} has two columns for {name}. Remove one.")
    for key in keys:
        if key not in names:
            holding = ", naming the part of each row" if key == "part" else ""
            raise InputError(f"{path} has no column {key}. Add it{holding}.")
    return names


def _parsed(
    frame: pd.DataFrame, path: Path, keys: tuple[str, ...], columns: list[str], reader: _Reader
) -> Iterator[tuple[tuple[str, ...], Numbers]]:
    seen: dict[tuple[str, ...], object] = {}
    for number, row in frame.iterrows():
        place = f"{path}, row {number}"
        key = tuple(_key(name, row, place, reader.parts, reader.calendar) for name in keys)
        if key in seen:
            raise InputError(f"{place} repeats {' '.join(key)} from row {seen[key]}. Keep one.")
        seen[key] = number
        yield key, {name: _number(row[name], name, place) for name in columns}


def _key(name: str, row: pd.Series, place: str, parts: list[str], calendar: Calendar) -> str:
    text = str(row[name]).strip()
    if name == "year":
        return calendar.label(printed_step(text, str(row.get("period", "")), calendar, place))
    if name == "part":
        if folded(text) in parts:
            return folded(text)
        raise InputError(f"{place}: the part is {quoted(text)}. Write {' or '.join(parts)}.")
    if not text:
        raise InputError(f"{place} has no term. Name the coefficient, such as area=North.")
    return f"{text} {row.get('level', '')}".strip()


def _number(text: str, column: str, place: str) -> Printed | None:
    try:
        number = parse_printed(text)
    except ValueError:
        number = Printed(text, math.nan, math.nan)
    if number is None:
        return None
    if not (math.isfinite(number.value) and math.isfinite(number.unit)):
        raise InputError(
            f"{place}: {quoted(text)} in column {column} is not a number. "
            "Correct it, or leave the cell blank."
        )
    if number.text.endswith("%"):
        return replace(number, value=number.value / 100, unit=number.unit / 100)
    return number
