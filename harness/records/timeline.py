"""Time as an ordered axis of labelled steps."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from harness.models.arrays import Codes


@dataclass(frozen=True, eq=False)
class Timeline:
    """Every time step from the first to the last, whether or not it was sampled.

    A step is found by its label, which is its level of the factor `year`. `years` holds the number
    by which tables and plots show each step.
    """

    labels: tuple[str, ...]
    years: Codes

    @classmethod
    def spanning(cls, labels: Iterable[object]) -> "Timeline":
        """The calendar years from the earliest of these to the latest."""
        seen = [int(str(label)) for label in labels]
        years = np.arange(min(seen), max(seen) + 1)
        return cls(tuple(map(str, years)), years)

    def __len__(self) -> int:
        return len(self.labels)

    def places(self, labels: Iterable[object]) -> Codes:
        """Where each of some steps stands on the axis."""
        place = {label: number for number, label in enumerate(self.labels)}
        return np.array([place[str(label)] for label in labels], dtype=np.intp)

    def years_of(self, labels: Iterable[object]) -> Codes:
        return self.years[self.places(labels)]
