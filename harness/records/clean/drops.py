"""The count of what is left out. Each row or record is counted once, under its first reason."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from harness.errors import Notice
from harness.records.cleaned import DROPPED_COLUMNS
from harness.records.read.columns import Flags, Floats
from harness.study.names import listed, quoted

FILTERED = "excluded by the filter"
FILTER_UNDECIDED = "filter undecided: a value is missing"

#: A reason to drop records, the records that it applies to, and any columns that are at fault.
Exclusion = tuple[str, Flags, Sequence[str]]
#: Warn if one kind of gap in the data costs more than this share of the records.
_LARGE_SHARE = 0.1


class Tally:
    """Counts by reason and year, in the order in which the reasons were applied."""

    def __init__(self) -> None:
        self._counts: list[tuple[str, int | None, int]] = []
        self._sources: dict[str, str] = {}

    def add(self, reason: str, years: Floats, columns: Sequence[str]) -> None:
        """Count one drop for each item of `years`, and note any columns that are at fault."""
        distinct, counts = np.unique(years, return_counts=True)
        for year, count in zip(distinct.tolist(), counts.tolist(), strict=True):
            self._counts.append((reason, None if np.isnan(year) else int(year), count))
        names = listed(map(quoted, dict.fromkeys(columns)))
        self._sources[reason] = names and f"column{'s' * (len(set(columns)) > 1)} {names}"

    def apply(self, exclusions: Iterable[Exclusion], years: Floats) -> Flags:
        """Count each exclusion in turn, and give the records that pass them all."""
        keep = np.ones(len(years), dtype=bool)
        for reason, excluded, columns in exclusions:
            if excluded.any():
                self.add(reason, years[keep & excluded], columns)
                keep &= ~excluded
        return keep

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self._counts, columns=DROPPED_COLUMNS)
        return table.astype({"reason": str, "year": "Int64", "n": "int64"})

    def summary(self, year: int | None = None) -> str:
        """The reasons with their counts and columns. For one `year`, the filter is left out."""
        return listed(
            f"{reason} ({count:,}{f', from {source}' if (source := self._sources[reason]) else ''})"
            for reason, count in self._totals(year).items()
        )

    def _totals(self, year: int | None = None) -> dict[str, int]:
        totals: dict[str, int] = {}
        for reason, each, count in self._counts:
            if year is None or (each == year and reason not in (FILTERED, FILTER_UNDECIDED)):
                totals[reason] = totals.get(reason, 0) + count
        return totals

    def notices(self, dropped_years: tuple[int, ...], kept: int) -> list[Notice]:
        notices = [
            Notice(
                "dropped_year",
                f"{year} has no index, because all its records were dropped: {self.summary(year)}.",
                "To keep the year, fill that column in or leave its factor out of the study.",
            )
            for year in dropped_years
        ]
        gaps = {reason: count for reason, count in self._totals().items() if self._sources[reason]}
        total = kept + sum(gaps.values())
        notices += [
            Notice(
                "many_dropped",
                f"{count:,} records ({count / total:.0%}) were dropped: {reason}, "
                f"from {self._sources[reason]}.",
                'If a blank catch means that none was caught, set [data] blank_catch = "zero".'
                if reason == "missing catch"
                else "Check that the rest still represent each year.",
            )
            for reason, count in gaps.items()
            if count > _LARGE_SHARE * total
        ]
        return notices
