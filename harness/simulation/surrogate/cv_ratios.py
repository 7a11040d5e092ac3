"""Fitted CVs against printed ones, under each convention for the variance of the product."""

from dataclasses import replace

import numpy as np
import pandas as pd

from harness.index.combine import combine
from harness.index.standardize import Standardization
from harness.index.yearly import Yearly
from harness.models.arrays import Floats
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.method import CHOICES
from harness.study.model import BINOMIAL

CONVENTIONS = CHOICES["product_variance"]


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
    fitted = {}
    # The papers' CVs are of LS-means by the delta method, whatever else a study now asks for.
    method = replace(analysis.method.by_delta_method(), average="link", relative_to=None)
    for kind in CONVENTIONS:
        variant = replace(analysis, method=replace(method, product_variance=kind))
        fitted[kind] = combine(yearly, variant, result.parts).set_index("year").reindex(years)
    ratios = {kind: table["cv"].to_numpy() / cv for kind, table in fitted.items()}
    plain = fitted["independent"]
    logit_se = pd.Series(yearly.aligned(result.parts[BINOMIAL], "se"), yearly.time.years)
    cv_p = ((1 - plain["proportion"]) * logit_se.reindex(years)).to_numpy()
    cv_c = np.sqrt(np.maximum(plain["cv"].to_numpy() ** 2 - cv_p**2, 0))
    r = legacy_correlation(cv, plain["index"].to_numpy(), cv_p, cv_c)
    return pd.DataFrame({"year": years, "printed_cv": cv, **ratios, "legacy_r": r})


def legacy_correlation(cv: Floats, index: Floats, cv_p: Floats, cv_c: Floats) -> Floats:
    """Solve CV^2 = CVp^2 + CVc^2 + r CVp CVc / I for r. NaN where a part has no variance."""
    with np.errstate(all="ignore"):
        r = (cv**2 - cv_p**2 - cv_c**2) * index / (cv_p * cv_c)
    return np.where(np.isfinite(r), r, np.nan)
