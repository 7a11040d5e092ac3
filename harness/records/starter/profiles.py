"""What each column of an unknown file looks like, as a basis for guessing what it holds."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from harness.decoding import UNREADABLE
from harness.errors import InputError
from harness.records.fields import is_absent, is_number, key_of, label_of
from harness.records.read.columns import Floats, Indexes, coded
from harness.records.values.rows import Rows
from harness.study.names import folded
from harness.study.syntax.expression import Name, parse_value

#: Negative numbers made of nines are the usual way to write "no value" in a column of numbers.
MISSING_CODES = (-9.0, -99.0, -999.0, -9999.0, -99999.0, -99.9, -999.9)


@dataclass(frozen=True, eq=False)
class Profile:
    """`codes` is each row's position in `labels`, or -1 if missing. Text has no `numbers`."""

    name: str
    words: tuple[str, ...]
    codes: Indexes
    labels: tuple[str, ...]
    numbers: Floats | None
    missing_codes: tuple[float, ...]

    @property
    def reference(self) -> str:
        """The column as an expression names it."""
        with suppress(InputError):
            if self.name.isidentifier() and parse_value(self.name).root == Name(self.name):
                return self.name
        return f"`{self.name}`"

    @property
    def missing_share(self) -> float:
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
    found: tuple[float, ...] = ()
    if numbers is not None:
        is_code = np.isin(numbers, MISSING_CODES)
        if not (numbers[~is_code] < 0).any():
            found = tuple(np.unique(numbers[is_code]).tolist())
            numbers = np.where(is_code, np.nan, numbers)
    absent = {key_of(code, ".") for code in found}
    levels: dict[str, tuple[int, str]] = {}
    numbering = []
    for field in column.fields:
        key = key_of(field, rows.sheet.decimal)
        if is_absent(field) or key in absent:
            numbering.append(-1)
        else:
            numbering.append(levels.setdefault(key, (len(levels), label_of(field)))[0])
    words = re.findall(r"[^\W\d_]+", folded(re.sub("(?<=[a-z])(?=[A-Z])", " ", name)))
    labels = tuple(label for _, label in levels.values())
    codes = np.array(numbering, dtype=np.intp)[column.codes]
    return Profile(name, tuple(words), codes, labels, numbers, found)


def _numbers_or_none(name: str, rows: Rows) -> Floats | None:
    with suppress(InputError):
        return rows.numbers(name)
    # A column whose decimal mark is unclear, as in 1,234, is still a column of numbers.
    if all(is_number(field) or is_absent(field) for field in coded(rows.column(name)).fields):
        stated = replace(rows.reading, decimal=rows.sheet.decimal or ",")
        with suppress(InputError):
            return replace(rows, reading=stated).numbers(name)
    return None


def share_explained(codes: Indexes, by: Indexes) -> float:
    """The share of the entropy of `codes` that knowing `by` removes. It is 1 if `by` fixes them."""
    both = (codes >= 0) & (by >= 0)
    codes, by = codes[both], by[both]
    own = _entropy(codes)
    if not own:
        return 1.0
    return (own + _entropy(by) - _entropy(codes * (by.max() + 1) + by)) / own


def _entropy(codes: Indexes) -> float:
    shares = np.unique(codes, return_counts=True)[1] / max(len(codes), 1)
    return float(-(shares * np.log(shares)).sum())
