"""Whether printed errors can be a bootstrap's, which no other program can repeat digit by digit."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from harness.index.uncertainty.bootstrap import monte_carlo_table
from harness.index.uncertainty.limits import Spread
from harness.models.arrays import Floats, Mask
from harness.parity.stages.resampled import OF_THE_ERROR
from harness.parity.tables.index import index_rows
from harness.parity.tolerances import Tolerances
from harness.published.tables import PublishedTables
from harness.trace.indices import Indices
from harness.trace.recipes import Recipe
from harness.trace.target import Target

#: The bootstrap that is tried for a study that has none of its own.
BOOTSTRAP = {"uncertainty": "bootstrap", "resamples": 200, "product_variance": "independent"}
#: Even 10,000 resamples scatter the SEs about any formula's by more than this share.
_LEAST_SCATTER = 0.004


def _log_ratios(target: Target, values: Floats) -> Floats:
    """Each year's printed error over ours: by the SE, the CV, or the width between the limits."""
    for names in (("se",), ("cv",), ("lcl", "ucl")):
        if target.among(*names).any():
            signs = target.among(names[-1]) * 1.0 - target.among(*names[:-1])
            theirs, ours = (np.bincount(target.step, signs * x) for x in (target.value, values))
            ratios = np.log(theirs / ours)
            return ratios[np.isfinite(ratios)]
    return np.empty(0)


def look_resampled(target: Target, formulas: Iterable[Floats]) -> bool:
    """Whether the printed errors scatter about those of every formula, as a bootstrap's would.

    Errors that are a formula's but for a misprint or a constant factor do not.
    """
    ratios = [own for values in formulas if len(own := _log_ratios(target, values))]
    scatters = (np.median(np.abs(own - np.median(own))) for own in ratios)
    return min(scatters, default=0) > _LEAST_SCATTER


def beyond_chance(
    indices: Indices,
    tables: PublishedTables,
    target: Target,
    recipe: Recipe,
    multiplier: float,
) -> Mask:
    """The figures of the error that a recipe's bootstrap cannot account for.

    Each must be within the Monte Carlo error that `verify` allows, and so must their mean.
    """
    fitted, columns = indices.fitted(recipe), indices.columns(recipe, multiplier)
    analysis, time, spread = fitted.analysis, indices.time, indices.spread(fitted)
    assert spread is not None and spread.draws is not None
    steps = fitted.yearly.time.years - time.years[0]
    index = indices.standardization(fitted).index.assign(
        **{k: v[steps] for k, v in columns.items()}
    )
    scale = 1.0 if analysis.method.relative_to else multiplier
    errors = monte_carlo_table(index, Spread(spread.se, spread.draws * scale), analysis.method)
    mixed = {part: bool(own.formula.random) for part, own in fitted.results.items()}
    tolerances = Tolerances(indices.recipes.study.tolerances)
    rows = index_rows(replace(tables, partial=True), index, mixed, analysis, tolerances, errors)
    gaps = {row.key for row in rows if row.is_gap}
    figures = zip(target.column, target.step, strict=True)
    far = np.array([(name, time.labels[step]) in gaps for name, step in figures], dtype=bool)
    ratios = _log_ratios(target, target.pick(columns))
    # The SD of an SE from n resamples is about 1 / sqrt(2 n) of it, on each side.
    allowed = 3.5 / math.sqrt(analysis.method.resamples * max(len(ratios), 1))
    return (far | (abs(ratios.sum()) > allowed * len(ratios))) & target.among(*OF_THE_ERROR)
