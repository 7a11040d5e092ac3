"""Each factor's level, or each covariate's value, in each row."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.limits import MAX_LEVELS
from harness.records.fields import (
    NOT_AVAILABLE,
    exact_number,
    is_absent,
    is_number,
    label_of,
)
from harness.records.read.columns import Coded, Floats, Indexes, coded
from harness.records.values.codes import Codebook, unpunctuated
from harness.records.values.evaluate import tree_of, truth, value
from harness.records.values.rows import Rows
from harness.study.factors import Binned, Clock, Continuous, Definition, Grouped, Plain, Ruled
from harness.study.names import folded, listed, quoted
from harness.study.syntax.expression import Expression, Name, is_condition

#: The codes of a row that has no level: no value, no level that fits, or an undecided rule.
MISSING, OUTSIDE, UNDECIDED = -1, -2, -3

MEASUREMENT_REMEDY = "If it is a measurement, give it `breaks` or `continuous = true`."
_TRUTH_LABELS: dict[object, str] = {0: "FALSE", 1: "TRUE", "": ""}


@dataclass(frozen=True, eq=False)
class Levels:
    """Each row's position in `labels`, or one of the negative codes. A level may have no rows."""

    codes: Indexes
    labels: tuple[str, ...]


def code_variable(
    name: str, definition: Definition, rows: Rows, *, masked: bool
) -> Levels | Floats:
    """Apply a definition from `[factors]`. If `masked`, its notices show none of its values."""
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
    root = tree_of(expression, rows)
    if isinstance(root, Name) and (serials := rows.whole_numbers(root.name)) is not None:
        return pd.factorize(serials)[0]
    column = _fields(expression, rows)
    numbers: dict[str, int] = {}
    keys, _ = _keys(column, _codes(expression, rows))
    codes = [MISSING if is_absent(key) else numbers.setdefault(key, len(numbers)) for key in keys]
    return np.array(codes, dtype=np.intp)[column.codes]


def _fields(expression: Expression, rows: Rows) -> Coded:
    root = tree_of(expression, rows)
    if isinstance(root, Name):
        return rows.fields(root.name)
    values = value(expression, rows)
    if (bad := np.isinf(values)).any():
        raise rows.error(bad, f"{expression.place} has no finite value. Filter such rows out.")
    column = coded(values)
    if is_condition(root):
        return Coded(column.codes, [_TRUTH_LABELS[field] for field in column.fields])
    return column


def _codes(expression: Expression, rows: Rows) -> Codebook:
    root = tree_of(expression, rows)
    return rows.codes(root.name) if isinstance(root, Name) else Codebook((), rows.sheet.decimal)


def _keys(column: Coded, codes: Codebook) -> tuple[list[str], bool]:
    """A key that the fields of one level share, and whether all are numbers (then 07 is 7)."""
    pairs = [(field, exact_number(field, codes.mark)) for field in column.fields]
    if all(number or is_absent(field) for field, number in pairs):
        return [n if n and not codes.keeps_zeros else codes.of(field) for field, n in pairs], True
    return [folded(label_of(field)) for field in column.fields], False


