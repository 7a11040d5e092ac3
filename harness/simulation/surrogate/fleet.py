"""A surrogate's vessels: those that a study's vessel filter keeps, and those it must leave out."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.models.arrays import Codes, Floats, Mask
from harness.study.data import VesselFilter


@dataclass(frozen=True, eq=False)
class Fleet:
    """The vessel and the year of each trip. Vessels are numbered at random.

    `regular` marks the trips of vessels that fished in enough years, and `chosen` those of the
    regular vessels that are to rank at the top: all of them, if the study ranks none.
    """

    vessel: Codes
    year: Codes
    regular: Mask
    chosen: Mask

    @property
    def names(self) -> np.ndarray:
        labels = [f"V{number + 1:04}" for number in range(self.vessel.max() + 1)]
        return np.array(labels, dtype=object)[self.vessel]


def draw_fleet(
    rule: VesselFilter, vessels: int | None, years: Codes, n: Codes, rng: np.random.Generator
) -> Fleet:
    """`vessels` regular ones share each year's `n` trips. As many again fish in too few years."""
    least = rule.min_years or 1
    if not vessels or vessels > n.min() or least > len(years):
        raise InputError(
            f"[surrogate] vessels must be from 1 to {n.min()}, the fewest records in a year, "
            f"and [data.vessels] min_years at most {len(years)}."
        )
    regular = _seasons(rng.integers(least, len(years) + 1, vessels), len(years), rng)
    brief = _seasons(rng.integers(least, size=vessels), len(years), rng)
    trips = np.vstack([_trips(regular, n, rng), brief * rng.integers(1, 8, brief.shape)])
    vessel, year = (np.repeat(axis.ravel(), trips.ravel()) for axis in np.indices(trips.shape))
    top = max(math.floor((rule.top_share or 1) * vessels + 1e-9), 1)
    return Fleet(rng.permutation(len(trips))[vessel], years[year], vessel < vessels, vessel < top)


def handicaps(fleet: Fleet, cpue: Floats, rng: np.random.Generator) -> Floats:
    """What to multiply each trip's catch by, so that the chosen vessels are those that rank top.

    Vessels that fished in too few years keep their catch. Many of them would outrank a chosen
    one, so a filter that ranked before it counted years would pick another fleet.
    """
    rest = fleet.regular & ~fleet.chosen
    trips = pd.DataFrame({"vessel": fleet.vessel, "year": fleet.year, "cpue": cpue})
    yearly = trips.groupby(["year", "vessel"])["cpue"].mean()
    usual = trips[fleet.chosen].groupby("year")["cpue"].mean()
    scores = yearly.div(usual, level="year").groupby("vessel").mean()
    weakest = scores.loc[np.unique(fleet.vessel[fleet.chosen])].min()
    factors = (weakest * rng.uniform(0.1, 0.75, len(scores)) / scores).clip(upper=1).fillna(1)
    return np.where(rest, factors.loc[fleet.vessel], 1.0)


def _seasons(counts: Codes, years: int, rng: np.random.Generator) -> Mask:
    """(vessels, years): whether each vessel fished in each year, `counts` times in all."""
    return rng.permuted(np.arange(years) < counts[:, None], axis=1)


def _trips(fished: Mask, n: Codes, rng: np.random.Generator) -> Codes:
    """One trip in each year that a vessel fished, and the rest by how busy it is."""
    busy = fished * rng.gamma(4, size=(len(fished), 1)) + 1e-12
    more = rng.multinomial(n - fished.sum(axis=0), (busy / busy.sum(axis=0)).T)
    return fished + more.T
