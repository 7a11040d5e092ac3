"""What each column of an unknown file looks like, as a basis for guessing what it holds."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from harness.decoding import UNREADABLE
from harness.errors import InputError
from harness.records.fields import is_absent, is_number, key_of, label_of
from harness.records.read.columns import Floats, Indexes, coded
from harness.records.read.header import Request
from harness.records.starter import words as w
from harness.records.starter.headings import Heading, Role
from harness.records.values.codes import Codebook
from harness.records.values.rows import Rows
from harness.study.syntax.expression import parse_value

#: Negative numbers made of nines are the usual way to write "no value" in a column of numbers.
MISSING_CODES = (-9.0, -99.0, -999.0, -9999.0, -99999.0, -9.9, -99.9, -999.9)
_PER_UNIT = r"\w+ (h|hr|km2|ha)$"
_MISTAKEN_FOR_A_CATCH = (Role.FACTOR, Role.IDENTIFIER, Role.CLOCK, Role.DIVISION, Role.MEASURED)


class EveryColumn(Request):
    """Also reads the columns that share a heading, so that a catch among them is not overlooked."""

    def positions(self, header: Sequence[str], source: str, problem: str = "") -> dict[str, int]:
        named = ((at, name) for at, name in enumerate(header) if name and "`" not in name)
        return {name if header.count(name) == 1 else f"{name}`{at}": at for at, name in named}


@dataclass(frozen=True, eq=False)
class Profile:
    """`codes` is each row's position in `labels`, or -1 if missing. Text has no `numbers`.

    A study that names a `flawed` column is refused: it shares a heading, or has text in numbers.
    """

    name: str
    codes: Indexes
    labels: tuple[str, ...]
    numbers: Floats | None
    missing_codes: tuple[float, ...] = ()
    flawed: bool = False

    @cached_property
    def heading(self) -> Heading:
        return Heading.of(self.name)

    @cached_property
    def role(self) -> Role:
        """What the heading says, unless the values show otherwise."""
        role, is_named = self.heading.role, self.called(w.CATCH, w.KEPT, w.WEIGHT)
        if role in (Role.AMOUNT, Role.UNKNOWN) and not is_named and self._is_running_number:
            return Role.IDENTIFIER
        may_be = is_named or (role in _MISTAKEN_FOR_A_CATCH and self.heading.has_unknown_word)
        if may_be and role in (*_MISTAKEN_FOR_A_CATCH, Role.EFFORT) and self._is_patchy:
            # As in area_catch and bay_anchovy.
            return Role.AMOUNT if self.called(w.AMOUNT) else Role.UNKNOWN
        if role is Role.OTHER and self.heading.reads(f"{w.CATCH}|^y$") and self._is_patchy:
            return Role.AMOUNT
        if role is Role.SPECIES and self.has_zeros and self.heading.has_unknown_word:
            return Role.UNKNOWN  # As in "Calamus spp."
        if role is Role.AMOUNT and self.numbers is None and not is_named:
            return Role.UNKNOWN  # As are the names under "fish", or under the Spanish "nombre".
        if role is Role.UNKNOWN and self.is_like_a_catch and self.heading.reads(_PER_UNIT):
            return Role.RATE
        return role

    @property
    def reference(self) -> str:
        """The column as an expression names it."""
        with suppress(InputError):
            if self.name.isidentifier() and parse_value(f"-{self.name}").columns == (self.name,):
                return self.name
        return f"`{self.name}`"

    @cached_property
    def missing_share(self) -> float:
        return float(np.mean(self.codes < 0))

    @cached_property
    def values(self) -> Floats:
        """The numbers that are present; none in a column of text."""
        return np.empty(0) if self.numbers is None else self.numbers[~np.isnan(self.numbers)]

    @property
    def positive_share(self) -> float:
        return np.count_nonzero(self.values > 0) / len(self.codes)

    @property
    def has_zeros(self) -> bool:
        return bool((self.values == 0).any())

    @property
    def is_amount(self) -> bool:
        is_flag = {"TRUE", "FALSE"}.issuperset(self.labels)
        return bool(self.positive_share and self.values.min() >= 0 and not is_flag)

    @cached_property
    def is_like_a_catch(self) -> bool:
        """Some rows have none, and the others vary as widely as catches do."""
        if not (self.is_amount and len(self.labels) > 2):
            return False
        blanks = 0 if self.has_zeros else len(self.codes) - len(self.values)
        filled = np.append(self.values, np.zeros(blanks))
        return bool((filled == 0).any() and filled.std() > 0.75 * filled.mean())

    @property
    def _is_patchy(self) -> bool:
        return self.is_like_a_catch and np.mean(self.values == 0) > 0.2

    @property
    def _is_running_number(self) -> bool:
        """Whole numbers that never repeat, or that count up through the file with new starts."""
        values = self.values
        if len(values) < 20 or (values != values.round()).any() or self.is_like_a_catch:
            return False
        steps = np.diff(values)
        steps = steps[steps != 0]
        counts_up = len(steps) >= 10 and np.mean((steps > 0) & (steps <= 2)) > 0.75
        is_even = values.std() < 0.75 * values.mean()
        return bool(counts_up or (len(self.labels) == len(values) and is_even))

    def called(self, *patterns: str) -> bool:
        """Whether a whole word of the heading matches."""
        return self.heading.has(*patterns)


def profiles_of(rows: Rows) -> list[Profile]:
    """Every column that has a value, and that a study could name and read."""
    profiles = (_profile(key, rows) for key in rows.sheet.columns if UNREADABLE not in key)
    return [each for each in profiles if each.labels and UNREADABLE not in "".join(each.labels)]


def with_role(profiles: Iterable[Profile], *roles: Role) -> list[Profile]:
    return [each for each in profiles if each.role in roles]


def _profile(key: str, rows: Rows) -> Profile:
    numbers, has_text = _numbers_or_none(key, rows)
    found: tuple[float, ...] = ()
    if numbers is not None:
        # A code lies far below the real values, which -9 among longitudes does not.
        least = np.nanmin(numbers[~np.isin(numbers, MISSING_CODES)], initial=0)
        found = tuple(code for code in MISSING_CODES if code < 3 * least and code in numbers)
        numbers = np.where(np.isin(numbers, found), np.nan, numbers)
    if numbers is not None and rows.whole_numbers(key) is not None:
        codes, distinct = pd.factorize(numbers)  # A set's number may have millions of values.
        labels = tuple(map(str, map(int, distinct)))
    else:
        codes, labels = _levels(key, rows, found)
    name, repeats, _ = key.partition("`")
    return Profile(name, codes, labels, numbers, found, has_text or bool(repeats))


def _levels(key: str, rows: Rows, missing: Iterable[float]) -> tuple[Indexes, tuple[str, ...]]:
    column, absent = coded(rows.column(key)), {key_of(code, ".") for code in missing}
    book = Codebook(column.fields, rows.sheet.decimal)
    levels: dict[str, tuple[int, str]] = {}
    numbering = []
    for field in column.fields:
        if is_absent(field) or (absent and key_of(field, rows.sheet.decimal) in absent):
            numbering.append(-1)
        else:
            numbering.append(levels.setdefault(book.of(field), (len(levels), label_of(field)))[0])
    labels = tuple(label for _, label in levels.values())
    return np.array(numbering, dtype=np.intp)[column.codes], labels


def _numbers_or_none(name: str, rows: Rows) -> tuple[Floats | None, bool]:
    """The numbers of a column that holds mostly numbers, and whether it holds text as well."""
    with suppress(InputError):
        return rows.numbers(name), False
    column = coded(rows.column(name))
    texts = {each for each in column.fields if not (is_number(each) or is_absent(each))}
    if column.by_row(texts.__contains__).sum() > column.by_row(is_number).sum():
        return None, False
    # A column whose decimal mark is unclear, as in 1,234, is still a column of numbers.
    decimal, codes = rows.reading.decimal or rows.sheet.decimal or ",", tuple(map(str, texts))
    with suppress(InputError):
        lenient = replace(rows, reading=replace(rows.reading, decimal=decimal, missing=codes))
        return lenient.numbers(name), bool(texts)
    return None, False


def groups_of(profiles: Sequence[Profile]) -> Indexes:
    """Each row's group, from 0. The rows of a group are alike in all of these columns."""
    groups = np.zeros(len(profiles[0].codes), dtype=np.intp)
    for each in profiles:
        groups = pd.factorize(groups * (len(each.labels) + 1) + each.codes + 1)[0]
    return groups


def count_groups(profiles: Sequence[Profile]) -> int:
    return int(groups_of(profiles).max()) + 1 if profiles else 1


def fewest(profiles: Sequence[Profile]) -> list[Profile]:
    """The same groups from fewer columns. Those that come first are kept in preference."""
    kept, count = list(profiles), count_groups(profiles)
    for each in reversed(profiles):
        others = [other for other in kept if other is not each]
        if others and count_groups(others) == count:
            kept = others
    return kept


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
