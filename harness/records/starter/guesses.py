"""Guessing which columns are the year, the catch and the effort, by their names and values."""

from itertools import product

import numpy as np

from harness.errors import InputError
from harness.records.clean.times import years_of
from harness.records.read.columns import Floats, Indexes
from harness.records.starter.profiles import Profile, share_explained
from harness.records.values.rows import Rows
from harness.study.names import listed
from harness.study.syntax.expression import parse_value

YEAR_WORDS = "year|yr|yy|yyyy|ann[eé]e|a[nñ]n?o|jahr|[aå]r"
DATE_WORDS = ".*date|datum|fecha|datetime|timestamp"
MONTH_WORDS = "month|mon|mo|mois|mes|monat"
LENGTH_WORDS = "length|len|fl|tl|lngt|lngtclass"
IDENTIFIER_WORDS = "id|key|collection|event|haul|set|tow|trip|sample|station"
_CATCH_WORDS = ("catch|caught|captura|fang", "count|counts|abundance|kept|landed|landings|cpue")
_WEAK_CATCH_WORDS = "number|numbers|num|n|total|weight|wt|kg|lbs?|biomass|fish"
#: From the most direct measure of effort to the least.
_EFFORT_WORDS = (
    "effort|esfuerzo|aufwand",
    "hooks?|swept|traps|pots",
    "soak|duration|dur|hours|hrs|minutes|distance|skates|nets|sets",
)
_NOT_CATCH_WORDS = "|".join(
    (
        *(YEAR_WORDS, DATE_WORDS, MONTH_WORDS, LENGTH_WORDS, *_EFFORT_WORDS),
        "id|key|code|day|time|depth|temp.*|sal|salinity|lat.*|lon|long|longitude|baits?|wind|vessel",
    )
)


def guess_year(profiles: list[Profile], rows: Rows) -> tuple[Profile, Floats]:
    """A column called year, else one called date, else any that holds only recent years."""
    named = [each for each in profiles if each.called(YEAR_WORDS) and not each.called("day")]
    named.sort(key=lambda each: len(each.words))
    named += [each for each in profiles if each.called(DATE_WORDS)]
    refusal = ""
    for profile in (*named, *(each for each in profiles if _may_hold_years(each))):
        try:
            years, _ = years_of(parse_value(profile.reference), rows)
        except InputError as error:
            refusal = refusal or (f" {error}" if profile in named else "")
            continue
        known = np.unique(years[~np.isnan(years)])
        if len(known) > 1 and (profile in named or 1900 <= known[0] <= known[-1] <= 2100):
            return profile, years
    raise InputError(
        f"{rows.sheet.name} has no column with two or more years or dates in it, among "
        f'{listed((each.name for each in profiles), 25)}. Call that column "year".{refusal}'
    )


def _may_hold_years(profile: Profile) -> bool:
    if profile.numbers is None:
        return profile.labels[0][:1].isdigit()
    return bool(profile.values.min() >= 1900 and profile.values.max() <= 2100)


def guess_catches(profiles: list[Profile], year: Indexes) -> list[Profile]:
    """The columns that could be a catch, likeliest first: by name, then by looking like one."""

    def merit(profile: Profile) -> tuple[bool, ...]:
        values = profile.values
        assert profile.numbers is not None
        is_identifier = profile.called(IDENTIFIER_WORDS)
        years_with_catch = len(np.unique(year[(profile.numbers > 0) & (year >= 0)]))
        return (
            *(profile.called(words) for words in _CATCH_WORDS),
            len(profile.labels) > 2,
            bool((values == 0).any()) or profile.missing_share > 0.1,
            not is_identifier and profile.called(_WEAK_CATCH_WORDS),
            bool(values.mean() > np.median(values)),
            bool(years_with_catch > 0.8 * year.max()),
        )

    possible = [
        each
        for each in profiles
        if _is_amount(each) and (each.called(_CATCH_WORDS[0]) or not each.called(_NOT_CATCH_WORDS))
    ]
    return sorted(possible, key=merit, reverse=True)


def guess_efforts(profiles: list[Profile]) -> list[Profile]:
    """Columns named like an effort and nearly always positive, the most complete first."""
    ranked = [
        (rank, round(each.missing_share, 2), position)
        for rank, words in enumerate(_EFFORT_WORDS)
        for position, each in enumerate(profiles)
        if each.called(words) and not each.called("id|type|size|code|per") and _is_amount(each)
        if each.numbers is not None and np.mean(each.numbers > 0) > 0.9
    ]
    return list(dict.fromkeys(profiles[position] for *_, position in sorted(ranked)))


def _is_amount(profile: Profile) -> bool:
    values = profile.values
    return bool(len(values) and values.min() >= 0 and values.max() > 0)


def guess_record(
    profiles: list[Profile], year: Indexes, effort: Profile | None
) -> tuple[Profile, Profile] | None:
    """An identifier and a length, if the file seems to have a row for each length class."""
    lengths = [each for each in profiles if each.called(LENGTH_WORDS) and _is_amount(each)]
    named = [each for each in profiles if each.called(IDENTIFIER_WORDS) and not each.missing_share]
    shared = [year, effort.codes] if effort else [year]
    for length, key in product(lengths, sorted(named, key=lambda each: -len(each.labels))):
        if not is_constant(length.codes, key) and all(is_constant(each, key) for each in shared):
            return key, length
    return None


def is_constant(codes: Indexes, within: Profile) -> bool:
    return share_explained(codes + 1, within.codes) > 1 - 1e-12
