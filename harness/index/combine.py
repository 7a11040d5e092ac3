"""The index: the two parts' LS-means multiplied year by year, with its variance and limits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from harness.index.results import INDEX_COLUMNS, USABLE, PartResult
from harness.models.arrays import Codes, Floats, Mask
from harness.models.finney import finney
from harness.records.cleaned import Records
from harness.study.method import Method


@dataclass(frozen=True, eq=False)
class Yearly:
    """What the records say of each year from the first to the last, before any model."""

    years: Codes
    n: Codes
    n_positive: Codes
    nominal: Floats
    deviation: Floats
    dropped: Mask

    @classmethod
    def of(cls, records: Records) -> "Yearly":
        seen = [*records.years, *records.dropped_years]
        years = np.arange(min(seen), max(seen) + 1)
        codes, size, cpue = (records.years - years[0])[records.year.codes], len(years), records.cpue
        n = np.bincount(codes, minlength=size)
        rows = np.flatnonzero(records.catch > 0)
        codes, cpue = codes[rows], cpue[rows]
        n_positive = np.bincount(codes, minlength=size)
        with np.errstate(all="ignore"):
            mean = np.bincount(codes, cpue, size) / n
            squares = np.bincount(codes, (cpue - mean[codes]) ** 2, size)
            deviation = np.sqrt((squares + (n - n_positive) * mean**2) / (n - 1))
        return cls(years, n, n_positive, mean, deviation, np.isin(years, records.dropped_years))

    def aligned(self, part: PartResult) -> tuple[Floats, Floats]:
        """A part's LS-means and their SEs, with NaN for the years that it lacks."""
        table = np.full((2, len(self.years)), np.nan)
        places = part.lsmeans["year"].to_numpy(dtype=int) - self.years[0]
        for row, column in zip(table, ("estimate", "se"), strict=True):
            row[places] = part.lsmeans[column].to_numpy(dtype=float)
        return table[0], table[1]


def back_transform(
    b: Floats, v: Floats, s2: float, m: float, correction: str
) -> tuple[Floats, Floats]:
    """The positive mean c and its variance, from a log-scale mean b with variance v."""
    if correction == "lo":
        first, second = finney(m, (s2 - v) / 2), finney(m, s2 - 2 * v)
        return np.exp(b) * first, np.exp(2 * b) * (first**2 - second)
    c = np.exp(b + s2 / 2) if correction == "half_variance" else np.exp(b)
    return c, c**2 * v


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


def residual_variance(positive: PartResult) -> float:
    """s2, or NaN if the positive part has no fit."""
    table = positive.variances
    found = table["variance"].to_numpy(dtype=float)[table["term"].to_numpy() == "residual"]
    return float(found[-1]) if len(found) else np.nan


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
def combine(
    yearly: Yearly, binomial: PartResult, positive: PartResult, method: Method
) -> pd.DataFrame:
    """The index table. The m of the Lo correction is the positive part's `lo_df`."""
    (a, s), (b, se) = yearly.aligned(binomial), yearly.aligned(positive)
    all_positive = yearly.n_positive == yearly.n
    status = _statuses(yearly, np.isfinite(b) & (np.isfinite(a) | all_positive))
    usable = np.where(np.isin(status, USABLE), 1.0, np.nan)
    p = usable * np.where(all_positive, 1.0, expit(a))
    vp = np.where(all_positive, 0.0, (expit(a) * expit(-a) * s) ** 2)
    s2 = residual_variance(positive)
    c, vc = back_transform(usable * b, se**2, s2, positive.lo_df, method.bias_correction)
    c = np.where((c > 0) & np.isfinite(c), c, np.nan)
    index = p * c
    given = np.isfinite(index)
    r = trend_correlation(p[given], np.exp(b + se**2 / 2)[given])
    variance = product_variance(p, vp, c, vc, r, method.product_variance)
    error = np.sqrt(np.where((variance > 0) & np.isfinite(variance), variance, np.nan))
    cv = error / index
    spread = np.exp(method.interval_z * np.sqrt(np.log1p(cv**2)))
    values = index[given] if given.any() else index
    unit = values.mean() if method.scale == "mean" else values.max()
    nominal_error = {
        "se": yearly.deviation / np.sqrt(yearly.n),
        "sd": yearly.deviation,
        "model_se": error,
    }[method.nominal_cv]
    zero = status == "no_positives"
    columns = (
        *(yearly.years, status, yearly.n, yearly.n_positive),
        *(yearly.nominal, nominal_error / yearly.nominal, np.where(zero, 0.0, p), c),
        *(np.where(zero, 0.0, index), error, cv, index / spread, index * spread, index / unit),
    )
    return pd.DataFrame(dict(zip(INDEX_COLUMNS, columns, strict=True)))
