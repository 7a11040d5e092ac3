"""Time as an ordered axis of labelled steps: years or seasons, whole or cut into periods."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from harness.models.arrays import Codes
from harness.study.model import PERIOD, YEAR
from harness.study.names import folded


@dataclass(frozen=True)
class Calendar:
    """How time steps are numbered and labelled.

    Inside the package a column `year` holds step numbers, and `shown` turns them into what a reader
    sees. A plain year is its own number. Seasons and periods count from 1 instead: the step of a
    year's period is year x periods + the period's place - `origin`. A season goes by its first
    year, and `seasons` has the labels of those in the data.
    """

    origin: int = 0
    periods: tuple[str, ...] = ()
    seasons: tuple[str, ...] = ()

    @property
    def is_plain(self) -> bool:
        return not (self.periods or self.seasons)

    @property
    def per_year(self) -> int:
        return len(self.periods) or 1

    @property
    def noun(self) -> str:
        return "time step" if self.periods else "season" if self.seasons else "year"

    def step(self, year: Any, place: Any = 0) -> Any:
        """The number of a year's period, or of each in two arrays."""
        return year * self.per_year + place - self.origin

    def split(self, step: int) -> tuple[int, int]:
        """A step's year, and the place of its period."""
        return divmod(int(step) + self.origin, self.per_year)

    def steps_between(self, first_year: int, last_year: int) -> tuple[int, int]:
        """The first and last step of a range of whole years."""
        return self.step(first_year), self.step(last_year + 1) - 1

    def place_of(self, period: object) -> int | None:
        return self._places.get(period_key(period))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {period_key(period): place for place, period in enumerate(self.periods)}

    @cached_property
    def _seasons(self) -> dict[int, str]:
        return {int(season[:4]): season for season in self.seasons}

    def year_label(self, year: int) -> str:
        """A season that is not in the data is written like the first that is."""
        if not self.seasons or year in self._seasons:
            return self._seasons.get(year, str(year))
        mark = self.seasons[0][4:].rstrip("0123456789")
        digits = len(self.seasons[0]) - 4 - len(mark)
        return f"{year}{mark}{str(year + 1)[-digits:]}"

    def label(self, step: int) -> str:
        """Such as `2009`, `2009/10` or `2009-Q1`: the step's level of the factor `year`."""
        year, place = self.split(step)
        return self.year_label(year) + (f"-{self.periods[place]}" if self.periods else "")

    def number(self, label: str) -> int:
        """The step that has this label."""
        year = int(label[:4] if self.seasons else label.partition("-")[0])
        period = label[len(self.year_label(year)) + 1 :]
        return int(self.step(year, self._places[period_key(period)] if self.periods else 0))

    def spanning(self, steps: Iterable[int]) -> "Timeline":
        seen = list(steps)
        numbers = np.arange(min(seen), max(seen) + 1)
        return Timeline(tuple(map(self.label, numbers.tolist())), numbers, self)

    def shown(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table by step number as one by year or season, with `period` after that if any."""
        if self.is_plain or YEAR not in table:
            return table
        pairs = [self.split(step) for step in table[YEAR]]
        periods = [self.periods[place] for _, place in pairs] if self.periods else []
        return self.dated(table, [year for year, _ in pairs], periods)

    def dated(self, table: pd.DataFrame, years: list[Any], periods: list[Any]) -> pd.DataFrame:
        """A table with these years and periods, of which any may be None."""
        table = table.copy()
        if self.seasons:
            years = [None if year is None else self.year_label(year) for year in years]
        table[YEAR] = _column(years, whole=not self.seasons)
        if self.periods:
            whole = all(re.fullmatch("[0-9]{1,9}", p) for p in {*self.periods, *periods} - {None})
            table.insert(list(table).index(YEAR) + 1, PERIOD, _column(periods, whole))
        return table

    def steps_in(self, table: pd.DataFrame) -> list[int]:
        """The step of each row of a table that is as `shown` gives it."""
        names = [YEAR, PERIOD] if self.periods else [YEAR]
        return [self.number("-".join(map(str, row))) for row in table[names].itertuples(False)]


def period_key(period: object) -> str:
    """The same for `3`, `03` and `3.0`, and for texts that differ only in case or spacing."""
    text = folded(str(period))
    return str(int(whole[1])) if (whole := re.fullmatch(r"([0-9]{1,9})(\.0*)?", text)) else text


def _column(values: list[Any], whole: bool) -> Any:
    if not whole:
        return np.array(values, dtype=object)
    numbers = [None if value is None else int(value) for value in values]
    return pd.array(numbers, dtype="Int64") if None in numbers else np.array(numbers, dtype=int)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Every time step from the first to the last, whether or not it was sampled.

    A step is found by its label, which is its level of the factor `year`. `years` holds each step's
    number in the `calendar`.
    """

    labels: tuple[str, ...]
    years: Codes
    calendar: Calendar

    def __len__(self) -> int:
        return len(self.labels)

    def places(self, labels: Iterable[object]) -> Codes:
        """Where each of some steps stands on the axis."""
        place = {label: number for number, label in enumerate(self.labels)}
        return np.array([place[str(label)] for label in labels], dtype=np.intp)

    def years_of(self, labels: Iterable[object]) -> Codes:
        return self.years[self.places(labels)]
