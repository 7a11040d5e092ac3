"""A printed index table as arrays, to score thousands of candidate tables against."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from harness.index.yearly import Yearly
from harness.models.arrays import Codes, Floats, Mask
from harness.parity.tables.index import with_precise_zeros
from harness.published.tables import PublishedTables
from harness.trace.conventions import IN_CPUE_UNITS, Columns

#: Multipliers between units of time: minutes, hours and days.
_OF_TIME = (60.0, 24.0, 1440.0, 3600.0)


@dataclass(frozen=True)
class Score:
    """How many printed figures a candidate misses, and the median relative gap among those."""

    misses: int
    gap: float


@dataclass(frozen=True, eq=False)
class Target:
    """Each printed figure's column and year, and the range of values that round to it.

    `places` index the columns `names` laid end to end. `is_empty` marks a year with no positives.
    """

    names: tuple[str, ...]
    places: Codes
    value: Floats
    low: Floats
    high: Floats
    in_cpue_units: Mask
    is_empty: Mask

    @classmethod
    def of(cls, tables: PublishedTables, yearly: Yearly) -> "Target":
        """Leave out years outside the records and registered misprints: they identify nothing."""
        years = {int(year): place for place, year in enumerate(yearly.time.years)}
        figures = [
            (name, years[year], number)
            for year, numbers in with_precise_zeros(tables.index).items()
            for name, number in numbers.items()
            if number and year in years and (year, name) not in tables.known
        ]
        names = tuple(dict.fromkeys(name for name, _, _ in figures))
        return cls(
            names,
            np.array([names.index(name) * len(years) + at for name, at, _ in figures], dtype=int),
            np.array([number.value for _, _, number in figures]),
            np.array([number.interval.low for _, _, number in figures]),
            np.array([number.interval.high for _, _, number in figures]),
            np.array([name in IN_CPUE_UNITS for name, _, _ in figures], dtype=bool),
            np.array([yearly.n[at] and not yearly.n_positive[at] for _, at, _ in figures], bool),
        )

    def __len__(self) -> int:
        return len(self.value)

    def pick(self, columns: Columns) -> Floats:
        """A candidate's value for each printed figure."""
        values = np.concatenate([columns[name] for name in self.names])[self.places]
        return np.where(self.is_empty & np.isnan(values), 0.0, values)

    def score(self, values: Floats, relative: Floats) -> Score:
        slack = relative * np.abs(values)
        missed = ~((self.low - slack <= values) & (values <= self.high + slack))
        if not missed.any():
            return Score(0, 0.0)
        ours, theirs = values[missed], self.value[missed]
        gaps = np.abs(ours - theirs) / np.maximum(np.abs(ours), np.abs(theirs))
        return Score(int(missed.sum()), _median(np.where(np.isfinite(gaps), gaps, 1.0)))

    def multipliers(self, values: Floats, relative: Floats) -> tuple[float, float] | None:
        """The range of constant multipliers under which most of the figures in units of CPUE agree.

        Where none suits even half of them it is their median ratio, and None where there are none.
        """
        used = self.in_cpue_units & (values > 0) & (self.value > 0) & np.isfinite(self.high)
        if not used.any():
            return None
        low = self.low[used] / values[used] / (1 + relative[used])
        high = self.high[used] / values[used] / np.maximum(1 - relative[used], 1e-9)
        low, high = np.sort(low), np.sort(high)
        ended = np.searchsorted(high, low)
        covering = np.arange(1, len(low) + 1) - ended
        best = int(covering.argmax())
        if 2 * covering[best] <= len(low) or low[best] <= 0:
            return (_median(self.value[used] / values[used]),) * 2
        return float(low[best]), float(high[ended[best]])


def _median(values: Floats) -> float:
    return float(np.sort(values)[len(values) // 2])


def _round_multipliers(near: float) -> tuple[float, ...]:
    return _round_in_decade(math.floor(math.log10(near)))


@cache
def _round_in_decade(power: int) -> tuple[float, ...]:
    decimal = (float(f"{x}e{e}") for x in (1, 2, 5, 2.5, 4) for e in (power, power + 1))
    return (*decimal, *(multiplier**sign for multiplier in _OF_TIME for sign in (1, -1)))


def is_round(multiplier: float) -> bool:
    """Whether a multiplier is one that a change of units would give."""
    return any(math.isclose(multiplier, x, rel_tol=1e-12) for x in _round_multipliers(multiplier))


def simplest_multiplier(low: float, high: float) -> float:
    """A round multiplier in a range, or else the number near its middle with the fewest digits."""
    middle = low / 2 + high / 2
    found = next((value for value in _round_multipliers(middle) if low <= value <= high), None)
    shortened = (float(f"{middle:.{digits}g}") for digits in range(1, 16))
    room = (high - low) / 4 or 1e-4 * middle
    return found or next((value for value in shortened if abs(value - middle) <= room), middle)
