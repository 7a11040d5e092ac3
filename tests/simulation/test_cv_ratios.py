"""Fitted CVs against printed ones, with the figures in docs/explanation/paper-studies.md."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from harness.index.predict.estimate import trend_correlation
from harness.index.standardize import standardize_records
from harness.simulation.surrogate.cv_ratios import CONVENTIONS, cv_ratios, legacy_correlation
from support.surrogates import native_of, printed_of, records_of, series_of, study_of

BLACKNOSE, EVERGLADES = "drift-gillnet-blacknose", "everglades-blacktip"
CV_RATIO_COLUMNS = ["year", "printed_cv", *CONVENTIONS, "legacy_r"]
SCRIPT = Path(__file__).parents[2] / "benchmarks/implied_correlations.py"
implied_correlations = runpy.run_path(str(SCRIPT))["implied_correlations"]


def ratios_of(name, printed=None):
    printed = printed_of(name).reset_index() if printed is None else printed
    return cv_ratios(records_of(name), native_of(name), study_of(name).analysis, printed)


@pytest.mark.parametrize("kind", CONVENTIONS)
def test_each_ratio_is_that_of_a_full_run(kind):
    analysis = study_of(BLACKNOSE).analysis
    analysis = replace(analysis, method=replace(analysis.method, product_variance=kind))
    fitted = standardize_records(records_of(BLACKNOSE), analysis).index.set_index("year")["cv"]
    expected = (fitted / printed_of(BLACKNOSE)["cv"]).dropna()
    ratios = ratios_of(BLACKNOSE)
    assert list(ratios.columns) == CV_RATIO_COLUMNS
    assert ratios.set_index("year")[kind].to_dict() == pytest.approx(expected.to_dict())


def test_a_legacy_runs_own_cvs_give_back_its_correlation():
    native = native_of(EVERGLADES)
    index, means = native.index.dropna(subset="cv"), native.result.parts["positive"].lsmeans
    trend = np.exp(means["estimate"] + means["se"] ** 2 / 2)
    r = trend_correlation(index["proportion"].to_numpy(), trend.to_numpy())
    ratios = ratios_of(EVERGLADES, index)
    assert list(ratios["legacy"]) == pytest.approx([1] * 34)
    assert list(ratios["legacy_r"]) == pytest.approx([r] * 34)


def test_years_that_one_side_lacks():
    printed = pd.DataFrame({"year": [1980, 1994, 1995, 1999, 2008], "cv": [1, 1, np.nan, 0, 1]})
    ratios = ratios_of(BLACKNOSE, printed).set_index("year")
    assert ratios["independent"].notna().to_dict() == {1980: False, 1994: True, 2008: False}
    assert list(ratios_of(BLACKNOSE, printed[["year"]]).columns) == CV_RATIO_COLUMNS


def test_legacy_correlation_by_hand():
    # 0.3^2 + 0.4^2 + 0.0625 * 0.3 * 0.4 / 0.01 = 1
    r = legacy_correlation(np.ones(2), np.full(2, 0.01), np.array([0.3, 0]), np.full(2, 0.4))
    assert list(r) == pytest.approx([0.0625, np.nan], nan_ok=True)


def test_one_small_correlation_explains_the_everglades_cvs():
    implied = implied_correlations(series_of(EVERGLADES)).set_index("year")
    assert list(implied["legacy_r"].quantile([0, 0.5, 1]).round(3)) == [0.044, 0.084, 0.203]
    plain = implied["printed_cv"] / implied["independent_cv"]
    # Even at r = 1, `correlated` is at most sqrt(2) times `independent`.
    assert plain.min() > np.sqrt(2)
    assert plain.max() > 17
    legacy = np.sqrt(implied["independent_cv"] ** 2 + 0.08 * implied["legacy_weight"])
    assert (implied["printed_cv"] / legacy).between(0.74, 1.48).all()


@pytest.mark.parametrize(("series", "most"), [("all", 0.02), ("juvenile", 0.004)])
def test_the_texas_cvs_show_no_cross_term(series, most):
    r = implied_correlations(series_of(f"texas-gillnet-blacktip-{series}"))["legacy_r"]
    assert -most < r.min() < 0 < r.max() < most


def test_a_paper_without_counts_implies_nothing():
    assert implied_correlations(series_of("logbook-large-coastal-lcs-all")) is None
