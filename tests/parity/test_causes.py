"""Each cause is confirmed where it holds, and refused where it does not."""

from dataclasses import replace

import numpy as np
import pytest

from harness.errors import EngineError
from harness.index.fits import fit_part
from harness.index.tabulate import tabulate
from harness.models.design.random import MixedDesign
from harness.models.solve.normal import MixedModel, normal_response
from harness.parity.causes import fit as fit_causes
from harness.study.model import PARTS
from support.build import analysis, formula, part_terms, records_of, with_terms
from support.parity import (
    ANALYSES,
    FRAME,
    R_ENGINES,
    RECORDS,
    compared,
    edited,
    gaps,
    recombined,
    run,
    stopped_early,
    times,
    with_method,
    with_part,
    with_result,
)


def outcome(comparison):
    pair = comparison.pairs[0]
    return pair.verdict, pair.first_stage


def test_a_reference_that_stopped_short_is_explained_with_the_distance():
    comparison = compared("fixed", stopped_early("statsmodels", "fixed", "binomial", 0.03))
    assert outcome(comparison) == ("explained", "log-likelihood")
    assert "statsmodels stopped short" in comparison.pairs[0].cause
    assert "about 0.03 SE" in comparison.pairs[0].cause
    index = gaps(comparison, "explained").query("quantity == 'index'")
    assert len(index) and index["cause"].str.contains("follows from the binomial").all()


@pytest.mark.parametrize("engine", R_ENGINES)
@pytest.mark.parametrize("part", ["binomial", "positive"])
def test_r_confirms_that_the_native_mixed_fit_is_the_better(engine, part):
    comparison = compared("mixed", stopped_early(engine, "mixed", part, 0.05))
    assert outcome(comparison) == ("explained", "log-likelihood")
    assert f"{engine} stopped short" in comparison.pairs[0].cause


@pytest.mark.parametrize("distance", [1e-5, 0.03])
def test_a_native_fit_that_stopped_short_stays_a_discrepancy(distance):
    native = stopped_early("native", "fixed", "binomial", distance)
    comparison = compared("fixed", native, run("statsmodels", "fixed"))
    assert comparison.verdict == "discrepancy"
    assert "native stopped short" in comparison.pairs[0].cause


@pytest.mark.parametrize("part", ["binomial", "positive"])
def test_a_native_fit_is_not_excused_by_a_reference_that_is_worse_still(part):
    sides = stopped_early("native", "mixed", part, 0.05), stopped_early("lme4", "mixed", part, 0.2)
    comparison = compared("mixed", *sides)
    assert comparison.verdict == "discrepancy"
    assert "native stopped short" in comparison.pairs[0].cause


def test_a_reference_far_from_the_optimum_is_no_witness():
    comparison = compared("fixed", stopped_early("statsmodels", "fixed", "binomial", 2.5))
    assert comparison.verdict == "discrepancy"
    assert "too far" in comparison.pairs[0].cause


@pytest.mark.parametrize(("model", "distance"), [("fixed", 0.03), ("mixed", 0.002)])
def test_estimates_that_do_not_give_their_own_likelihood_are_not_an_early_stop(model, distance):
    altered = stopped_early("lme4", model, "binomial", distance)
    altered = with_part(
        altered, "binomial", minus_2_loglik=run("native", model).parts["binomial"].minus_2_loglik
    )
    comparison = compared(model, altered)
    assert outcome(comparison) == ("discrepancy", "coefficients")
    assert "its own estimates give" in comparison.pairs[0].cause


def _lost_r(*_):
    raise EngineError("R crashed")


@pytest.mark.parametrize(
    ("answer", "cause"), [(lambda *_: 1.0, "the likelihoods differ"), (_lost_r, "R crashed")]
)
def test_an_early_stop_needs_r_to_score_the_native_estimates_alike(monkeypatch, answer, cause):
    monkeypatch.setattr(fit_causes, "score_in_r", answer)
    comparison = compared("mixed", stopped_early("lme4", "mixed", "positive", 0.05))
    assert comparison.verdict == "discrepancy"
    assert cause in comparison.pairs[0].cause


@pytest.mark.parametrize("faulty", ["native", "statsmodels"])
@pytest.mark.parametrize(
    ("part", "table", "column", "stage"),
    [
        ("binomial", "coefficients", "se", "coefficient SEs"),
        ("binomial", "lsmeans", "estimate", "LS-means"),
        ("binomial", "lsmeans", "se", "LS-mean SEs"),
        ("positive", "lsmeans", "estimate", "LS-means"),
        ("", "", "proportion", "proportion"),
        ("", "", "index", "index"),
        ("", "", "cv", "CV"),
        ("", "", "ucl", "limits"),
    ],
)
def test_a_second_fault_cannot_hide_behind_an_explained_one(faulty, part, table, column, stage):
    sides = {"native": run("native", "fixed")}
    sides["statsmodels"] = stopped_early("statsmodels", "fixed", "binomial", 0.3)
    changed = edited(sides[faulty], part, table, times(column, 1.0002, 1))
    sides[faulty] = recombined(changed, "fixed") if part else changed
    comparison = compared("fixed", *sides.values())
    assert outcome(comparison) == ("discrepancy", stage)
    assert f"{faulty}'s value does not follow" in comparison.pairs[0].cause


