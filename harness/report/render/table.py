"""A report's tables as plain values, and the making of one from a DataFrame."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from harness.report.render.wording import Format, as_text, spoken

#: The kinds of column, which decide its alignment and typeface.
NUMBER, TEXT, LABEL, CODE, VERDICT = "number", "text", "label", "code", "verdict"


@dataclass(frozen=True)
class Entry:
    """An entry with a colour (`tone`), a finding's number (`mark`) or a relative `link`."""

    text: str
    tone: str = ""
    mark: str = ""
    link: str = ""


@dataclass(frozen=True)
class Column:
    """`table_of` fills a column by applying `format` to the frame's column named `source`."""

    heading: str | Entry
    kind: str = NUMBER
    source: str = ""
    format: Format = as_text


#: A table by time opens with these. `table_of` leaves the period out where there is none.
WHEN = (Column("Year", TEXT, "year"), Column("Period", TEXT, "period"))


@dataclass(frozen=True)
class Table:
    """The rows numbered in `strong` are bold. Those in `rules` have a line above them."""

    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[str | Entry]]
    note: str = ""
    strong: frozenset[int] = frozenset()
    rules: frozenset[int] = frozenset()
    footnotes: Sequence[str] = ()


def as_entry(value: str | Entry) -> Entry:
    return value if isinstance(value, Entry) else Entry(value)


def verdict_entry(verdict: str) -> Entry:
    return Entry(spoken(verdict), tone=verdict)


def table_of(
    frame: pd.DataFrame,
    caption: str,
    columns: Sequence[Column],
    *,
    note: str = "",
    strong: str = "",
    groups: str = "",
) -> Table:
    """A frame's columns as a table, leaving out those that are absent or hold nothing.

    `strong` names a true-or-false column, and `groups` one whose changes start a new group.
    """
    kept, entries = [], []
    for column in columns:
        shown = verdict_entry if column.kind == VERDICT else column.format
        values = [shown(value) for value in _values(frame, column.source)]
        if any(values):
            kept.append(column)
            entries.append(values)
    keys = _values(frame, groups)
    return Table(
        caption,
        kept,
        list(zip(*entries, strict=True)),
        note,
        strong=frozenset(row for row, on in enumerate(_values(frame, strong)) if on),
        rules=frozenset(row for row in range(1, len(keys)) if keys[row] != keys[row - 1]),
    )


def _values(frame: pd.DataFrame, name: str) -> list:
    return frame[name].tolist() if name in frame else []
