"""Fitted CVs against printed ones, under each convention for the variance of the product."""

from dataclasses import replace

import numpy as np
import pandas as pd

from harness.index.combine import combine
from harness.index.standardize import Standardization
from harness.index.yearly import Yearly
from harness.models.arrays import Floats
from harness.published.transcription import layout
from harness.published.transcription.paper import Series
from harness.records.cleaned import Records
from harness.simulation.surrogate.targets import deviance_per_df, yearly_numbers
from harness.study.analysis import Analysis
from harness.study.method import CHOICES
from harness.study.model import BINOMIAL, POSITIVE

CONVENTIONS = CHOICES["product_variance"]
CV_RATIO_COLUMNS = ["year", "printed_cv", *CONVENTIONS, "legacy_r"]


def cv_ratios(
    records: Records, native: Standardization, analysis: Analysis, printed: pd.DataFrame
) -> pd.DataFrame:
    """A row for each year with a printed CV: the fitted CV over it, by `product_variance`.

    Nothing is fitted again. A ratio is NaN where its convention gives no positive variance.
    `legacy_r` is the correlation at which `legacy` would give the printed CV.
    """
    given = printed.reindex(columns=["year", "cv"]).astype(float).dropna()
    given = given[given["cv"] > 0]
    years, cv = given["year"].to_numpy(dtype=int), given["cv"].to_numpy()
    yearly, result = Yearly.of(records), native.result
    fitted = {
        kind: combine(
            yearly,
            replace(analysis, method=replace(analysis.method, product_variance=kind)),
            result.parts,
        )
        .set_index("year")
        .reindex(years)
        for kind in CONVENTIONS
    }
    ratios = {kind: table["cv"].to_numpy() / cv for kind, table in fitted.items()}
    plain = fitted["independent"]
    logit_se = pd.Series(yearly.aligned(result.parts[BINOMIAL], "se"), yearly.time.years).reindex(
        years
    )
    cv_p = ((1 - plain["proportion"]) * logit_se).to_numpy()
    cv_c = np.sqrt(np.maximum(plain["cv"].to_numpy() ** 2 - cv_p**2, 0))
    r = legacy_correlation(cv, plain["index"].to_numpy(), cv_p, cv_c)
    return pd.DataFrame({"year": years, "printed_cv": cv, **ratios, "legacy_r": r})


def legacy_correlation(cv: Floats, index: Floats, cv_p: Floats, cv_c: Floats) -> Floats:
    """Solve CV^2 = CVp^2 + CVc^2 + r CVp CVc / I for r. NaN where a part has no variance."""
    with np.errstate(all="ignore"):
        r = (cv**2 - cv_p**2 - cv_c**2) * index / (cv_p * cv_c)
    return np.where(np.isfinite(r), r, np.nan)


def implied_correlations(series: Series) -> pd.DataFrame | None:
    """The r that each printed CV implies under `legacy`, from printed figures and no surrogate.

    The stated number of positives is shared among the years by N times the nominal index (or the
    index, where none is printed), giving k in a year. Then CVp^2 = phi (1 - k/N) / k and
    CVc^2 = s2 / k. s2 is the final positive model's deviance/DF. phi is the binomial's where that
    is above 1.5, and otherwise 1: on sparse rows the deviance says nothing of the dispersion.
    Random terms and the errors of other effects are ignored, so `independent_cv` is a rough floor.
    None if the paper prints too little.
    """
    table = yearly_numbers(series)
    phi, s2 = (_final_deviance(series, part) for part in (BINOMIAL, POSITIVE))
    share, total = series.percent_positive, series.total
    if not (s2 and share and total):
        return None
    table = table[(table["index"] > 0) & (table["cv"] > 0)]
    n, index, cv = (table[name].to_numpy() for name in ("n", "index", "cv"))
    weights = n * table["nominal"].fillna(table["index"]).to_numpy()
    k = np.clip(share / 100 * total * weights / weights.sum(), 1, np.maximum(n - 1, 1))
    cv_p, cv_c = np.sqrt((phi if phi and phi > 1.5 else 1) * (1 - k / n) / k), np.sqrt(s2 / k)
    return pd.DataFrame(
        {
            "year": table.index,
            "positives": k,
            "index": index,
            "printed_cv": cv,
            "independent_cv": np.hypot(cv_p, cv_c),
            "legacy_r": legacy_correlation(cv, index, cv_p, cv_c),
            "legacy_weight": cv_p * cv_c / index,
        }
    )


def _final_deviance(series: Series, part: str) -> float | None:
    table, model = series.table(layout.DEVIANCE, part), series.final_models.get(part)
    return deviance_per_df(table.rows, model.formula) if table and model else None
