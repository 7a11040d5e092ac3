"""Effort or catch that is in other units in some of the records.

More effort catches more fish, and another unit does not. So the sign is a group of records whose
effort is many times that of the rest, or a small part of it, while their catch is not. Abundance
varies too, so a catch is suspected only at the thousandfold step between grams, kg and tonnes.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from harness.models.arrays import Codes, Floats, Mask
from harness.screen.suspicion import LONG, Evidence, Suspicion, between

#: The usual conversions. The first two are nautical miles to km, and metres to feet.
_CONVERSIONS = np.array([1.852, 3.281, 10, 24, 60, 100, 1000, 1852, 3600, 1e4, 1e6])
#: The least ratio across the gap between two sets of records or groups, and between their means.
_GAP, _RATIO = 2.5, 7.5
#: The catch must fall short of following the effort by this many SEs. A few schools can make
#: the CV of the catch so large that nothing would count, so no more than this is allowed for.
_SES, _MOST_CV = 2.5, 2.0
#: A ratio is taken for a conversion that is this near, on the log scale.
_ROUGHLY, _CLOSELY = 0.35, 0.017
#: The step between units of weight, and the least ratio of CPUEs that is taken for it.
_WEIGHTS, _LEAST_OF_WEIGHTS = 1000, 300
#: The fewest catches in other units, and the fewest efforts in a run of rows.
_FEWEST_CATCHES, _FEWEST_EFFORTS = 5, 10
#: Values in another unit are spread as the rest are, on the log scale, to within this factor.
_SPREAD = 1.6


def effort_units(evidence: Evidence, clear: Mask) -> Iterator[Suspicion]:
    records = evidence.records
    kept = slice(None) if clear.all() else clear
    effort, catch = records.effort[kept], records.catch[kept]
    if not catch.any() or effort.max() < _CONVERSIONS[0] * effort.min():
        return
    groupings = [records.year.codes, *evidence.groupings]
    for above in _divisions(effort, [groups[kept] for groups in groupings]):
        logs = np.log(effort)
        odd = above if 2 * above.sum() <= len(above) else ~above
        ratio = logs[odd].mean() - logs[~odd].mean()
        if _is_small_conversion(logs, odd, ratio) or _catch_stays(catch, odd, ratio):
            flagged = np.zeros(len(records), dtype=bool)
            flagged[kept] = odd
            yield _of_effort(evidence, flagged, effort[odd], effort[~odd], ratio)
            return


def catch_units(evidence: Evidence, clear: Mask) -> Iterator[Suspicion]:
    records = evidence.records
    at = np.flatnonzero(clear & (records.catch > 0))
    catch, year = records.catch[at], records.year.codes[at]
    logs = np.log(catch / records.effort[at])
    if len(at) < 2 * _FEWEST_CATCHES:
        return
    years = _groups_above(logs, year, np.log(_WEIGHTS) / 3)
    by_year = [np.isin(records.year.codes, years)] if len(years) else []
    by_year = [x if 2 * x[at].sum() <= len(at) else ~x for x in by_year]
    every = np.arange(len(records))
    runs = (at[run] for run in _runs(logs, catch, _WEIGHTS))
    for flagged in chain(by_year, ((run[0] <= every) & (every <= run[-1]) for run in runs)):
        own, others = logs[flagged[at]], logs[~flagged[at]]
        # Traces are all alike, or lie among ordinary catches.
        if min(len(own), len(others)) < _FEWEST_CATCHES or len(np.unique(catch[flagged[at]])) < 3:
            continue
        ratio = own.mean() - others.mean()
        if abs(ratio) >= np.log(_LEAST_OF_WEIGHTS) and own.std() <= _SPREAD * others.std():
            yield _of_catch(evidence, flagged & clear, ratio)
            return


def _divisions(effort: Floats, groupings: list[Codes]) -> Iterator[Mask]:
    """The records above each wide gap in effort, or between groups' means, and then each run."""
    sample = slice(None, None, len(effort) // LONG + 1)
    logs = np.log(effort[sample])
    distinct = np.unique(logs)
    gaps = np.diff(distinct)
    for at in np.argsort(-gaps)[:3]:
        if gaps[at] >= np.log(_GAP):
            yield effort > np.exp(distinct[at] + gaps[at] / 2)
    for groups in groupings:
        if len(above := _groups_above(logs, groups[sample], np.log(_CONVERSIONS[0]) / 2)):
            yield np.isin(groups, above)
    for run in _runs(logs, effort, _RATIO**1.25) if len(logs) == len(effort) else ():
        if run.sum() >= _FEWEST_EFFORTS and logs[run].std() * _SPREAD >= logs[~run].std():
            yield run


def _groups_above(logs: Floats, groups: Codes, least: float) -> Codes:
    """The groups above the widest gap between their means, if it is wide enough."""
    counts = np.bincount(groups)
    means = np.bincount(groups, logs) / np.maximum(counts, 1)
    rising = np.sort(means[counts >= 3])
    gaps = np.diff(rising)
    if not len(gaps) or gaps.max() < least:
        return groups[:0]
    return np.flatnonzero((counts > 0) & (means > rising[gaps.argmax()] + gaps.max() / 2))


def _runs(logs: Floats, values: Floats, factor: float) -> Iterator[Mask]:
    """The run of neighbours that is likeliest to be multiplied by a factor, and then divided.

    It has the largest sum of excesses over half that step. One in which `values` are in order
    comes of sorting the file.
    """
    if len(logs) > LONG:
        return
    for sign in (1, -1):
        sums = np.append(0, np.cumsum(sign * (logs - np.median(logs)) - np.log(factor) / 2))
        end = (sums - np.minimum.accumulate(sums)).argmax()
        run = np.zeros(len(logs), dtype=bool)
        run[sums[: end + 1].argmin() : end] = True
        steps = np.diff(values[run])
        if min((steps > 0).sum(), (steps < 0).sum()) > len(steps) / 8:
            yield run


def _is_small_conversion(logs: Floats, odd: Mask, ratio: float) -> bool:
    """Catches vary too much to show so small a ratio, so it must be exact and the effort steady."""
    sd = max(logs[odd].std(), logs[~odd].std())
    allowed = _CLOSELY + min(2 * sd / np.sqrt(odd.sum()), 2 * _CLOSELY)
    return bool(
        np.abs(np.log(_CONVERSIONS[:2]) - abs(ratio)).min() < allowed and abs(ratio) > 4 * sd
    )


def _catch_stays(catch: Floats, odd: Mask, ratio: float) -> bool:
    """Whether the mean catch is nearer to staying the same than to following the effort."""
    own, others = catch[odd], catch[~odd]
    if abs(ratio) < np.log(_RATIO) or not others.any():
        return False
    with np.errstate(divide="ignore"):
        shortfall = np.sign(ratio) * (ratio - np.log(own.mean() / others.mean()))
    se = min(others.std() / others.mean(), _MOST_CV) * np.sqrt(1 / len(own) + 1 / len(others))
    return bool(shortfall >= max(abs(ratio) / 2, _SES * se))


def _of_effort(
    evidence: Evidence, flagged: Mask, own: Floats, others: Floats, ratio: float
) -> Suspicion:
    text, guesses = evidence.operand(evidence.spec.effort), evidence.in_years(flagged)
    if own.min() > others.max():
        guesses.insert(0, f"{text} > {between(others.max(), own.min())}")
    elif own.max() < others.min():
        guesses.insert(0, f"{text} < {between(own.max(), others.min())}")
    reason = (
        f"the median effort is {np.median(own):.4g}, and {np.median(others):.4g} in the other "
        "records, but the catch does not follow it. The effort may be in other units."
    )
    distances = np.abs(np.log(_CONVERSIONS) - abs(ratio))
    rows, condition = evidence.places_of(flagged), evidence.condition(flagged, *guesses)
    if condition is None or distances.min() > _ROUGHLY:
        remedy = "If it is, convert it in the file, or leave those records out."
        return Suspicion(rows, reason, remedy, evidence.without(flagged, *guesses))
    factor = _CONVERSIONS[distances.argmin()]
    return Suspicion(
        rows,
        reason,
        f"If the units differ by a factor of {factor:,.7g}, convert it.",
        {"effort": f"{text} {'/' if ratio > 0 else '*'} {factor:.7g} ^ ({condition})"},
    )


def _of_catch(evidence: Evidence, flagged: Mask, ratio: float) -> Suspicion:
    catch, text = evidence.records.catch, evidence.operand(evidence.spec.catch)
    caught = catch > 0
    own, others = catch[flagged & caught], catch[~flagged & caught]
    rows, guesses = evidence.places_of(flagged), evidence.in_years(flagged)
    reason = (
        f"the median catch, zeros aside, is {np.median(own):,.5g}, and {np.median(others):,.5g} in "
        "the other records. The catch may be in other units, such as grams or tonnes."
    )
    condition = evidence.condition(flagged, *guesses)
    if condition is None and own.min() > others.max():
        condition = f"{text} > {between(others.max(), own.min())}"
    elif condition is None and own.max() < others.min():
        condition = f"{text} < {between(own.max(), others.min())}"
    if condition is None or abs(ratio) > 1.25 * np.log(_WEIGHTS):
        remedy = "If it is, convert it in the file, or leave those records out."
        return Suspicion(rows, reason, remedy, evidence.without(flagged, *guesses), of_catch=True)
    return Suspicion(
        rows,
        reason,
        f"If the units differ by a factor of {_WEIGHTS:,}, convert it.",
        {"catch": f"{text} {'/' if ratio > 0 else '*'} {_WEIGHTS} ^ ({condition})"},
        of_catch=True,
    )
