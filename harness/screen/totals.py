"""Totals that are counted as catches: on each row of a haul, or in rows of their own."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr, pdtrc

from harness.models.arrays import Codes, Floats, Mask
from harness.records.cleaned import Records
from harness.screen.suspicion import Evidence, Suspicion, between, in_whole_years, numbered

#: Chance is allowed this many times the estimated coincidences.
_MARGIN, _UNLIKELY = 2, 1e-4
#: A total of weights may have been rounded apart from its parts, by this share of itself.
_ROUNDING = 5e-4
#: Where the effort does not add up too, this share of the groups must have a subtotal.
_MOST_GROUPS = 0.25


def repeated_totals(evidence: Evidence, clear: Mask) -> Iterator[Suspicion]:
    """Records of several rows in which, far beyond chance, every row has the same catch."""
    counted, size = (evidence.catch > 0) & evidence.of_rows(clear), len(clear)
    record, catch = evidence.record_of[counted], evidence.catch[counted]
    rows, largest = np.bincount(record, minlength=size), np.zeros(size)
    np.maximum.at(largest, record, catch)
    # A catch of 1 on each row is a row for each fish.
    several = (rows > 1) & (largest != 1)
    same = several & (np.bincount(record, catch != largest[record], size) == 0)
    if 2 * same.sum() < max(several.sum(), 1):
        return
    values, counts = np.unique(catch, return_counts=True)
    chances = (counts / len(catch))[np.searchsorted(values, largest[several])]
    expected = (chances ** (rows[several] - 1)).sum()
    # Where one catch is very common, many records are alike by chance, but not all of them.
    too_few_differ = pdtr((several & ~same).sum(), (several.sum() - expected) / _MARGIN**3)
    if _is_unlikely(same.sum(), expected) or too_few_differ < _UNLIKELY:
        yield Suspicion(
            evidence.places_of(same),
            f"in {same.sum():,} of the {several.sum():,} records that have a catch above 1 in "
            "several rows, each row has the same catch, and these are added up.",
            "If that is the record's total, count it once, with `catch_once`.",
            {"catch_once": True},
        )


def subtotal_rows(evidence: Evidence, clear: Mask) -> Iterator[Suspicion]:
    """Records whose catch is the sum of the others' in their year, or in some group within it."""
    records, flagged = evidence.records, np.zeros(len(clear), dtype=bool)
    every = [factor.codes for factor in evidence.factors.values()]
    nestings = [*[every] * (len(every) > 1), *([each] for each in evidence.groupings), []]
    values = np.unique(records.catch[clear & (records.catch > 0)])
    step = np.diff(values, prepend=0).min(initial=np.inf)
    rounding = _ROUNDING if (values % 1).any() else 0.0
    blocks = in_whole_years(records.year.codes, clear)
    catches = [at[records.catch[at] > 0] for at in blocks]
    for within in nestings:
        codes = records.year.codes, *within
        if any(_has_sums(records, at[~flagged[at]], codes, rounding) for at in catches):
            found = [_sums(records, at[~flagged[at]], codes, step, rounding) for at in blocks]
            flagged[_unlikely_sums(found)] = True
    if flagged.any():
        own, others = records.effort[flagged].min(), records.effort[~flagged].max()
        text = evidence.operand(evidence.spec.effort)
        guesses = [f"{text} > {between(others, own)}"] if own > others else []
        yield Suspicion(
            evidence.places_of(flagged),
            "each has a catch that is the sum of other records' in its year, as a subtotal has.",
            "If they are subtotals, delete them from the file, or leave them out.",
            evidence.without(flagged, *guesses),
        )


def _has_sums(records: Records, at: Codes, codes: Iterable[Codes], rounding: float) -> bool:
    """A quick look at the records with a catch, which spares most tables the search of zeros."""
    group, effort = numbered(x[at] for x in codes)[0], records.effort[at]
    enough = np.bincount(group) > 2
    is_sum = _is_sum(records.catch[at], group, rounding) & enough[group]
    # A subtotal's effort is at least that of the others that have a catch.
    has_effort = np.bincount(group, effort)[group[is_sum]] <= (2 + _ROUNDING) * effort[is_sum]
    return bool(has_effort.any() or is_sum.sum() >= max(_MOST_GROUPS * enough.sum(), 1))


class _Sums(NamedTuple):
    """Of `size` records, those whose catch is the sum of the others' in their group.

    `groups` counts those with three catches or more, and `chance` is the sums to expect of them.
    `both` are the records, zeros included, whose catch and effort both add up, and `hits` counts
    them among `of_catch`. In `of_effort` records only the effort does, and the catch of `near` of
    these misses by a single step.
    """

    of_catch: Codes
    both: Codes
    size: int
    groups: int
    chance: float
    hits: int
    of_effort: int
    near: int


def _sums(
    records: Records, at: Codes, codes: Iterable[Codes], step: float, rounding: float
) -> _Sums:
    """The sums among the records `at`, whose catches differ by multiples of `step`."""
    group, catch, effort = numbered(x[at] for x in codes)[0], records.catch[at], records.effort[at]
    totals, caught = np.bincount(group, catch), catch > 0
    enough = np.bincount(group, caught) > 2
    misses = np.abs(totals[group] - 2 * catch) - rounding * catch
    of_catch = (misses <= 0) & caught & enough[group]
    of_effort = _is_sum(effort, group, _ROUNDING) & (np.bincount(group) > 2)[group]
    both = of_effort & (misses <= 0)
    chance = np.minimum(2 * step / totals[enough] + 2 * rounding, 0.3).sum()
    # Catches that are heaped on round numbers add up to each other more often than that.
    shuffled, own = np.random.default_rng(0).permutation(catch[caught]), group[caught]
    chance += (_is_sum(shuffled, own, rounding) & enough[own]).sum()
    alone = of_effort & ~both
    near = alone & caught & (misses < 1.5 * step)
    counts = (int(each.sum()) for each in (of_catch & both, alone, near))
    return _Sums(at[of_catch], at[both], len(at), int(enough.sum()), chance, *counts)


def _unlikely_sums(found: list[_Sums]) -> Codes:
    of_catch, both, *counts = zip(*found, strict=True)
    sums, (size, groups, chance, hits, of_effort, near) = np.concatenate(of_catch), map(sum, counts)
    # More effort catches more, so among millions of records many add up in both ways by chance.
    # Twice as many then miss by a step.
    if hits > _MARGIN * near and _is_unlikely(hits, chance * (of_effort + 0.5) / size):
        return np.concatenate(both)
    in_most = len(sums) >= _MOST_GROUPS * groups
    return sums if in_most and _is_unlikely(len(sums), chance) else sums[:0]


def _is_sum(values: Floats, group: Codes, rounding: float) -> Mask:
    """Whether each value is the sum of the others in its group."""
    return np.abs(np.bincount(group, values)[group] - 2 * values) <= rounding * values


def _is_unlikely(count: int, expected: float) -> bool:
    return bool(count and pdtrc(count - 1, _MARGIN * expected) < _UNLIKELY)
