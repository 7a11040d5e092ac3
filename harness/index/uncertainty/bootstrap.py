"""The bootstrap: a whole new run of the final formulas on each resample."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from harness.errors import InputError
from harness.index.estimates import other_records, rerun
from harness.index.ratio import lone_base
from harness.index.results import MONTE_CARLO_COLUMNS
from harness.index.uncertainty.limits import Spread
from harness.index.yearly import Yearly
from harness.models.arrays import Codes, Floats
from harness.models.design.variables import Factor
from harness.progress import counted
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.method import Method
from harness.study.model import Formula

#: The factor that tells apart the draws of one level. No study can give a factor this name.
_DRAW = "=draw"


def bootstrap(records: Records, analysis: Analysis, index: Floats) -> Spread:
    """`analysis` has the final formulas. A step has no SE unless half the resamples give it."""
    method, by = analysis.method, analysis.method.resample_by
    rng = np.random.default_rng(method.seed)
    draws = np.full((method.resamples, len(index)), np.nan)
    analysis = _with_draws_apart(analysis, by) if by else analysis
    for row in counted(draws if (index > 0).any() else (), "bootstrap resamples"):
        drawn = _whole_levels(records, by, rng) if by else within_years(records, rng)
        row[:] = rerun(drawn, analysis)
    draws[~np.isfinite(draws)] = np.nan
    draws[:, lone_base(Yearly.of(records), method, index)] = 1.0
    enough, se = 2 * np.isfinite(draws).sum(axis=0) >= len(draws), np.full(len(index), np.nan)
    # In units of the largest, since the square of a wild resample can overflow.
    unit = np.nanmax(draws[:, enough], axis=0, initial=np.finfo(float).tiny)
    se[enough] = unit * np.nanstd(draws[:, enough] / unit, axis=0, ddof=1)
    return Spread(se, draws)


def within_years(records: Records, rng: np.random.Generator) -> Records:
    """The records, drawn with replacement within each time step."""
    year = records.year.codes
    counts = np.bincount(year)
    places = (np.cumsum(counts) - counts)[year] + rng.integers(counts[year])
    return other_records(records, np.argsort(year, kind="stable")[places])


def _whole_levels(records: Records, name: str, rng: np.random.Generator) -> Records:
    factor = records.variables[name]
    assert isinstance(factor, Factor)
    counts = np.bincount(factor.codes)
    if len(counts) < 2:
        raise InputError(
            f"[method] resample_by: {name} has one level, so every resample would be the same. "
            "Name another factor, or remove the key to resample the records."
        )
    drawn = rng.integers(len(counts), size=len(counts))
    draw: Codes = np.repeat(np.arange(len(drawn)), counts[drawn])
    shift = np.cumsum(counts)[drawn] - np.cumsum(counts[drawn])
    rows = np.argsort(factor.codes, kind="stable")[np.arange(len(draw)) + shift[draw]]
    other = other_records(records, rows)
    apart = Factor(draw, tuple(map(str, range(len(drawn)))))
    return replace(other, variables={**other.variables, _DRAW: apart})


def _with_draws_apart(analysis: Analysis, name: str) -> Analysis:
    """A level that is drawn twice is two levels in a random term, and one in a fixed term."""

    def apart(formula: Formula) -> Formula:
        random = (
            tuple(_DRAW if each == name else each for each in term) for term in formula.random
        )
        return replace(formula, random=tuple(random))

    return analysis.given({p.name: apart(p.formula) for p in analysis.parts if p.formula})


@np.errstate(over="ignore", invalid="ignore")
def monte_carlo_table(index: pd.DataFrame, spread: Spread, method: Method) -> pd.DataFrame:
    """How much each year's SE, and any percentile limit, would vary from one seed to another."""
    assert spread.draws is not None
    rows = []
    for year, se, draws in zip(index["year"], index["se"], spread.draws.T, strict=True):
        values = draws[np.isfinite(draws)]
        n, errors = len(values), [np.nan] * 3
        if np.isfinite(se):
            # In SEs, since the fourth power of one wild resample can overflow.
            kurtosis = np.mean(((values - values.mean()) / (se or 1)) ** 4)
            errors[0] = se * np.sqrt(max(kurtosis - (n - 3) / (n - 1), 0) / n) / 2
        if np.isfinite(se) and method.limits == "percentile":
            errors[1:] = [_quantile_error(values, ndtr(z * method.interval_z)) for z in (-1, 1)]
        rows.append((year, n, *errors))
    return pd.DataFrame(rows, columns=MONTE_CARLO_COLUMNS)


def _quantile_error(values: Floats, share: float) -> float:
    """The SE of the share of draws below a quantile, times the slope of the quantiles there."""
    error = np.sqrt(share * (1 - share) / len(values))
    ends = np.clip([share - 2 * error, share + 2 * error], 0, 1)
    return float(error * np.ptp(np.quantile(values, ends)) / np.ptp(ends)) if error else 0.0
