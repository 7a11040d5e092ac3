"""A printed index table as arrays, to score thousands of candidate tables against."""

from dataclasses import dataclass, fields, replace

import numpy as np

from harness.index.yearly import Yearly
from harness.models.arrays import Codes, Floats, Mask
from harness.parity.tables.index import with_precise_zeros
from harness.published.tables import PublishedTables
from harness.trace.indices import Columns


@dataclass(frozen=True)
class Score:
    """How many printed figures a candidate misses, and the median relative gap among those."""

    misses: int
    gap: float


@dataclass(frozen=True, eq=False)
class Target:
    """Each printed figure's column and step, and the range of values that round to it.

    `step` is a place on the records' time axis. `is_empty` marks a step with no positive catch.
    """

    column: np.ndarray
    step: Codes
    value: Floats
    low: Floats
    high: Floats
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
        return cls(
            np.array([name for name, _, _ in figures], dtype=str),
            np.array([at for _, at, _ in figures], dtype=int),
            np.array([number.value for _, _, number in figures]),
            np.array([number.interval.low for _, _, number in figures]),
            np.array([number.interval.high for _, _, number in figures]),
            np.array([yearly.n[at] and not yearly.n_positive[at] for _, at, _ in figures], bool),
        )

    def __len__(self) -> int:
        return len(self.value)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.column.tolist()))

    @property
    def trend_column(self) -> str | None:
        """The printed column that shows the index's trend."""
        return next((name for name in ("index", "scaled") if name in self.column), None)

    @property
    def error_column(self) -> str:
        return "se" if "se" in self.column and "cv" not in self.column else "cv"

    def among(self, *names: str) -> Mask:
        return (self.column[:, None] == np.array(names, dtype=str)).any(axis=1)

    def where(self, kept: Mask) -> "Target":
        return replace(self, **{own.name: getattr(self, own.name)[kept] for own in fields(self)})

    def pick(self, columns: Columns) -> Floats:
        """A candidate's value for each printed figure."""
        values = np.empty(len(self))
        for name in self.names:
            own = self.column == name
            values[own] = columns[name][self.step[own]]
        return np.where(self.is_empty & np.isnan(values), 0.0, values)

    def missed(self, values: Floats, relative: Floats) -> Mask:
        """`relative` is each figure's relative tolerance."""
        slack = relative * np.abs(values)
        return ~((self.low - slack <= values) & (values <= self.high + slack))

    def score(self, values: Floats, relative: Floats) -> Score:
        missed = self.missed(values, relative)
        if not missed.any():
            return Score(0, 0.0)
        ours, theirs = values[missed], self.value[missed]
        gaps = np.abs(ours - theirs) / np.maximum(np.abs(ours), np.abs(theirs))
        return Score(int(missed.sum()), _median(np.where(np.isfinite(gaps), gaps, 1.0)))

    def distances(self, values: Floats) -> Floats:
        """Each figure's relative gap beyond its rounding, up to 1."""
        beyond = np.maximum(np.maximum(self.low - values, values - self.high), 0)
        gaps = np.where(beyond == 0, 0, beyond / np.maximum(np.abs(values), np.abs(self.value)))
        return np.where(gaps <= 1, gaps, 1.0)

    def multipliers(self, values: Floats, relative: Floats) -> tuple[float, float] | None:
        """The range of constant multipliers under which most of the figures agree.

        Where none suits even half of them it is their median ratio, and None where there are none.
        """
        used = (values > 0) & (self.value > 0) & np.isfinite(self.high + values)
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
