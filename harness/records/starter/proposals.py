"""Proposing factors for an unknown file: a few to select from, and others to consider."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from harness.errors import InputError
from harness.records.read.columns import Floats, Indexes
from harness.records.starter.guesses import DATE_WORDS, MONTH_WORDS, YEAR_WORDS, is_constant
from harness.records.starter.profiles import Profile, share_explained
from harness.records.values.rows import Rows
from harness.study.names import listed

#: Each candidate adds a mixed model to fit in R, with a random effect for each level and year.
_MOST_CANDIDATES = 4
_MOST_LEVELS = 12
_MOST_MISSING = 0.05
#: A factor that explains this share of another is taken for the same factor under another name.
_DUPLICATE = 0.7
_FACTOR_WORDS = (
    "area|zone|region|strat(um|a)|bay|season|quarter|gear|fleet|vessel|boat|pass|tide|habitat"
    "|substrate|target|bait|fisher|period|type"
)
_FLAG_WORDS = "usable|valid|validity|use|ok|qc|flag|performance|status"
_MEASURED_WORDS = "depth|temp|temperature|sst|sal|salinity|lat|latitude"
_QUARTERS = {"Q1": [1, 2, 3], "Q2": [4, 5, 6], "Q3": [7, 8, 9], "Q4": [10, 11, 12]}


@dataclass(frozen=True, eq=False)
class Proposal:
    """A factor's definition for the study. It is a candidate unless there is an `objection`."""

    name: str
    definition: str | Mapping[str, object]
    profile: Profile
    codes: Indexes
    remark: str
    objection: str = ""


def propose_factors(
    profiles: list[Profile], rows: Rows, year: Indexes, record: Profile | None
) -> list[Proposal]:
    found = [*_seasons(profiles, rows), *_plain(profiles), *_binned(profiles)]
    # Put first the season, and the columns whose names suggest a factor.
    found.sort(key=lambda each: not (each.name == "season" or each.profile.called(_FACTOR_WORDS)))
    proposals: list[Proposal] = []
    for proposal in found:
        chosen = [each for each in proposals if not each.objection]
        taken = {each.name for each in proposals} | {"year", "effort"}
        name = proposal.name
        while name in taken:
            name += "_2"
        objection = proposal.objection or _objection(proposal, chosen, year, record)
        proposals.append(replace(proposal, name=name, objection=objection))
    return proposals


def _objection(
    proposal: Proposal, chosen: list[Proposal], year: Indexes, record: Profile | None
) -> str:
    codes = proposal.codes
    counts = np.bincount(codes[codes >= 0])
    if np.count_nonzero(counts) > _MOST_LEVELS:
        return "too many levels for a first fit"
    if np.mean(codes < 0) > _MOST_MISSING:
        return f"missing in {np.mean(codes < 0):.0%} of rows"
    if len(np.unique(year[codes >= 0])) < len(np.unique(year)):
        return "missing throughout some year"
    if counts.max() > 0.95 * counts.sum():
        return "nearly constant"
    if counts.sum() < 10 * np.count_nonzero(counts):
        return "too few rows for its levels"
    if share_explained(codes, year) > 0.5:
        return "largely confounded with year"
    if record and not is_constant(codes, record):
        return "varies within a record"
    for other in chosen:
        shares = share_explained(codes, other.codes), share_explained(other.codes, codes)
        if max(shares) > _DUPLICATE:
            return f"nearly the same as {other.name}"
    return "left out to keep the first fit small" if len(chosen) >= _MOST_CANDIDATES else ""


def _name(profile: Profile) -> str:
    name = re.sub("[^a-z0-9]+", "_", profile.name.lower()).strip("_")
    return name if name[:1].isalpha() else f"factor_{name}".rstrip("_")


def _codes(values: Floats) -> Indexes:
    return np.nan_to_num(values, nan=-1).astype(np.intp)


def _seasons(profiles: list[Profile], rows: Rows) -> Iterator[Proposal]:
    """Quarters from a month or else a date, unless the file has its own seasons."""
    if any(each.called("season|quarter") for each in profiles):
        return
    for profile in sorted(profiles, key=lambda each: not each.called(MONTH_WORDS)):
        column, months = profile.reference, profile.numbers
        if months is None or not profile.called(MONTH_WORDS):
            if not profile.called(DATE_WORDS):
                continue
            try:
                column, months = f"month({column})", rows.date_component(profile.name, "month")
            except InputError:
                continue
        known = months[~np.isnan(months)]
        if len(known) and np.isin(known, range(1, 13)).all():
            definition, codes = {"column": column, "levels": _QUARTERS}, _codes((months - 1) // 3)
            yield Proposal("season", definition, profile, codes, "calendar quarters")
            return


def _plain(profiles: list[Profile]) -> Iterator[Proposal]:
    for profile in profiles:
        count = len(profile.labels)
        is_named = profile.called(_FACTOR_WORDS)
        if not 2 <= count <= (200 if is_named else _MOST_LEVELS):
            continue
        is_text = profile.numbers is None or set(profile.labels) == {"TRUE", "FALSE"}
        if profile.called(f"{YEAR_WORDS}|{DATE_WORDS}") or not (is_text or is_named):
            continue
        shown = listed((label[:20] for label in sorted(profile.labels)), 3)
        objection = "perhaps a flag for `where`" if profile.called(_FLAG_WORDS) else ""
        remark = f"{count} levels: {shown}"
        yield Proposal(_name(profile), profile.reference, profile, profile.codes, remark, objection)


def _binned(profiles: list[Profile]) -> Iterator[Proposal]:
    """Three classes of about equal size. Only depth matters often enough to be a candidate."""
    for profile in profiles:
        if profile.numbers is None or len(profile.labels) <= _MOST_LEVELS:
            continue
        if not profile.called(_MEASURED_WORDS) or profile.called("scaled|squared"):
            continue
        thirds = np.quantile(profile.values, [1 / 3, 2 / 3])
        inner = sorted({float(f"{value:.2g}") for value in thirds})
        classes = np.searchsorted(inner, profile.numbers, side="right")
        codes = _codes(np.where(np.isnan(profile.numbers), np.nan, classes))
        definition = {"column": profile.reference, "breaks": [-np.inf, *inner, np.inf]}
        objection = "" if profile.called("depth") else "add it if it affects catchability"
        yield Proposal(_name(profile), definition, profile, codes, "about equal thirds", objection)
