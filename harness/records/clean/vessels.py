"""Choosing the vessels that fished for long enough, and the best of those by CPUE."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from harness.records.clean.coding import MISSING, identities
from harness.records.clean.drops import Exclusion
from harness.records.clean.measures import amounts, catches
from harness.records.clean.merging import Merger
from harness.records.read.columns import Floats, Indexes
from harness.study.data import DataSpec


def vessel_exclusions(
    data: DataSpec, merger: Merger, year: Floats, catch: Floats, effort: Floats
) -> Iterator[Exclusion]:
    """Each reason to leave a record out for its vessel, with the records that it applies to."""
    rows, vessels = merger.rows, data.vessels
    if vessels is None:
        return
    vessel = merger.common(identities(vessels.column, rows), "the vessel")
    known = (vessel != MISSING) & ~np.isnan(year)
    yield "missing vessel", vessel == MISSING, vessels.column.columns
    if vessels.min_years:
        seen = pd.DataFrame({"vessel": vessel[known], "year": year[known]}).drop_duplicates()
        years = seen["vessel"].value_counts()
        brief = ~np.isin(vessel, years.index[years >= vessels.min_years])
        yield f"vessel fished in fewer than {vessels.min_years} years", brief, ()
        known &= ~brief
    if vessels.top_share:
        if vessels.catch:
            catch = merger.total(catches(vessels.catch, data.blank_catch, rows))
        if vessels.effort:
            effort = merger.common(amounts(vessels.effort, rows), "the effort that ranks vessels")
        known &= ~np.isnan(catch) & (effort > 0)
        cpue = catch[known] / effort[known]
        top = _top_vessels(vessel[known], year[known], cpue, vessels.top_share)
        reason = f"vessel outside the top {100 * vessels.top_share:g}% by CPUE"
        yield reason, ~np.isin(vessel, top), ()


def _top_vessels(vessel: Indexes, year: Floats, cpue: Floats, share: float) -> Indexes:
    """The highest `share` of vessels, rounded down but at least one, and any tied with the last.

    A vessel's score is the mean, over the years that it fished, of its mean CPUE divided by the
    mean of all vessels' means in that year. A year with no catch at all is left out.
    """
    records = pd.DataFrame({"vessel": vessel, "year": year, "cpue": cpue})
    yearly = records.groupby(["year", "vessel"])["cpue"].mean()
    relative = yearly / yearly.groupby("year").transform("mean")
    scores = relative.groupby("vessel").mean().fillna(0).sort_values(ascending=False)
    if scores.empty:
        return np.array([], dtype=np.intp)
    cut = scores.iloc[max(math.floor(share * len(scores) + 1e-9), 1) - 1]
    return scores.index[scores >= cut * (1 - 1e-12)].to_numpy()
