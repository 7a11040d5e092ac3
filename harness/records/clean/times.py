"""The year or season of each row, its period, and the time steps that these make."""

import re
from dataclasses import dataclass, replace

import numpy as np

from harness.errors import InputError
from harness.limits import MAX_PERIODS, MAX_YEAR_SPAN
from harness.records.clean.coding import MISSING, Levels, code_variable
from harness.records.clean.merging import Merger
from harness.records.fields import is_absent
from harness.records.read.columns import Flags, Floats
from harness.records.timeline import Calendar, period_key
from harness.records.values.dates import month_named
from harness.records.values.evaluate import tree_of, value
from harness.records.values.rows import Rows
from harness.study.data import DataSpec
from harness.study.factors import Plain
from harness.study.model import PERIOD
from harness.study.names import listed
from harness.study.syntax.expression import Expression, Name

#: This sorts after every year.
_NO_YEAR = 10_000
_USE_PERIOD = (
    "For an index by quarter or month, give the plain year, and name the quarter or month as "
    '[data] period, as in period = "quarter".'
)


@dataclass(frozen=True, eq=False)
class Times:
    """Each row's or record's year, or NaN, and its period if the study has any.

    A season goes by its first year, and `seasons` has the labels.
    """

    years: Floats
    periods: Levels | None = None
    seasons: tuple[str, ...] = ()

    @classmethod
    def of(cls, data: DataSpec, rows: Rows, *, lenient: bool = False) -> "Times":
        """With `lenient`, for rows already dropped, a bad year or period counts as missing."""
        years, seasons = years_of(data.year, rows, lenient)
        return cls(years, _periods(data.period, rows, lenient) if data.period else None, seasons)

    def merged(self, merger: Merger) -> "Times":
        years, periods = merger.common(self.years, "the year"), self.periods
        if periods:
            periods = Levels(merger.common(periods.codes, "the period"), periods.labels)
        return replace(self, years=years, periods=periods)

    def steps(self) -> tuple[Calendar, Floats]:
        """The calendar whose step 1 is the earliest here, and each one's step in it, or NaN."""
        labels = self.periods.labels if self.periods else ()
        calendar = Calendar(0, labels, self.seasons)
        if calendar.is_plain:
            return calendar, self.years
        places = self.periods.codes if self.periods else 0
        steps = calendar.step(self.years, np.where(np.less(places, 0), np.nan, places))
        origin = 0 if np.isnan(steps).all() else int(np.nanmin(steps)) - 1
        return replace(calendar, origin=origin), steps - origin

    def counts(self, chosen: Flags) -> list[tuple[int | None, str | None, int]]:
        """How many of the chosen have each year and period, with None for one that is missing."""
        labels = [*(self.periods.labels if self.periods else ()), None]
        keys = np.nan_to_num(self.years[chosen], nan=_NO_YEAR).astype(np.intp) * len(labels)
        if self.periods:
            codes = self.periods.codes[chosen]
            keys += np.where(codes < 0, len(labels) - 1, codes)
        distinct, counts = np.unique(keys, return_counts=True)
        pairs = (divmod(key, len(labels)) for key in distinct.tolist())
        return [
            (None if year == _NO_YEAR else year, labels[place], count)
            for (year, place), count in zip(pairs, counts.tolist(), strict=True)
        ]


def years_of(
    expression: Expression, rows: Rows, lenient: bool = False
) -> tuple[Floats, tuple[str, ...]]:
    """Whole years, or NaN; and the labels, if the column holds seasons."""
    years, seasons = _read_years(expression, rows, lenient)
    if not (lenient or np.isnan(years).all()):
        _check_span(years, rows)
    return years, seasons


def _read_years(
    expression: Expression, rows: Rows, lenient: bool
) -> tuple[Floats, tuple[str, ...]]:
    root = tree_of(expression, rows)
    if isinstance(root, Name):
        if seasons := rows.seasons(root.name):
            return rows.season_starts(root.name, lenient=lenient), seasons
        return rows.date_component(root.name, "year", lenient=lenient), ()
    try:
        years = value(expression, rows)
    except InputError:
        if not lenient:
            raise
        years = np.full(len(rows), np.nan)
    bad = ~np.isnan(years) & ((years != np.round(years)) | (years < 0) | (years > 9999))
    if bad.any() and not lenient:
        problem = f"{expression.place} gives {years[bad][0]:g}, not a whole year of four digits."
        raise rows.error(bad, f"{problem} {_USE_PERIOD}")
    return np.where(bad, np.nan, years), ()


def _check_span(years: Floats, rows: Rows) -> None:
    first, last = np.nanmin(years), np.nanmax(years)
    if last - first > MAX_YEAR_SPAN:
        middle = np.nanmedian(years)
        odd = first if middle - first > last - middle else last
        raise rows.error(
            years == odd,
            f"the year {odd:.0f} makes the series span more than {MAX_YEAR_SPAN} years. "
            "Correct it, or list it under [data] missing.",
        )
    if last < 100 and np.diff(np.unique(years[~np.isnan(years)])).max(initial=0) > 50:
        raise rows.error(
            years == first,
            f"the two-digit years run from {first:02.0f} to {last:.0f} with a long gap, so they "
            'cross a century. Give four digits, as in year = "yy + 1900 + 100 * (yy < 50)".',
        )


def _periods(expression: Expression, rows: Rows, lenient: bool) -> Levels:
    """Numbers and the names of months are in their own order, and other text is alphabetical."""
    if lenient:
        rows = replace(rows, notices={})
    try:
        levels = code_variable(PERIOD, Plain(expression), rows, masked=False)
    except InputError:
        if not lenient:
            raise
        return Levels(np.full(len(rows), MISSING), ())
    assert isinstance(levels, Levels)
    given = [label for label in levels.labels if not is_absent(label)]
    if len(given) > MAX_PERIODS and not lenient:
        raise InputError(
            f"{rows.sheet.name}: {expression.place} has {len(given):,} different values, and the "
            f'limit is {MAX_PERIODS}. It names a part of the year, as in period = "month(date)".'
        )
    if all(map(month_named, given)):
        given.sort(key=lambda label: month_named(label) or 0)
    elif not all(re.fullmatch("[-.0-9]+", label) for label in given):
        given.sort(key=lambda label: re.sub("[0-9]+", lambda n: n[0].zfill(9), label.lower()))
        if len(given) > 1 and not all(re.search("[0-9]", label) for label in given):
            rows.warn(
                "period_order",
                f"The periods are taken in alphabetical order: {listed(given)}.",
                "If that is not their order in time, number them in the data.",
            )
    places = {label: place for place, label in enumerate(given)}
    codes = np.array([*(places.get(label, MISSING) for label in levels.labels), MISSING])
    labels = tuple(period_key(label) if label.isdigit() else label for label in given)
    return Levels(codes[np.maximum(levels.codes, -1)], labels)