def test_later_gaps_name_the_first():
    other = run("statsmodels", with_method(ANALYSES["fixed"], positive_weights="observed"))
    later = gaps(compared("fixed", other)).query("part == ''")
    assert {"positive_mean", "index", "lcl"} <= set(later["quantity"])
    assert later["cause"].str.endswith("at the positive LS-means").all()


#: Each group of the random term has its own fixed effect, so REML cannot see its variance.
CONFOUNDED = with_terms(ANALYSES["fixed"], positive=part_terms(formula("year area", "area")))


def _with_variance_ratio(model, ratio):
    fitted = fit_part(RECORDS, PARTS["positive"], model.part("positive").formula, model.method)
    mixed = MixedDesign(fitted.design, fitted.random)
    point = MixedModel(mixed, normal_response(fitted.design), True).at(np.array([ratio]))
    fitted = replace(fitted, fit=point.fit(fitted.fit.ending), status="converged")
    other = with_result(
        replace(run("native", model), engine="lme4"), "positive", tabulate(fitted, model.method)
    )
    return recombined(other, model)


def test_a_flat_likelihood_is_recognised():
    comparison = compared(CONFOUNDED, _with_variance_ratio(CONFOUNDED, 0.5))
    assert outcome(comparison) == ("explained", "variances")
    assert "flat" in comparison.pairs[0].cause


def test_a_variance_with_which_the_ses_do_not_move_is_not_excused_as_flat():
    other = replace(run("native", CONFOUNDED), engine="lme4")
    other = with_part(
        other,
        "positive",
        variances=_with_variance_ratio(CONFOUNDED, 0.5).parts["positive"].variances,
        status="converged",
    )
    assert outcome(compared(CONFOUNDED, other)) == ("discrepancy", "variances")


def test_a_variance_next_to_0_is_a_boundary():
    comparison = compared(CONFOUNDED, _with_variance_ratio(CONFOUNDED, 1e-10))
    assert gaps(comparison, "explained")["quantity"].tolist() == ["boundary"]
    assert comparison.verdict == "explained"


def test_a_boundary_that_the_variances_deny_is_refused():
    other = with_part(replace(run("native", "mixed"), engine="lme4"), "positive", status="boundary")
    assert outcome(compared("mixed", other)) == ("discrepancy", "variances")


@pytest.mark.r
def test_another_kind_of_se_is_explained_only_if_declared_and_recomputed():
    usual = run("glmmtmb", "mixed", tight=False)
    other = recombined(
        with_result(run("glmmtmb", "mixed"), "positive", usual.parts["positive"]), "mixed"
    )
    comparison = compared("mixed", other, tight=False)
    assert outcome(comparison) == ("explained", "coefficient SEs")
    assert "full hessian SEs" in comparison.pairs[0].cause
    for refused in (
        with_part(other, "positive", optimizer={"se_kind": "conditional"}),
        edited(other, "positive", "coefficients", times("se", 1.003, 1)),
        edited(other, "positive", "alternative_se", times("se", 1.003, 1)),
    ):
        assert outcome(compared("mixed", refused, tight=False)) == (
            "discrepancy",
            "coefficient SEs",
        )


@pytest.mark.parametrize("engine", R_ENGINES)
@pytest.mark.parametrize("model", ANALYSES)
def test_rs_default_settings_leave_nothing_unexplained(model, engine):
    comparison = compared(model, run(engine, model, tight=False), tight=False)
    assert comparison.verdict in ("agree", "explained"), comparison.pairs


@pytest.mark.r
@pytest.mark.parametrize(("name", "verdict"), [("fixed", "explained"), ("mixed", "agree")])
def test_glmmtmbs_default_ml_fit_is_accounted_for(name, verdict):
    model = with_method(ANALYSES[name], reml=False)
    comparison = compared(model, run("glmmtmb", model, tight=False), tight=False)
    assert comparison.verdict == verdict, comparison.pairs


@pytest.mark.parametrize("engine", R_ENGINES)
@pytest.mark.parametrize("model", ["fixed", "mixed", "sas"])
def test_rs_default_settings_do_not_excuse_a_wrong_se(model, engine):
    usual = run(engine, model, tight=False)
    wrong = edited(usual, "binomial", "coefficients", times("se", 1.003, 2))
    assert outcome(compared(model, wrong, tight=False)) == ("discrepancy", "coefficient SEs")


@pytest.mark.parametrize("engine", R_ENGINES)
@pytest.mark.parametrize("estimator", ["laplace", "pseudo"])
@pytest.mark.parametrize("random", ["", "year:area vessel"])
def test_r_scores_the_native_estimates_as_the_native_engine_does(engine, estimator, random):
    from harness.parity.causes.engine_queries import score_in_r
    from harness.parity.pair import Pair
    from harness.parity.tolerances import Tolerances

    records = records_of(FRAME.assign(catch=FRAME.catch.where(FRAME.season != 0, 0)))
    model = with_method(analysis("year season x", random), estimator=estimator)
    native = run("native", model, records)
    pair = Pair(records, model, native, native, Tolerances())
    for part in ("binomial", "positive"):
        side = native.parts[part]
        assert score_in_r(pair, engine, part, side) == pytest.approx(side.minus_2_loglik, abs=1e-5)
