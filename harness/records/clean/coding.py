"""Each factor's level, or each covariate's value, in each row."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from harness.errors import InputError
from harness.limits import MAX_LEVELS
from harness.records.fields import (
    NOT_AVAILABLE,
    exact_number,
    is_absent,
    is_number,
    key_of,
    label_of,
)
from harness.records.read.columns import Coded, Floats, Indexes, coded
from harness.records.values.evaluate import bound, truth, value
from harness.records.values.rows import Rows
from harness.study.factors import Binned, Clock, Continuous, Definition, Grouped, Plain, Ruled
from harness.study.names import folded, listed, quoted
from harness.study.syntax.expression import Expression, Name, is_condition

#: In place of a level's number.
MISSING, OUTSIDE, UNDECIDED = -1, -2, -3

MEASUREMENT_REMEDY = "If it is a measurement, give it `breaks` or `continuous = true`."


@dataclass(frozen=True, eq=False)
class Levels:
    """A level's number for each row, or one of the negative codes. A level may have no rows."""

    codes: Indexes
    labels: tuple[str, ...]


def code_variable(
    name: str, definition: Definition, rows: Rows, *, masked: bool
) -> Levels | Floats:
    """The notices of a `masked` factor show none of its values."""
    match definition:
        case Continuous():
            return value(definition.column, rows)
        case Plain():
            return _plain(name, definition, rows, masked)
        case Grouped():
            codes = _grouped(name, definition, rows, masked)
        case Binned():
            codes = _binned(definition, rows)
        case Clock():
            codes = _clock(definition, rows)
        case Ruled():
            codes = _ruled(definition, rows)
    return Levels(codes, definition.labels)


def identities(expression: Expression, rows: Rows) -> Indexes:
    """A number for each distinct record or vessel identifier, and `MISSING` where there is none."""
    column = _cells(expression, rows)
    numbers: dict[str, int] = {}
    keys, _ = _keys(column, rows)
    codes = [MISSING if is_absent(key) else numbers.setdefault(key, len(numbers)) for key in keys]
    return np.array(codes, dtype=np.intp)[column.codes]


def _cells(expression: Expression, rows: Rows) -> Coded:
    root = bound(expression, rows)
    if isinstance(root, Name):
        return rows.cells(root.name)
    values = value(expression, rows)
    if (bad := np.isinf(values)).any():
        raise rows.error(bad, f"{expression.place} has no finite value. Filter such rows out.")
    column = coded(values)
    if is_condition(root):
        return Coded(column.codes, [c if c == "" else str(bool(c)).upper() for c in column.cells])
    return column


def _keys(column: Coded, rows: Rows) -> tuple[list[str], bool]:
    """What makes two cells the same level, and whether all are numbers, so that 07 is 7."""
    numbers = [exact_number(cell, rows.sheet.mark) for cell in column.cells]
    pairs = list(zip(column.cells, numbers, strict=True))
    if all(number or is_absent(cell) for cell, number in pairs):
        return [number or folded(str(cell)) for cell, number in pairs], True
    return [folded(label_of(cell)) for cell in column.cells], False


def _in_use(column: Coded) -> tuple[Coded, Indexes]:
    """The column with only the cells that these rows have, and each one's count."""
    counts = np.bincount(column.codes, minlength=len(column.cells))
    if counts.all():
        return column, counts
    used = np.flatnonzero(counts)
    renumbered = np.zeros(len(column.cells), dtype=np.intp)
    renumbered[used] = np.arange(len(used))
    return Coded(renumbered[column.codes], [column.cells[at] for at in used]), counts[used]


def _plain(name: str, definition: Plain, rows: Rows, masked: bool) -> Levels:
    root = bound(definition.column, rows)
    # Counted on the raw column, so that a million measurements are refused before any text work.
    raw = (
        coded(rows.column(root.name)) if isinstance(root, Name) else _cells(definition.column, rows)
    )
    count = np.count_nonzero(np.bincount(raw.codes)) if len(raw.cells) > MAX_LEVELS else 0
    if count > MAX_LEVELS:
        raise InputError(
            f"[factors] {name} has {count:,} levels, and the limit is {MAX_LEVELS:,}. "
            + MEASUREMENT_REMEDY
        )
    column, counts = _in_use(_cells(definition.column, rows))
    keys, is_numeric = _keys(column, rows)
    spellings: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for cell, key, times in zip(column.cells, keys, counts.tolist(), strict=True):
        is_padded = isinstance(cell, str) and re.fullmatch("0[0-9]+", cell)
        is_plain_number = is_numeric and not (is_padded or is_absent(cell))
        if key:
            spellings[key][key if is_plain_number else label_of(cell)] += times
    if is_numeric:
        order = sorted(spellings, key=lambda k: (np.inf if is_absent(k) else float(k), k))
    else:
        order = sorted(spellings)
    # The commonest spelling names a level, so a stray variant changes nothing.
    ranked = [
        sorted(sorted(each), key=each.__getitem__, reverse=True)
        for each in map(spellings.__getitem__, order)
    ]
    _warn_of_spellings(name, ranked, rows, masked)
    number = {key: at for at, key in enumerate(order)}
    codes = np.array([number.get(key, MISSING) for key in keys], dtype=np.intp)
    return Levels(codes[column.codes], tuple(variants[0] for variants in ranked))


