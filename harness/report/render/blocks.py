"""A report as plain values. Markdown, HTML and the terminal each render the same blocks.

No string here holds markup, so a renderer escapes all of them and a user's text stays text.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from harness.report.render.wording import Format, spoken, words
from harness.verdicts import DISCREPANCY, EXPLAINED

#: How a column is set.
NUMBER, TEXT, LABEL, CODE, VERDICT = "number", "text", "label", "code", "verdict"


@dataclass(frozen=True)
class Text:
    """A paragraph. The tone is "", `aside`, `caution` or `heading`."""

    text: str
    tone: str = ""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Facts:
    """Names with their values, which are set as code if `code` is true."""

    pairs: Sequence[tuple[str, str]]
    code: bool = False


@dataclass(frozen=True)
class Cell:
    """A table cell that is more than text. `mark` is a footnote's label; `link` a relative path."""

    text: str
    tone: str = ""
    mark: str = ""
    link: str = ""


@dataclass(frozen=True)
class Column:
    """A heading, how its cells are set, and for `table_of` where they come from."""

    heading: str | Cell
    kind: str = NUMBER
    source: str = ""
    format: Format = words


@dataclass(frozen=True)
class Table:
    """`strong` holds the numbers of the rows to stress, and `rules` of those that start a group."""

    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[str | Cell]]
    note: str = ""
    strong: frozenset[int] = frozenset()
    rules: frozenset[int] = frozenset()
    footnotes: Sequence[str] = ()


@dataclass(frozen=True)
class Picture:
    """A figure, rendered once. It is saved as `figures/<name>.png`."""

    name: str
    title: str
    caption: str
    png: bytes


@dataclass(frozen=True)
class Check:
    """A line of the health checklist. The state is `warning`, `passed` or `unchecked`."""

    state: str
    text: str
    next_step: str = ""


@dataclass(frozen=True)
class Checklist:
    checks: Sequence[Check]


@dataclass(frozen=True)
class Finding:
    """An inconsistency in a paper. Its `label` marks the cell, and `cause` is the register's."""

    label: str
    tone: str
    place: str
    text: str
    cause: str = ""

    @property
    def standing(self) -> str:
        return {DISCREPANCY: "new", EXPLAINED: "known"}.get(self.tone, "damaged scan")


@dataclass(frozen=True)
class Findings:
    findings: Sequence[Finding]


@dataclass(frozen=True)
class Link:
    """`target` is a path from the page's own folder."""

    text: str
    target: str


@dataclass(frozen=True)
class Folded:
    """Detail that opens on request. Markdown leaves it to the CSV files."""

    title: str
    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence["Block"]
    verdict: str = ""


Block = Text | Bullets | Facts | Table | Picture | Checklist | Findings | Link | Folded | Section


@dataclass(frozen=True)
class Page:
    """`kind` stands above the title, `headline` beside the verdict, and `banner` on every sheet."""

    kind: str
    title: str
    verdict: str
    headline: Sequence[str]
    sections: Sequence[Section]
    opening: Sequence[Block] = ()
    banner: str = ""

    def pictures(self) -> Iterator[Picture]:
        return _pictures([*self.opening, *self.sections])


def _pictures(blocks: Sequence[Block]) -> Iterator[Picture]:
    for block in blocks:
        if isinstance(block, Picture):
            yield block
        elif isinstance(block, Section | Folded):
            yield from _pictures(block.blocks)


def as_cell(value: str | Cell) -> Cell:
    return value if isinstance(value, Cell) else Cell(value)


def verdict_cell(verdict: str) -> Cell:
    return Cell(spoken(verdict), tone=verdict)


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
    kept, cells = [], []
    for column in columns:
        shown = verdict_cell if column.kind == VERDICT else column.format
        values = [shown(value) for value in _values(frame, column.source)]
        if any(values):
            kept.append(column)
            cells.append(values)
    keys = _values(frame, groups)
    return Table(
        caption,
        kept,
        list(zip(*cells, strict=True)),
        note,
        strong=frozenset(row for row, on in enumerate(_values(frame, strong)) if on),
        rules=frozenset(row for row in range(1, len(keys)) if keys[row] != keys[row - 1]),
    )


def _values(frame: pd.DataFrame, name: str) -> list:
    return frame[name].tolist() if name in frame else []
