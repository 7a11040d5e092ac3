"""What each column of an unknown file looks like, as a basis for guessing its part."""

import re
from dataclasses import dataclass, replace

import numpy as np

from harness.decoding import UNREADABLE
from harness.errors import InputError
from harness.records.fields import is_absent, is_number, key_of, label_of
from harness.records.read.columns import Floats, Indexes, coded
from harness.records.values.rows import Rows
from harness.study.names import folded
from harness.study.syntax.expression import Name, parse_value

#: Below 0 and all nines: the usual way to write "no value" in a column of numbers.
MISSING_CODES = (-9.0, -99.0, -999.0, -9999.0, -99999.0, -99.9, -999.9)


@dataclass(frozen=True, eq=False)
class Profile:
    """`codes` numbers each row's value, -1 where there is none. `numbers` is None for text."""

    name: str
    words: tuple[str, ...]
    codes: Indexes
    labels: tuple[str, ...]
    numbers: Floats | None
    missing_codes: tuple[float, ...]

    @property
    def reference(self) -> str:
        """The column as an expression names it."""
        try:
            is_bare = parse_value(self.name).root == Name(self.name) and self.name.isidentifier()
        except InputError:
            is_bare = False
        return self.name if is_bare else f"`{self.name}`"

    @property
    def missing(self) -> float:
        return float(np.mean(self.codes < 0))

    @property
    def values(self) -> Floats:
        """The numbers that are present; none in a column of text."""
        return np.empty(0) if self.numbers is None else self.numbers[~np.isnan(self.numbers)]

    def called(self, pattern: str) -> bool:
        """Whether a whole word of the heading matches."""
        return any(re.fullmatch(pattern, word) for word in self.words)


def profiles_of(rows: Rows) -> list[Profile]:
    """Every column that has a value, and that a study could name and read."""
    names = [name for name in rows.sheet.columns if "`" not in name and UNREADABLE not in name]
    profiles = (_profile(name, rows) for name in names)
    return [each for each in profiles if each.labels and UNREADABLE not in "".join(each.labels)]


def _profile(name: str, rows: Rows) -> Profile:
    column = coded(rows.column(name))
    numbers = _numbers_or_none(name, rows)
    if numbers is None:
        # A column in doubt between 1.234 and 1,234 is still one of numbers.
        is_numeric = all(is_number(cell) or is_absent(cell) for cell in column.cells)
        stated = replace(rows.reading, decimal=rows.sheet.mark or ",")
        numbers = _numbers_or_none(name, replace(rows, reading=stated)) if is_numeric else None
    found: tuple[float, ...] = ()
    if numbers is not None:
        is_code = np.isin(numbers, MISSING_CODES)
        if not (numbers[~is_code] < 0).any():
            found = tuple(np.unique(numbers[is_code]).tolist())
            numbers = np.where(is_code, np.nan, numbers)
    absent = {key_of(code, ".") for code in found}
    levels: dict[str, tuple[int, str]] = {}
    numbering = []
    for cell in column.cells:
        key = key_of(cell, rows.sheet.mark)
        if is_absent(cell) or key in absent:
            numbering.append(-1)
        else:
            numbering.append(levels.setdefault(key, (len(levels), label_of(cell)))[0])
    words = re.findall(r"[^\W\d_]+", folded(re.sub("(?<=[a-z])(?=[A-Z])", " ", name)))
    labels = tuple(label for _, label in levels.values())
    codes = np.array(numbering, dtype=np.intp)[column.codes]
    return Profile(name, tuple(words), codes, labels, numbers, found)


def _numbers_or_none(name: str, rows: Rows) -> Floats | None:
    try:
        return rows.numbers(name)
    except InputError:
        return None


def explained(codes: Indexes, by: Indexes) -> float:
    """The share of one grouping's entropy that another removes: 1 if it decides it altogether."""
    both = (codes >= 0) & (by >= 0)
    codes, by = codes[both], by[both]
    own = _entropy(codes)
    if not own:
        return 1.0
    return (own + _entropy(by) - _entropy(codes * (by.max() + 1) + by)) / own


def _entropy(codes: Indexes) -> float:
    shares = np.unique(codes, return_counts=True)[1] / max(len(codes), 1)
    return float(-(shares * np.log(shares)).sum())
