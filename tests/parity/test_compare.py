"""The tolerances, and what is never agreement."""

from dataclasses import replace

import numpy as np
import pytest

from harness.errors import InputError
from harness.index.results import EngineFailure
from harness.parity.comparison import COMPARISON_COLUMNS
from harness.parity.rows import within
from support.build import analysis, formula, part_terms, records_of, with_terms
from support.parity import ANALYSES, FRAME, compared, edited, gaps, run, times

HALF_MIXED = with_terms(ANALYSES["mixed"], binomial=part_terms(formula("year area")))


def twin(model, *records):
    return replace(run("native", model, *records), engine="lme4")


@pytest.mark.parametrize(
    ("quantity", "part", "expected"),
    [
        *((name, "binomial", 1e-6) for name in ("coefficient_se", "lsmean_se")),
        *((name, "positive", 5e-4) for name in ("coefficient_se", "lsmean_se")),
        *((name, "", 5e-4) for name in ("positive_mean", "index", "se", "cv", "lcl", "ucl")),
        ("proportion", "", 1e-6),
    ],
)
def test_a_part_has_its_own_relative_tolerance_and_the_index_the_wider(quantity, part, expected):
    table = compared(HALF_MIXED, twin(HALF_MIXED)).table
    rows = table[(table["quantity"] == quantity) & (table["part"] == part)]
    assert len(rows) >= 4
    np.testing.assert_allclose(rows["tolerance"] / rows["left_value"], expected)


def test_the_tolerances_of_estimates_likelihoods_and_sds():
    native = run("native", HALF_MIXED)
    table = compared(HALF_MIXED, twin(HALF_MIXED)).table

    def of(quantity, part):
        return table[(table["quantity"] == quantity) & (table["part"] == part)]["tolerance"]

    assert list(table.columns) == COMPARISON_COLUMNS
    np.testing.assert_allclose(
        of("coefficient", "binomial"), 1e-6 * native.parts["binomial"].coefficients.se
    )
    np.testing.assert_allclose(of("lsmean", "positive"), 5e-4 * native.parts["positive"].lsmeans.se)
    assert (of("loglik", "binomial").item(), of("loglik", "positive").item()) == (1e-6, 1e-5)
    residual = native.parts["positive"].variances["variance"].iloc[-1]
    np.testing.assert_allclose(of("sd", "positive"), [2e-3 * residual**0.5] * 2)
    logit = compared("mixed", twin("mixed")).table.query("quantity == 'sd' and part == 'binomial'")
    assert logit["tolerance"].iloc[0] == 2e-3


@pytest.mark.parametrize(("factor", "verdict"), [(1.00049, "agree"), (1.00051, "discrepancy")])
def test_the_edge_of_a_tolerance(factor, verdict):
    assert compared("mixed", edited(twin("mixed"), "", "", times("cv", factor))).verdict == verdict


def test_a_studys_own_tolerance_applies_to_its_quantity_alone_and_is_announced():
    other = edited(twin("mixed"), "", "", times("cv", 1.002))
    comparison = compared("mixed", other, tolerances={"cv": 0.01})
    assert comparison.verdict == "agree"
    assert "cv = 0.01" in comparison.notices[0].message
    assert compared("mixed", other, tolerances={"index": 0.01}).verdict == "discrepancy"


@pytest.mark.parametrize("value", [np.inf, np.nan, -1.0])
def test_a_tolerance_that_is_no_number_never_passes(value):
    assert not within(1.0, 1.0, value)
    with pytest.raises(InputError, match="finite number above 0"):
        compared("fixed", tolerances={"cv": value})


@pytest.mark.parametrize(
    "change", [times("estimate", np.nan, 1), times("se", np.inf, 1), lambda table: table.iloc[:0]]
)
def test_the_same_hole_on_both_sides_is_not_agreement(change):
    native = edited(run("native", "fixed"), "positive", "coefficients", change)
    assert compared("fixed", native, replace(native, engine="lme4")).verdict == "discrepancy"


def test_native_alone_does_not_agree():
    comparison = compared("fixed")
    assert comparison.verdict == "not_comparable"
    assert [notice.code for notice in comparison.notices] == ["nothing_compared"]


@pytest.mark.parametrize("model", ["mixed", "chosen", HALF_MIXED])
def test_statsmodels_alone_cannot_vouch_for_a_mixed_model(model):
    comparison = compared(model, run("statsmodels", model))
    assert set(comparison.table["verdict"]) == {"agree", "not_comparable"}
    assert comparison.verdict == comparison.pairs[0].verdict == "not_comparable"


def test_statsmodels_still_checks_the_selection_and_the_fixed_model_of_the_search():
    agreed = gaps(compared("chosen", run("statsmodels", "chosen")), "agree")
    assert (agreed["quantity"] == "selection_deviance").sum() >= 10
    assert (agreed["quantity"] == "search_loglik").sum() == 2


def test_a_missing_engine_is_not_run_though_the_others_agree():
    comparison = compared("fixed", run("statsmodels", "fixed"), EngineFailure("lme4", "no R"))
    assert comparison.verdict == "not_run"
    assert gaps(comparison, "not_run")["cause"].tolist() == ["lme4 did not run: no R"]


@pytest.mark.parametrize("engines", [(), ("statsmodels",)])
def test_separation_that_every_side_finds_is_not_run(engines):
    records = records_of(FRAME.assign(catch=(FRAME.x > 50) * (1 + FRAME.vessel)))
    results = [run(engine, "fixed", records) for engine in engines]
    comparison = compared("fixed", *results, records=records)
    assert comparison.verdict == "not_run"
    assert "separat" in comparison.pairs[0].cause


@pytest.mark.parametrize(
    "catch",
    [
        pytest.param(FRAME.catch + 1, id="every record positive"),
        pytest.param(FRAME.catch.where(FRAME.year != 2001, 0), id="a year with no catch"),
        pytest.param(FRAME.catch + (FRAME.year == 2002), id="an all-positive year"),
        pytest.param((FRAME.catch > 0) * FRAME.effort * 2, id="an exact fit"),
    ],
)
def test_awkward_records_raise_no_false_alarm(catch):
    records = records_of(FRAME.assign(catch=catch))
    comparison = compared("fixed", run("statsmodels", "fixed", records), records=records)
    assert comparison.verdict == "agree", comparison.pairs


def test_a_random_factor_may_be_named_residual():
    records = records_of(FRAME.rename(columns={"vessel": "residual"}))
    model = analysis("year area", "residual")
    assert compared(model, twin(model, records), records=records).verdict == "agree"