def _plain(name: str, definition: Plain, rows: Rows, masked: bool) -> Levels:
    expression, root = definition.column, tree_of(definition.column, rows)
    # Count on the raw column, so that a million measurements are refused before any slow text work.
    raw = coded(rows.column(root.name)) if isinstance(root, Name) else _fields(expression, rows)
    count = np.count_nonzero(np.bincount(raw.codes)) if len(raw.fields) > MAX_LEVELS else 0
    if count > MAX_LEVELS:
        raise InputError(
            f"[factors] {name} has {count:,} levels, and the limit is {MAX_LEVELS:,}. "
            + MEASUREMENT_REMEDY
        )
    column, counts = _fields(expression, rows).in_use()
    keys, is_numeric = _keys(column, _codes(expression, rows))
    spellings: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for field, key, times in zip(column.fields, keys, counts.tolist(), strict=True):
        is_padded = isinstance(field, str) and re.fullmatch("0[0-9]+", field)
        is_plain_number = is_numeric and not (is_padded or is_absent(field))
        if key:
            spellings[key][key if is_plain_number else label_of(field)] += times
    if is_numeric:
        order = sorted(spellings, key=lambda key: (np.inf if is_absent(key) else float(key), key))
    else:
        order = sorted(spellings)
    # The commonest spelling names a level, so a stray variant changes nothing.
    tallies = [spellings[key] for key in order]
    ranked = [sorted(sorted(each), key=each.__getitem__, reverse=True) for each in tallies]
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
    equal: dict[str, list[str]] = defaultdict(list)
    for label, *_ in ranked:
        if "." in (number := exact_number(label, ".") or ""):
            equal[number].append(label)
        elif not is_number(label):
            alike[unpunctuated(label)].append(label)
    if pairs := [" and ".join(map(quoted, each)) for each in equal.values() if len(each) > 1]:
        rows.warn(
            "codes_kept_apart",
            f"In {name}, levels that differ only in trailing zeros were kept apart"
            + ("." if masked else f": {listed(pairs)}."),
            "That is right for codes. If they are measurements, add `+ 0` to the column.",
        )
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
    column, _ = _fields(definition.column, rows).in_use()
    known = _codes(definition.column, rows)
    level_of: dict[str, int] = {}
    for level, members in enumerate(definition.members):
        for member in members:
            if not isinstance(member, str) and (shared := known.sharing(member)):
                shown = "two of its codes" if masked else " and ".join(map(quoted, shared))
                raise InputError(
                    f"[factors] {name} levels has a number that could mean either of {shown}. "
                    "Put each code in quotes, and list both if they are one level."
                )
            if level_of.setdefault(known.found_by(member), level) != level:
                raise InputError(f"[factors] {name} levels has one value twice. Keep it in one.")
    codes = [
        level_of.get(known.of(field), MISSING if is_absent(field) else OUTSIDE)
        for field in column.fields
    ]
    if strays := {label_of(column.fields[at]) for at, code in enumerate(codes) if code == OUTSIDE}:
        shown = "some values" if masked else listed(map(quoted, sorted(strays)))
        rows.warn(
            "unlisted_values",
            f"No level of {name} lists {shown}, so those records are dropped.",
            "Add them to a level if they belong in the index.",
        )
    return np.array(codes, dtype=np.intp)[column.codes]


def _binned(definition: Binned, rows: Rows) -> Indexes:
    values = value(definition.column, rows)
    is_left = definition.closed == "left"
    codes = np.searchsorted(definition.breaks, values, side="right" if is_left else "left") - 1
    codes[(codes < 0) | (codes >= len(definition.labels)) | (values == np.inf)] = OUTSIDE
    codes[np.isnan(values)] = MISSING
    return codes


def _clock(definition: Clock, rows: Rows) -> Indexes:
    root = tree_of(definition.column, rows)
    if not isinstance(root, Name):
        raise InputError(f"{definition.column.place}: `clock` needs one column, not arithmetic.")
    minutes = rows.minutes(root.name, definition.unit)
    level_at = [OUTSIDE if level < 0 else level for level in definition.level_at]
    return np.array([*level_at, MISSING])[np.nan_to_num(minutes, nan=-1).astype(np.intp)]


def _ruled(definition: Ruled, rows: Rows) -> Indexes:
    """A row stops at a rule that cannot be decided, since that might have been its first match."""
    codes = np.full(len(rows), OUTSIDE, dtype=np.intp)
    for level, rule in enumerate(definition.rules):
        met, is_open = truth(rule, rows), codes == OUTSIDE
        codes[is_open & (met == 1)] = level
        codes[is_open & np.isnan(met)] = UNDECIDED
    return codes
