"""The yearly index and its CV from the two parts' LS-means."""

import threading
from dataclasses import dataclass
from math import isnan, nan, sqrt
from typing import Any

import mpmath
import numpy as np
import pandas as pd
from scipy.special import expit

from harness.engines.statsmodels.sample import Floats
from harness.index.results import INDEX_COLUMNS, USABLE, PartResult
from harness.records.cleaned import Records
from harness.study.method import Method

#: A series whose range is below this share of its size has no correlation with another.
CONSTANT = 1e-10

# G1^2 - G2 cancels, so it takes extra digits. mpmath changes a context's precision as it works.
_PRECISE = mpmath.mp.clone()
_PRECISE.dps = 40
_PRECISE_LOCK = threading.Lock()


@dataclass(frozen=True)
class Components:
    """A year's proportion p and positive mean c, their variances, and exp(b + v/2)."""

    p: float
    var_p: float
    c: float
    var_c: float
    trend: float


def index_table(
    records: Records, binomial: PartResult, positive: PartResult, method: Method
) -> pd.DataFrame:
    years = [*records.years.tolist(), *records.dropped_years]
    record_years, cpue = records.years[records.year.codes], records.cpue
    rows = {
        year: _nominal(year, cpue[record_years == year], records, method)
        for year in range(min(years), max(years) + 1)
    }
    components = {}
    for year, row in rows.items():
        if row["status"] in USABLE:
            if found := _components(year, row["status"], binomial, positive, method):
                components[year], row["proportion"] = found, found.p
            else:
                row["status"] = "not_estimable"
    indexed = {year: found for year, found in components.items() if found.c > 0}
    correlation = _trend_correlation(list(indexed.values()))
    for year, found in indexed.items():
        rows[year] |= _index(found, correlation, method)
    table = pd.DataFrame(list(rows.values()), columns=INDEX_COLUMNS)
    usable = table["index"].where(table["status"].isin(USABLE))
    table["scaled"] = usable / (usable.max() if method.scale == "max" else usable.mean())
    if method.nominal_cv == "model_se":
        table["nominal_cv"] = table["se"] / table["nominal"]
    return table


def back_transform(b: float, v: float, s2: float, m: float, correction: str) -> tuple[float, float]:
    """The positive mean c and its variance, from an LS-mean b of ln CPUE with variance v."""
    if correction != "lo":
        c = float(np.exp(b + s2 / 2 if correction == "half_variance" else b))
        return c, c * c * v
    with _PRECISE_LOCK:
        b_, v_, s2_, m_ = map(_PRECISE.mpf, (b, v, s2, m))
        first = _PRECISE.hyp0f1(m_ / 2, m_ * (s2_ - v_) / 4, maxterms=10**6)
        second = _PRECISE.hyp0f1(m_ / 2, m_ * (s2_ - 2 * v_) / 2, maxterms=10**6)
        return float(_PRECISE.exp(b_) * first), float(_PRECISE.exp(2 * b_) * (first**2 - second))


def _nominal(year: int, cpue: Floats, records: Records, method: Method) -> dict[str, Any]:
    n, positives = len(cpue), int(np.count_nonzero(cpue))
    row: dict[str, Any] = {"year": year, "n": n, "n_positive": positives}
    if n == 0:
        return row | {"status": "dropped" if year in records.dropped_years else "not_sampled"}
    if positives == 0:
        return row | {"status": "no_positives", "nominal": 0.0, "proportion": 0.0, "index": 0.0}
    spread = cpue.std(ddof=1) if n > 1 else nan
    return row | {
        "status": "all_positive" if positives == n else "ok",
        "nominal": cpue.mean(),
        "nominal_cv": spread / (sqrt(n) if method.nominal_cv == "se" else 1) / cpue.mean(),
    }


def _lsmean(part: PartResult, year: int) -> tuple[float, float]:
    rows = part.lsmeans[part.lsmeans["year"] == year]
    return (rows["estimate"].item(), rows["se"].item()) if len(rows) else (nan, nan)


def _components(
    year: int, status: str, binomial: PartResult, positive: PartResult, method: Method
) -> Components | None:
    a, s = (np.inf, 0.0) if status == "all_positive" else _lsmean(binomial, year)
    b, b_se = _lsmean(positive, year)
    if isnan(a) or isnan(b):
        return None
    v, s2 = b_se**2, positive.variances["variance"].item()
    c, var_c = back_transform(b, v, s2, positive.lo_df, method.bias_correction)
    return Components(expit(a), (expit(a) * expit(-a) * s) ** 2, c, var_c, np.exp(b + v / 2))


def _trend_correlation(years: list[Components]) -> float:
    if len(years) < 2:
        return 0.0
    series = np.array([[year.p for year in years], [year.trend for year in years]])
    series /= series.max(axis=1, keepdims=True)
    if not (np.ptp(series, axis=1) > CONSTANT).all():
        return 0.0
    return float(np.corrcoef(series)[0, 1])


def _index(year: Components, correlation: float, method: Method) -> dict[str, float]:
    p, c = np.float64(year.p), np.float64(year.c)
    shared = correlation * sqrt(year.var_p * max(year.var_c, 0))
    term = {
        "independent": 0.0,
        "goodman": -year.var_p * year.var_c,
        "correlated": 2 * p * c * shared,
        "legacy": shared,
    }[method.product_variance]
    index, variance = p * c, year.var_p * c**2 + year.var_c * p**2 + term
    if not variance > 0:
        return {"positive_mean": c, "index": index}
    cv = sqrt(variance) / index
    factor = np.exp(method.interval_z * np.sqrt(np.log1p(cv**2)))
    return {
        "positive_mean": c,
        "index": index,
        "se": sqrt(variance),
        "cv": cv,
        "lcl": index / factor,
        "ucl": index * factor,
    }
