"""Rows that were entered twice. With few columns, identical rows are natural, and are let be."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.variables import representatives
from harness.records.read.columns import Coded
from harness.screen.suspicion import Evidence, Suspicion, coded_columns, in_whole_years

#: Columns depend on each other, so chance is allowed this many times the estimated repeats.
_MARGIN, _UNLIKELY = 3, 1e-3
#: The fewest distinct rows that show a year to be doubled, or a column to be an identifier.
_FEWEST_IN_A_YEAR, _FEWEST_IDENTIFIED = 12, 30
#: The fewest sets that show a table of catches to have had some entered twice.
_FEWEST_DOUBLED = 3


def duplicated_rows(evidence: Evidence, clear: Mask) -> Iterator[Suspicion]:
    if evidence.is_long:
        # Its zeros are searched only if its catches give cause.
        if not any(map(len, _repeated(evidence, evidence.records.catch > 0))):
            return
        # A column that is not in use, such as a date, may yet tell the rows apart.
        evidence = replace(evidence, reads_others=True)
    repeats = np.concatenate([*_repeated(evidence, np.ones_like(clear))])
    if len(repeats):
        remedy = "If they were entered twice, delete them from the file."
        if _is_by_fish(evidence) and not (evidence.spec.record or evidence.is_of_catches):
            remedy += " If each row is one fish, name its set in [data] record."
        yield Suspicion(
            evidence.places[np.sort(repeats)],
            "each is the same as an earlier row in every column, which chance does not explain.",
            remedy,
        )


def _repeated(evidence: Evidence, records: Mask) -> Iterator[Codes]:
    """Which rows of some records are repeats, in each block of years."""
    rows, years = evidence.rows, evidence.of_rows(evidence.records.year.codes)
    for at in in_whole_years(years, evidence.of_rows(records)):
        own = replace(rows, index=evidence.places[at])
        columns = evidence.columns if len(own) == len(rows) else coded_columns(own)
        yield at[_repeats(evidence, columns, evidence.record_of[at])]


def _is_by_fish(evidence: Evidence) -> bool:
    """Whether the table seems to have a row for each fish, of which two may well be alike."""
    catch = evidence.catch
    return bool(np.count_nonzero(catch == 1) > 0.9 * np.count_nonzero(catch))


def _repeats(evidence: Evidence, columns: Mapping[str, Coded], record: Codes) -> Mask:
    """The rows that repeat an earlier one, where chance is no likely cause."""
    # Each column adds a random multiple of its code to a row's hash, so one can be taken off again.
    salts = np.random.default_rng(0).integers(2**64, size=(len(columns), 1), dtype=np.uint64)
    pairs = list(zip(columns.values(), salts | np.uint64(1), strict=True))
    kind, hashes = pd.factorize(sum(x.codes.astype(np.uint64) * salt for x, salt in pairs))
    if len(hashes) == len(kind):
        return np.zeros(len(kind), dtype=bool)
    row, counts = representatives(kind, len(hashes)), np.bincount(kind)
    year, caught = evidence.records.year.codes[record[row]], evidence.records.catch[record[row]] > 0
    allowed = _once_in_doubled_years(counts, year)
    measures = evidence.columns_in(evidence.spec.catch, evidence.spec.effort)
    is_by_set = not ((evidence.spec.record or evidence.is_of_catches) and _is_by_fish(evidence))
    others = (column for name, column in columns.items() if name not in measures)
    is_doubled = evidence.is_of_catches and _has_doubled_sets(counts, record[row])
    if is_by_set and (is_doubled or any(_identifies(column, row, year) for column in others)):
        allowed[:] = 1
    elif is_by_set:
        # Zeros may be alike by chance where catches are not.
        for own in [caught] if caught.all() else [counts > 0, caught]:
            codes = ((x.codes[row[own]], salt) for x, salt in pairs)
            lacking = ((x, hashes[own] - x.astype(np.uint64) * salt) for x, salt in codes)
            if _beyond_chance(allowed[own], year[own], lacking):
                allowed[own] = 1
                break
    if (allowed == counts).all():
        return np.zeros(len(kind), dtype=bool)
    return pd.Series(kind).groupby(kind).cumcount().to_numpy() >= allowed[kind]


def _once_in_doubled_years(counts: Codes, year: Codes) -> Codes:
    """The counts, divided in each year by any number that divides them all."""
    divisors = np.zeros(year.max() + 1, dtype=np.intp)
    np.gcd.at(divisors, year, counts)
    divisors[np.bincount(year) < _FEWEST_IN_A_YEAR] = 1
    return counts // divisors[year]


def _has_doubled_sets(counts: Codes, record: Codes) -> bool:
    """Whether sets of several distinct rows mostly repeat all or none, which chance would not."""
    rows, repeated = np.bincount(record), np.bincount(record, counts > 1)
    some = (rows > 1) & (repeated > 0)
    whole = np.count_nonzero(some & (repeated == rows))
    return bool(whole >= _FEWEST_DOUBLED and whole >= 2 * (some.sum() - whole))


def _identifies(column: Coded, distinct: Codes, year: Codes) -> bool:
    """Whether a column of labels or whole numbers tells apart all of a year's `distinct` rows."""
    if len(year) < _FEWEST_IDENTIFIED or len(column.fields) < np.bincount(year).max(initial=5):
        return False
    numbers = pd.to_numeric(pd.Series(column.fields[:200], dtype=object), errors="coerce")
    keys = pd.Series(year * len(column.fields) + column.codes[distinct])
    return keys.is_unique and not (numbers % 1 > 0).any()


def _beyond_chance(counts: Codes, year: Codes, columns: Iterable[tuple[Codes, np.ndarray]]) -> bool:
    """Whether more pairs of rows are identical than those that differ in one column suggest.

    If a column agrees in a share q of a year's pairs, then for each pair that differs in it alone,
    q / (1 - q) are identical by chance. A column is given as each distinct row's code in it, and
    its hash without it.
    """
    identical, in_a_year = _pairs(counts), _pairs(np.bincount(year, counts))
    if not identical:
        return False
    if_independent, if_not = in_a_year, 0.0
    for own, lacking in columns:
        share = _pairs_alike(year * (own.max() + 1) + own, counts) / in_a_year
        if share < 1:
            if_independent *= share
            nearly = _pairs_alike(lacking, counts) - identical
            if_not = max(if_not, nearly * share / (1 - share))
        if _MARGIN * if_not >= identical:
            return False
    return bool(pdtrc(identical - 1, _MARGIN * max(if_independent, if_not)) < _UNLIKELY)


def _pairs(counts: Codes | Floats) -> float:
    return float(counts @ (counts - 1.0) / 2)


def _pairs_alike(keys: np.ndarray, counts: Codes) -> float:
    return _pairs(np.unique(np.repeat(keys, counts), return_counts=True)[1])
