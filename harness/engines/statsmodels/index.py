"""The yearly index and its CV from the parts' LS-means."""

from collections.abc import Mapping
from math import isnan, nan, sqrt
from typing import Any

import numpy as np
import pandas as pd

from harness.engines.statsmodels.families import FAMILIES, Mean
from harness.index.results import INDEX_COLUMNS, USABLE, PartResult
from harness.models.arrays import Floats
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.method import Method
from harness.study.model import Part

#: A series whose range is below this share of its size has no correlation with another.
CONSTANT = 1e-10


def index_table(
    records: Records, analysis: Analysis, results: Mapping[str, PartResult]
) -> pd.DataFrame:
    method, steps, cpue = analysis.method, records.steps, records.cpue
    rows, indexed = [], []
    for step, label in enumerate(records.time.labels):
        row = _nominal(int(records.time.years[step]), cpue[steps == step], records, method)
        rows.append(row)
        if row["status"] == "no_positives":
            row |= {part.column: 0.0 for part in analysis.parts if not part.positive_only}
        if row["status"] not in USABLE:
            continue
        found = (
            _mean(part, results[part.name], label, row["status"], method) for part in analysis.parts
        )
        if len(means := [mean for mean in found if mean]) < len(analysis.parts):
            row["status"] = "not_estimable"
            continue
        row |= {part.column: mean[0] for part, mean in zip(analysis.parts, means, strict=True)}
        if not any(isnan(mean[0]) for mean in means):
            indexed.append((row, means))
    correlation = _trend_correlation([means for _, means in indexed])
    for row, means in indexed:
        row |= _index(means, correlation, method)
    table = pd.DataFrame(rows, columns=INDEX_COLUMNS)
    usable = table["index"].where(table["status"].isin(USABLE))
    table["scaled"] = usable / (usable.max() if method.scale == "max" else usable.mean())
    if method.nominal_cv == "model_se":
        table["nominal_cv"] = table["se"] / table["nominal"]
    return table


def _nominal(year: int, cpue: Floats, records: Records, method: Method) -> dict[str, Any]:
    n, positives = len(cpue), int(np.count_nonzero(cpue))
    row: dict[str, Any] = {"year": year, "n": n, "n_positive": positives}
    if n == 0:
        return row | {"status": "dropped" if year in records.dropped_years else "not_sampled"}
    if positives == 0:
        return row | {"status": "no_positives", "nominal": 0.0, "index": 0.0}
    spread = cpue.std(ddof=1) if n > 1 else nan
    return row | {
        "status": "all_positive" if positives == n else "ok",
        "nominal": cpue.mean(),
        "nominal_cv": spread / (sqrt(n) if method.nominal_cv == "se" else 1) / cpue.mean(),
    }


def _mean(part: Part, result: PartResult, year: str, status: str, method: Method) -> Mean | None:
    rows = result.lsmeans[result.lsmeans["year"] == year]
    estimate, se = (rows["estimate"].item(), rows["se"].item()) if len(rows) else (nan, nan)
    return FAMILIES[part.family].mean(estimate, se, status, result, method)


def _trend_correlation(years: list[list[Mean]]) -> float:
    """The correlation over years between the first part and the last; 0 if either is constant."""
    if len(years) < 2:
        return 0.0
    series = np.array([[means[0][2], means[-1][2]] for means in years]).T
    series /= series.max(axis=1, keepdims=True)
    if not (np.ptp(series, axis=1) > CONSTANT).all():
        return 0.0
    return float(np.corrcoef(series)[0, 1])


def _index(means: list[Mean], correlation: float, method: Method) -> dict[str, float]:
    (index, variance, _), *others = np.array(means)
    for c, var_c, _ in others:
        shared = correlation * sqrt(variance * max(var_c, 0))
        term = {
            "independent": 0.0,
            "goodman": -variance * var_c,
            "correlated": 2 * index * c * shared,
            "legacy": shared,
        }[method.product_variance]
        index, variance = index * c, variance * c**2 + var_c * index**2 + term
    if not variance > 0:
        return {"index": index}
    cv = sqrt(variance) / index
    spread = np.exp(method.interval_z * np.sqrt(np.log1p(cv**2)))
    limits = {"lcl": index / spread, "ucl": index * spread}
    return {"index": index, "se": sqrt(variance), "cv": cv, **limits}
