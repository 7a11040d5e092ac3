"""The index of each time step, its ratio to a base, and its SE by the delta method."""

from collections.abc import Sequence
from math import isnan, nan, sqrt
from typing import Any

import numpy as np
import pandas as pd

from harness.engines.statsmodels.families import Lognormal
from harness.engines.statsmodels.part import Model
from harness.engines.statsmodels.sample import Sample
from harness.engines.statsmodels.yearly.means import Mean, means_of
from harness.index.results import INDEX_COLUMNS, USABLE
from harness.models.arrays import Floats
from harness.records.cleaned import Records
from harness.study.method import Method
from harness.study.model import YEAR

#: A series whose range is below this share of its size has no correlation with another.
CONSTANT = 1e-10
#: The key that marks the row of a base year that stands alone.
LONE_BASE = "lone_base"

Row = dict[str, Any]


def index_rows(records: Records, sample: Sample, models: Sequence[Model]) -> list[Row]:
    """A row for each step of the records' time, from `sample`, which may be a resample of them."""
    method, year = models[0].family.method, sample.factors([YEAR])[YEAR]
    parts, means_in = [model.family.part for model in models], means_of(models)
    steps, rows, indexed = records.time.places(year.levels)[year.codes], [], []
    for step, label in enumerate(records.time.labels):
        row = _nominal(int(records.time.years[step]), sample.cpue[steps == step], records, method)
        rows.append(row)
        found = means_in(label) if row["status"] in USABLE else [None]
        if found[0] and found[0].value == 0:
            row["status"] = "zero_limit"
        if row["status"] in ("no_positives", "zero_limit"):
            row |= {"index": 0.0} | {part.column: 0.0 for part in parts if not part.positive_only}
        if row["status"] not in USABLE:
            continue
        if len(means := [mean for mean in found if mean]) < len(parts):
            row["status"] = "not_estimable"
            continue
        if method.average == "link" and models[0].limits.get((YEAR, label), (0, 0))[1]:
            row["status"] = "all_positive"
        row |= {part.column: mean.value for part, mean in zip(parts, means, strict=True)}
        if not any(isnan(mean.value) for mean in means):
            indexed.append((row, means))
    correlation = _trend_correlation([means for _, means in indexed])
    for row, means in indexed:
        row |= _product(means, correlation, method)
        if method.nominal_cv == "model_se":
            row["nominal_cv"] = row["se"] / row["nominal"]
    if method.relative_to is not None:
        _divide(rows, indexed, models, records)
    return rows


def index_table(rows: list[Row], method: Method) -> pd.DataFrame:
    """The rows with their CVs, limits and scaled values. Percentile limits are already there."""
    table = pd.DataFrame(rows, columns=INDEX_COLUMNS)
    index, se, z = table["index"], table["se"], method.interval_z
    cv = table["cv"] = se / index
    if method.limits == "normal":
        table["lcl"], table["ucl"] = index - z * se, index + z * se
    elif method.limits != "percentile":
        spread = np.exp(z * (cv if method.limits == "log" else np.sqrt(np.log1p(cv**2))))
        table["lcl"], table["ucl"] = index / spread, index * spread
    usable = index.where(table["status"].isin(USABLE))
    scales = {"mean": usable.mean(), "max": usable.max(), "first": usable.bfill().iloc[0]}
    table["scaled"] = usable / (scales | {"geometric": np.exp(np.log(usable).mean())})[method.scale]
    return table.replace([np.inf, -np.inf], nan)


def _nominal(year: int, cpue: Floats, records: Records, method: Method) -> Row:
    n, positives = len(cpue), int(np.count_nonzero(cpue))
    row: Row = {"year": year, "n": n, "n_positive": positives, "index": nan, "se": nan}
    if n == 0:
        return row | {"status": "dropped" if year in records.dropped_years else "not_sampled"}
    if positives == 0:
        return row | {"status": "no_positives", "nominal": 0.0}
    spread = cpue.std(ddof=1) if n > 1 else nan
    divisor = {"se": sqrt(n), "sd": 1, "model_se": nan}[method.nominal_cv]
    return row | {
        "status": "all_positive" if positives == n else "ok",
        "nominal": cpue.mean(),
        "nominal_cv": spread / divisor / cpue.mean(),
    }


def _trend_correlation(years: list[list[Mean]]) -> float:
    """The correlation over years between the first part and the last; 0 if either is constant."""
    if len(years) < 2:
        return 0.0
    series = np.array([[means[0].trend, means[-1].trend] for means in years]).T
    series /= series.max(axis=1, keepdims=True)
    if not (np.ptp(series, axis=1) > CONSTANT).all():
        return 0.0
    return float(np.corrcoef(series)[0, 1])


def _product(means: list[Mean], correlation: float, method: Method) -> Row:
    (index, variance), *others = np.array([(mean.value, mean.variance) for mean in means])
    for c, var_c in others:
        shared = correlation * sqrt(variance * max(var_c, 0))
        term = {
            "independent": 0.0,
            "goodman": -variance * var_c,
            "correlated": 2 * index * c * shared,
            "legacy": shared,
        }[method.product_variance]
        index, variance = index * c, variance * c**2 + var_c * index**2 + term
    return {"index": index, "se": sqrt(variance) if variance > 0 else nan}


def _divide(
    rows: list[Row],
    indexed: list[tuple[Row, list[Mean]]],
    models: Sequence[Model],
    records: Records,
) -> None:
    """Turn each index into its ratio to the base. No year has one if a base year has no index."""
    family = models[0].family
    method, span = family.method, family.method.relative_to
    base = [row["year"] for row, _ in indexed][: 1 if span == "first" else None]
    if isinstance(span, tuple):
        first, last = records.calendar.steps_between(*span)
        base = [row["year"] for row in rows if first <= row["year"] <= last and row["n"]]
    on_b = isinstance(family, Lognormal) and method.average == "link" and not family.part.constant
    logs = {
        row["year"]: [
            np.array([means[0].predictor if on_b else np.log(row["index"])]),
            *(mean.gradient / mean.value for mean in means),
        ]
        for row, means in indexed
    }
    for row, _ in indexed:
        if not base or not logs.keys() >= set(base):
            row |= {"index": nan, "se": nan}
            continue
        (d,), *gradients = (
            own - sum((logs[year][place] for year in base), np.zeros(1)) / len(base)
            for place, own in enumerate(logs[row["year"]])
        )
        variance = sum(gradient @ gradient for gradient in gradients)
        if on_b and method.bias_correction == "half_se":
            d, variance = d + variance / 2, np.expm1(variance)
        row[LONE_BASE] = base == [row["year"]]
        row |= {"index": np.exp(d), "se": np.exp(d) * np.sqrt(variance) or nan}
        row |= {"se": 0.0} if row[LONE_BASE] else {}
