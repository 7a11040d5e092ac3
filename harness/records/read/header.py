"""Finding the header among a file's first rows, and a study's columns in the header."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from harness.errors import InputError, Notice
from harness.records.fields import Cell, is_absent, is_number, label_of
from harness.study.data import Reading
from harness.study.names import folded, quoted, suggestion, tidy
from harness.study.syntax.expression import Expression

#: The header is looked for among this many rows.
HEADER_SEARCH = 200


@dataclass(frozen=True)
class Request:
    """The columns that some expressions need; with no expressions, every column.

    Those in `as_text` keep their spelling. Those in `optional` may be absent. `hints` are
    headings that the header is likely to have. In a table that `is_printed` every column counts.
    """

    expressions: tuple[Expression, ...] = ()
    as_text: frozenset[str] = frozenset()
    optional: frozenset[str] = frozenset()
    reading: Reading = field(default_factory=Reading)
    hints: frozenset[str] = frozenset()
    is_printed: bool = False

    @cached_property
    def _wanted(self) -> set[str]:
        names = [name for each in self.expressions for name in (*each.columns, each.text)]
        return set(map(_loose, (*names, *self.hints)))

    def matches(self, row: Iterable[Cell]) -> int:
        """How many of the names asked for stand in a row."""
        words = (cell for cell in row if isinstance(cell, str) and cell and not cell.isdigit())
        return len(self._wanted.intersection(map(_loose, words)))

    def positions(self, header: Sequence[str], source: str, doubt: str = "") -> Mapping[str, int]:
        """Where each name asked for is. An expression that is itself a heading is that column."""
        if self.is_printed:
            return {name: _position(name, header, source) or 0 for name in header if name}
        if not self.expressions:
            return {name: at for at, name in enumerate(header) if name and header.count(name) == 1}
        positions: dict[str, int] = {}
        for expression in self.expressions:
            found = {name: _position(name, header, source) for name in expression.columns}
            absent = [
                name for name, at in found.items() if at is None and name not in self.optional
            ]
            is_code = not expression.columns and expression.text != "1"
            if (absent or is_code) and folded(expression.text) in map(folded, header):
                found = {whole_heading(expression): _position(expression.text, header, source)}
            elif absent:
                remedy = f"{doubt} Set [data] encoding." if doubt else ""
                raise InputError(
                    f"{source} has no column {quoted(absent[0])}, which {expression.place} names. "
                    f"{suggestion(absent[0], header)} {remedy}".strip()
                )
            positions |= {name: at for name, at in found.items() if at is not None}
        return positions


def whole_heading(expression: Expression) -> str:
    """The key for a heading such as `hook-hours` or `137`. Any other name is trimmed."""
    return f"{expression.text} "


@lru_cache(maxsize=4096)
def _loose(name: str) -> str:
    """Spaces, points, hyphens and underscores in a heading all count the same."""
    return re.sub(r"[ ._-]", "", folded(name)) or name


def _position(name: str, header: Sequence[str], source: str) -> int | None:
    for key in (tidy, folded, _loose):
        wanted = key(name)
        found = [at for at, heading in enumerate(header) if key(heading) == wanted]
        if len(found) > 1:
            raise InputError(
                f"{source}: columns {found[0] + 1} and {found[1] + 1} are both called "
                f"{quoted(name)}. Rename one of them."
            )
        if found:
            return found[0]
    return None


@dataclass(frozen=True)
class Header:
    """The headings, and the positions among the first rows of the header and of the first data."""

    names: list[str]
    row: int
    first_data: int
    notices: tuple[Notice, ...] = ()


def find_header(rows: Sequence[Sequence[Cell]], request: Request, source: str) -> Header:
    """The row that has most of the names asked for, or else the one that looks most like names."""
    top = rows[:HEADER_SEARCH]
    filled = [[cell for cell in row if cell != ""] for row in top]
    if not any(filled):
        raise InputError(f"{source} is empty. Export it again.")
    matches = [request.matches(row) for row in filled]
    if max(matches):
        at = max(range(len(top)), key=lambda row: (matches[row], _words(filled[row])))
    else:
        at = _likeliest(filled)
    names = [label_of(cell) for cell in rows[at]]
    if not _has_units(rows[at + 1 : at + 50]):
        return Header(names, at, at + 1)
    notice = Notice(
        "units_row",
        f"Row {at + 2} of {source} has words above columns of numbers, and was read as units.",
        "If it is a record, correct it in the file.",
    )
    return Header(names, at, at + 2, (notice,))


def _words(row: Sequence[Cell]) -> int:
    return len({cell for cell in row if isinstance(cell, str) and not is_number(cell)})


def _likeliest(filled: list[list[Cell]]) -> int:
    """Of the wide rows above the table's numbers, the one with most distinct words."""
    width = max(map(len, filled))
    wide = [at for at, row in enumerate(filled) if len(row) > width / 2]
    above: list[int] = []
    for at in wide:
        if above and any(map(is_number, filled[at])) and _words(filled[above[-1]]) > width / 2:
            break
        above.append(at)
    return max(above, key=lambda at: _words(filled[at]))


def _has_units(rows: Sequence[Sequence[Cell]]) -> bool:
    """Whether the first row has no number or date, and words where the later rows have numbers."""
    if len(rows) < 2:
        return False
    first = rows[0]
    if any(
        not isinstance(cell, str) or is_number(cell) or re.search(r"\d\d", cell) for cell in first
    ):
        return False
    for at, cell in enumerate(first):
        below = [row[at] for row in rows[1:] if at < len(row) and not is_absent(row[at])]
        if not is_absent(cell) and below and all(map(is_number, below)):
            return True
    return False
