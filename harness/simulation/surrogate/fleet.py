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

    `eligible` marks the trips of vessels that fished in enough years. `chosen` marks those of the
    eligible vessels that are to rank at the top, which is all of them if the study ranks none.
    """

    vessel: Codes
    year: Codes
    eligible: Mask
    chosen: Mask

    @property
    def names(self) -> np.ndarray:
        labels = [f"V{number + 1:04}" for number in range(self.vessel.max() + 1)]
        return np.array(labels, dtype=object)[self.vessel]


def draw_fleet(
    rule: VesselFilter, vessels: int | None, years: Codes, counts: Codes, rng: np.random.Generator
) -> Fleet:
    """Share each year's count of trips among `vessels`, and add as many that fish too few years."""
    least = rule.min_years or 1
    if not vessels or vessels > counts.min() or least > len(years):
        raise InputError(
            f"[surrogate] vessels must be from 1 to {counts.min()}, the fewest records in a year, "
            f"and [data.vessels] min_years at most {len(years)}."
        )
    eligible = _years_fished(rng.integers(least, len(years) + 1, vessels), len(years), rng)
    brief = _years_fished(rng.integers(least, size=vessels), len(years), rng)
    trips = np.vstack([_trips(eligible, counts, rng), brief * rng.integers(1, 8, brief.shape)])
    vessel, year = (np.repeat(axis.ravel(), trips.ravel()) for axis in np.indices(trips.shape))
    top = max(math.floor((rule.top_share or 1) * vessels + 1e-9), 1)
    return Fleet(rng.permutation(len(trips))[vessel], years[year], vessel < vessels, vessel < top)


def catch_multipliers(fleet: Fleet, cpue: Floats, rng: np.random.Generator) -> Floats:
    """What to multiply each trip's catch by, so that the chosen vessels are those that rank top.

    Vessels that fished in too few years keep their catch. Many of them would outrank a chosen
    one, so a filter that ranked before it counted years would pick another fleet.
    """
    rest = fleet.eligible & ~fleet.chosen
    trips = pd.DataFrame({"vessel": fleet.vessel, "year": fleet.year, "cpue": cpue})
    yearly = trips.groupby(["year", "vessel"])["cpue"].mean()
    usual = trips[fleet.chosen].groupby("year")["cpue"].mean()
    scores = yearly.div(usual, level="year").groupby("vessel").mean()
    weakest = scores.loc[np.unique(fleet.vessel[fleet.chosen])].min()
    multipliers = (weakest * rng.uniform(0.1, 0.75, len(scores)) / scores).clip(upper=1).fillna(1)
    return np.where(rest, multipliers.loc[fleet.vessel], 1.0)


def _years_fished(counts: Codes, years: int, rng: np.random.Generator) -> Mask:
    """(vessels, years): whether each vessel fished in each year, `counts` times in all."""
    return rng.permuted(np.arange(years) < counts[:, None], axis=1)


def _trips(fished: Mask, counts: Codes, rng: np.random.Generator) -> Codes:
    """(vessels, years): a trip in each year fished, and the rest shared by how busy each is."""
    busy = fished * rng.gamma(4, size=(len(fished), 1)) + 1e-12
    more = rng.multinomial(counts - fished.sum(axis=0), (busy / busy.sum(axis=0)).T)
    return fished + more.T
