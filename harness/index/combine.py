"""The index: the parts' means multiplied year by year, with its variance and limits."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from harness.index.results import INDEX_COLUMNS, USABLE, PartResult
from harness.models.arrays import Codes, Floats, Mask
from harness.models.families import family_of
from harness.models.families.base import Mean
from harness.records.cleaned import Records
from harness.records.timeline import Timeline
from harness.study.analysis import Analysis
from harness.study.method import INDEX


@dataclass(frozen=True, eq=False)
class Yearly:
    """What the records say of each time step from the first to the last, before any model."""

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
        steps, cpue = steps[rows], records.cpue[rows]
        n_positive = np.bincount(steps, minlength=len(time))
        with np.errstate(all="ignore"):
            mean = np.bincount(steps, cpue, len(time)) / n
            squares = np.bincount(steps, (cpue - mean[steps]) ** 2, len(time))
            deviation = np.sqrt((squares + (n - n_positive) * mean**2) / (n - 1))
        return cls(time, n, n_positive, mean, deviation, np.isin(time.years, records.dropped_years))

    def aligned(self, part: PartResult, column: str) -> Floats:
        """A column of a part's LS-means, with NaN for the steps that it lacks."""
        values = np.full(len(self.time), np.nan)
        values[self.time.places(part.lsmeans["year"].tolist())] = part.lsmeans[column].to_numpy(
            float
        )
        return values


def trend_correlation(first: Floats, second: Floats) -> float:
    """Pearson's r, or 0 where a series is too short or constant."""
    if len(first) < 2 or any(np.ptp(x) <= 1e-10 * np.abs(x).max() for x in (first, second)):
        return 0.0
    r = float(np.corrcoef(first, second)[0, 1])
    return r if np.isfinite(r) else 0.0


def product_variance(p: Floats, vp: Floats, c: Floats, vc: Floats, r: float, kind: str) -> Floats:
    """The variance of p c, by each convention."""
    crossed = r * np.sqrt(vp * np.maximum(vc, 0))
    extra = {
        "independent": np.zeros_like(p),
        "goodman": -vp * vc,
        "correlated": 2 * p * c * crossed,
        "legacy": crossed,
    }
    return vp * c**2 + vc * p**2 + extra[kind]


def _product(first: Mean, second: Mean, kind: str) -> Mean:
    given = np.isfinite(value := first.value * second.value)
    r = trend_correlation(first.trend[given], second.trend[given])
    variance = product_variance(first.value, first.variance, second.value, second.variance, r, kind)
    return Mean(value, variance, first.trend * second.trend)


def _statuses(yearly: Yearly, estimable: Mask) -> np.ndarray:
    cases = {
        "dropped": yearly.dropped & (yearly.n == 0),
        "not_sampled": yearly.n == 0,
        "no_positives": yearly.n_positive == 0,
        "not_estimable": ~estimable,
        "all_positive": yearly.n_positive == yearly.n,
    }
    return np.select(list(cases.values()), list(cases), "ok")


@np.errstate(all="ignore")
def combine(yearly: Yearly, analysis: Analysis, results: Mapping[str, PartResult]) -> pd.DataFrame:
    """The index table, from each part's LS-means."""
    method, all_positive = analysis.method, yearly.n_positive == yearly.n
    lsmeans = [
        family_of(part).completed(yearly.aligned(results[part.name], "estimate"), all_positive)
        for part in analysis.parts
    ]
    status = _statuses(yearly, ~np.isnan(np.column_stack(lsmeans)).max(axis=1))
    usable, zero = np.where(np.isin(status, USABLE), 1.0, np.nan), status == "no_positives"
    settings, means, columns = method.seen_by(INDEX, parts=analysis.parts), [], {}
    for part, estimates in zip(analysis.parts, lsmeans, strict=True):
        own = results[part.name]
        ses = yearly.aligned(own, "se")
        means.append(family_of(part).mean(usable * estimates, ses, own.scale, own.lo_df, settings))
        columns[part.column] = np.where(zero & (not part.positive_only), 0.0, means[-1].value)
    index, variance, _ = reduce(lambda x, y: _product(x, y, settings.product_variance), means)
    error = np.sqrt(np.where((variance > 0) & np.isfinite(variance), variance, np.nan))
    cv, given = error / index, np.isfinite(index)
    spread = np.exp(method.interval_z * np.sqrt(np.log1p(cv**2)))
    values = index[given] if given.any() else index
    unit = values.mean() if method.scale == "mean" else values.max()
    nominal_error = {
        "se": yearly.deviation / np.sqrt(yearly.n),
        "sd": yearly.deviation,
        "model_se": error,
    }[method.nominal_cv]
    columns |= {"year": yearly.time.years, "status": status}
    columns |= {"n": yearly.n, "n_positive": yearly.n_positive}
    columns |= {"nominal": yearly.nominal, "nominal_cv": nominal_error / yearly.nominal}
    columns |= {"index": np.where(zero, 0.0, index), "se": error, "cv": cv}
    columns |= {"lcl": index / spread, "ucl": index * spread, "scaled": index / unit}
    return pd.DataFrame({name: columns.get(name, np.nan) for name in INDEX_COLUMNS})
