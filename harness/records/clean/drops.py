"""The count of what is left out. Each row or record is counted once, under its first reason."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from harness.errors import Notice
from harness.records.clean.times import Times
from harness.records.cleaned import DROPPED_COLUMNS
from harness.records.read.columns import Flags
from harness.records.timeline import Calendar
from harness.study.names import listed, quoted

FILTERED = "excluded by the filter"
FILTER_UNDECIDED = "filter undecided: a value is missing"

#: A reason to drop records, the records that it applies to, and any columns that are at fault.
Exclusion = tuple[str, Flags, Sequence[str]]
#: A year, and a period if the study has any.
When = tuple[int, str | None]
#: Warn if one kind of gap in the data costs more than this share of the records.
_LARGE_SHARE = 0.1
_REMEDIES = {
    "missing catch": (
        'If a blank catch means that none was caught, set [data] blank_catch = "zero".'
    ),
    "missing year": "If the year stands only in the first row of each block, copy it down.",
}


class Tally:
    """Counts by reason, year and period, in the order in which the reasons were applied."""

    def __init__(self) -> None:
        self._counts: list[tuple[str, int | None, str | None, int]] = []
        self._sources: dict[str, str] = {}

    def add(self, reason: str, times: Times, chosen: Flags, columns: Sequence[str]) -> None:
        """Count one drop for each of the chosen, and note any columns that are at fault."""
        self._counts += [(reason, *count) for count in times.counts(chosen)]
        names = listed(map(quoted, dict.fromkeys(columns)))
        self._sources[reason] = names and f"column{'s' * (len(set(columns)) > 1)} {names}"

    def apply(self, exclusions: Iterable[Exclusion], times: Times) -> Flags:
        """Count each exclusion in turn, and give the records that pass them all."""
        keep = np.ones(len(times.years), dtype=bool)
        for reason, excluded, columns in exclusions:
            if excluded.any():
                self.add(reason, times, keep & excluded, columns)
                keep &= ~excluded
        return keep

    def table(self, calendar: Calendar) -> pd.DataFrame:
        reasons, years, periods, counts = ([own[at] for own in self._counts] for at in range(4))
        columns = pd.Series(reasons, dtype=str), 0, np.array(counts, dtype=np.int64)
        table = pd.DataFrame(dict(zip(DROPPED_COLUMNS, columns, strict=True)))
        table = calendar.dated(table, years, periods)
        return table if calendar.seasons else table.assign(year=table["year"].astype("Int64"))

    def summary(self, when: When | None = None) -> str:
        """The reasons with their counts and columns. For one time step, the filter is left out."""
        return listed(
            f"{reason} ({count:,}{f', from {source}' if (source := self._sources[reason]) else ''})"
            for reason, count in self._totals(when).items()
        )

    def _totals(self, when: When | None = None) -> dict[str, int]:
        totals: dict[str, int] = {}
        for reason, year, period, count in self._counts:
            filtered = reason in (FILTERED, FILTER_UNDECIDED)
            if when is None or ((year, period) == when and not filtered):
                totals[reason] = totals.get(reason, 0) + count
        return totals

    def notices(self, calendar: Calendar, lost: tuple[int, ...], kept: int) -> list[Notice]:
        """`lost` are the steps that have no record left."""
        notices = [
            Notice(
                "dropped_year",
                f"{calendar.label(step)} has no index, because all its records were dropped: "
                f"{self.summary((year, calendar.periods[place] if calendar.periods else None))}.",
                "To keep the year, fill that column in or leave its factor out of the study.",
            )
            for step, (year, place) in zip(lost, map(calendar.split, lost), strict=True)
        ]
        gaps = {reason: count for reason, count in self._totals().items() if self._sources[reason]}
        total = kept + sum(gaps.values())
        notices += [
            Notice(
                "many_dropped",
                f"{count:,} records ({count / total:.0%}) were dropped: {reason}, "
                f"from {self._sources[reason]}.",
                _REMEDIES.get(reason, "Check that the rest still represent each year."),
            )
            for reason, count in gaps.items()
            if count > _LARGE_SHARE * total
        ]
        return notices
