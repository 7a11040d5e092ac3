"""The comparison of an index that does not come from LS-means, or whose error is resampled."""

from dataclasses import replace
from functools import cache

import pytest

import harness
from harness.index.combine import index_table
from harness.index.estimates import estimate_of
from harness.index.fits import Fits
from harness.index.tabulate import tabulate
from harness.index.yearly import Yearly
from harness.models.solve.scoring import Point, Solved, evaluate
from support.parity import ANALYSES, FRAME, RECORDS, compared, edited, gaps, run, times, with_method
from support.parity_studies import printed, verified
from support.prediction import fitted, study_of


def stopped_early(model):
    """A result that is true to binomial estimates which are a little off the optimum."""
    analysis, yearly = ANALYSES[model], Yearly.of(RECORDS)
    models = Fits(RECORDS).models(analysis)
    own = models["binomial"]
    moved = own.fit.coefficients + 0.003 * own.fit.covariance[1] / own.fit.covariance[1, 1] ** 0.5
    solved = Solved(own.family.estimator(analysis.method), own.design, None, own.fit)
    found = evaluate(solved, Point(moved, own.fit.variances, 1.0), profiled=True)
    covariance = next(iter(found.covariances.values()))[0]
    fit = replace(own.fit, coefficients=moved, covariance=covariance, minus_2_loglik=found.value)
    models["binomial"] = replace(own, fit=fit)
    parts = {name: tabulate(each, analysis.method) for name, each in models.items()}
    index = index_table(yearly, analysis, estimate_of(yearly, analysis, models, parts))
    return replace(run("native", model), engine="statsmodels", parts=parts, index=index)


@pytest.mark.parametrize("model", ["response", "ratio"])
def test_an_early_stop_explains_the_index_but_hides_no_second_fault(model):
    early = stopped_early(model)
    comparison = compared(model, early)
    assert comparison.verdict == "explained"
    assert "index" in set(gaps(comparison, "explained")["quantity"])
    faulty = compared(model, edited(early, "", "", times("se", 1.001, 1)))
    assert faulty.verdict == "discrepancy"
    assert faulty.pairs[0].first_stage == "index SE"


def test_two_seeds_agree_within_monte_carlo_error_and_the_rows_say_so():
    other = run("native", with_method(ANALYSES["bootstrap"], seed=2, resamples=50))
    comparison = compared("bootstrap", replace(other, engine="lme4"))
    rows = comparison.table[comparison.table["quantity"].isin(["se", "cv", "lcl", "ucl"])]
    assert comparison.verdict == "agree"
    assert rows["cause"].str.contains(r"Monte Carlo error.*\(100 and 50 resamples\)").all()
    assert "monte_carlo" in {notice.code for notice in comparison.notices}
    silent = replace(other, engine="lme4", monte_carlo=None)
    assert compared("bootstrap", silent).verdict == "discrepancy"


@cache
def by_another_seed(**method):
    return fitted(FRAME, "year", seed=7, **method).index


@pytest.mark.parametrize(("factor", "verdict"), [(1, "agree"), (2, "discrepancy")])
def test_a_published_bootstrap_is_compared_within_monte_carlo_error(tmp_path, factor, verdict):
    method = {"uncertainty": "bootstrap", "resamples": 60, "limits": "percentile"}
    theirs = by_another_seed(**method)[["year", "index", "se", "lcl", "ucl"]]
    theirs.assign(se=factor * theirs["se"]).round(4).to_csv(tmp_path / "t.csv", index=False)
    study = study_of("year", **method).document | {"published": {"table": tmp_path / "t.csv"}}
    assert harness.verify(study, FRAME, engines=["native"]).verdict == verdict


@pytest.mark.parametrize(
    ("z", "cv_factor", "missed"),
    [(1.96, 1, set()), (1.645, 1, {"lcl", "ucl"}), (1.96, 1.02, {"cv"})],
)
@pytest.mark.parametrize("digits", [4, 12])
def test_chance_excuses_no_printed_cv_or_limit_that_the_printed_se_belies(
    tmp_path, z, cv_factor, missed, digits
):
    method = {"uncertainty": "bootstrap", "resamples": 60, "limits": "normal"}
    table = by_another_seed(**method)[["year", "index", "se"]]
    index, se = table["index"], table["se"]
    table = table.assign(cv=cv_factor * se / index, lcl=index - z * se, ucl=index + z * se)
    published = printed(table, tmp_path, digits=digits)
    comparison = verified(study_of("year", **method).document | {"published": published})
    assert set(gaps(comparison)["quantity"]) == missed