def _warn_of_spellings(name: str, ranked: list[list[str]], rows: Rows, masked: bool) -> None:
    merged = [" = ".join(map(quoted, variants)) for variants in ranked if len(variants) > 1]
    if merged:
        rows.warn(
            "merged_levels",
            f"In {name}, spellings that differ only in case or in leading zeros were merged"
            + ("." if masked else f": {listed(merged)}."),
            "If they are different levels, rename them in the data.",
        )
    alike: dict[str, list[str]] = defaultdict(list)
    for label, *_ in ranked:
        if not is_number(label):
            alike[re.sub(r"[.,;]$|(?<=\D)[ _-](?=\w)", "", folded(label))].append(label)
    if pairs := [" and ".join(map(quoted, each)) for each in alike.values() if len(each) > 1]:
        rows.warn(
            "similar_levels",
            f"In {name}, levels that differ only in punctuation were kept apart"
            + ("." if masked else f": {listed(pairs)}."),
            "If they are the same, correct the data or gather them with `levels`.",
        )
    for label, *_ in ranked:
        if label.lower() in NOT_AVAILABLE - {"none"}:
            rows.warn(
                "na_is_a_level",
                f"In {name}, {'a mark like NA' if masked else quoted(label)} is kept as a level.",
                "If it stands for no value, list it under [data] missing.",
            )


def _grouped(name: str, definition: Grouped, rows: Rows, masked: bool) -> Indexes:
    column, _ = _in_use(_cells(definition.column, rows))
    level_of = {
        key_of(member, "."): level
        for level, members in enumerate(definition.members)
        for member in members
    }
    codes = [
        level_of.get(key_of(cell, rows.sheet.mark), MISSING if is_absent(cell) else OUTSIDE)
        for cell in column.cells
    ]
    strays = {label_of(c) for c, code in zip(column.cells, codes, strict=True) if code == OUTSIDE}
    if strays:
        shown = "some values" if masked else listed(map(quoted, sorted(strays)))
        rows.warn(
            "unlisted_values",
            f"No level of {name} lists {shown}, so those records are dropped.",
            "Add them to a level if they belong in the index.",
        )
    return np.array(codes, dtype=np.intp)[column.codes]


def _binned(definition: Binned, rows: Rows) -> Indexes:
    values = value(definition.column, rows)
    if definition.closed == "left":
        codes = np.searchsorted(definition.breaks, values, side="right") - 1
    else:
        codes = np.searchsorted(definition.breaks, values, side="left") - 1
    codes[(codes < 0) | (codes >= len(definition.labels)) | (values == np.inf)] = OUTSIDE
    codes[np.isnan(values)] = MISSING
    return codes


def _clock(definition: Clock, rows: Rows) -> Indexes:
    root = bound(definition.column, rows)
    if not isinstance(root, Name):
        raise InputError(f"{definition.column.place}: `clock` needs one column, not arithmetic.")
    minutes = rows.minutes(root.name, definition.unit)
    level_at = [OUTSIDE if level < 0 else level for level in definition.level_at]
    return np.array([*level_at, MISSING])[np.nan_to_num(minutes, nan=-1).astype(np.intp)]


def _ruled(definition: Ruled, rows: Rows) -> Indexes:
    """A rule that cannot be decided ends the search: it might have been the first match."""
    codes = np.full(len(rows), OUTSIDE, dtype=np.intp)
    for level, rule in enumerate(definition.rules):
        met, is_open = truth(rule, rows), codes == OUTSIDE
        codes[is_open & (met == 1)] = level
        codes[is_open & np.isnan(met)] = UNDECIDED
    return codes
