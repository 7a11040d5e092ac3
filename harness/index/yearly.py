"""What the records say of each time step, before any model."""

from dataclasses import dataclass

import numpy as np

from harness.index.results import PartResult
from harness.models.arrays import Codes, Floats, Mask
from harness.records.cleaned import Records
from harness.records.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Yearly:
    """What the records say of each time step from the first to the last, before any model."""

    records: Records
    time: Timeline
    n: Codes
    n_positive: Codes
    nominal: Floats
    deviation: Floats
    dropped: Mask

    @classmethod
    def of(cls, records: Records) -> "Yearly":
        time, steps, rows = records.time, records.steps, np.flatnonzero(records.catch > 0)
        n = np.bincount(steps, minlength=len(time))
        steps, cpue = steps[rows], records.catch[rows] / records.effort[rows]
        n_positive = np.bincount(steps, minlength=len(time))
        with np.errstate(all="ignore"):
            mean = np.bincount(steps, cpue, len(time)) / n
            squares = np.bincount(steps, (cpue - mean[steps]) ** 2, len(time))
            deviation = np.sqrt((squares + (n - n_positive) * mean**2) / (n - 1))
        dropped = np.isin(time.years, records.dropped_years)
        return cls(records, time, n, n_positive, mean, deviation, dropped)

    def aligned(self, part: PartResult, column: str) -> Floats:
        """A column of a part's LS-means, with NaN for the steps that it lacks."""
        values, lsmeans = np.full(len(self.time), np.nan), part.lsmean_lists
        values[self.time.places(lsmeans["year"])] = lsmeans[column]
        return values
