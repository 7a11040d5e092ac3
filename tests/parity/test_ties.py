"""Sides that choose different models: a near tie is explained, and a wrong choice is not."""

import pytest

from harness.study.method import PRESETS
from support.build import delta, formula, part_terms, terms, with_terms
from support.parity import compared, edited, gaps, run, times, with_method, with_part

_GIVEN = part_terms(formula("year area"))
SELECTING = delta(
    _GIVEN, part_terms(None, terms("area season x"), (), False), PRESETS["likelihood"]
)


def _on_the_threshold():
    """An analysis in which the first candidate only just enters, and a side where it just fails."""
    table = run("native", SELECTING).parts["positive"].selection
    merit = table[table["selected"] & (table["step"] == 2)]["delta_pct"].item()
    model = with_method(SELECTING, min_reduction=merit - 1e-10)
    other = run("statsmodels", with_method(SELECTING, min_reduction=merit + 1e-7))
    return model, other, edited(other, "positive", "selection", times("delta_pct", 1 - 1e-9))


def test_a_near_tie_in_selection_is_explained_once_each_side_has_fitted_the_others_model():
    model, _, other = _on_the_threshold()
    comparison = compared(model, other)
    assert (comparison.verdict, comparison.pairs[0].first_stage) == ("explained", "selection")
    assert "near tie at step 2" in comparison.pairs[0].cause
    index = gaps(comparison, "explained").query("quantity == 'index'")
    assert len(index) == 4 and index["cause"].str.contains("each reproduces the other").all()


def test_a_choice_against_a_sides_own_table_is_no_tie():
    model, other, _ = _on_the_threshold()
    comparison = compared(model, other)
    assert (comparison.verdict, comparison.pairs[0].first_stage) == ("discrepancy", "selection")
    assert "does not follow from its own table" in comparison.pairs[0].cause


@pytest.mark.parametrize("faulty", ["native", "statsmodels"])
def test_a_fault_cannot_hide_behind_a_near_tie(faulty):
    model, _, other = _on_the_threshold()
    sides = {"native": run("native", model), "statsmodels": other}
    sides[faulty] = edited(sides[faulty], "", "", times("cv", 1.002, 0))
    comparison = compared(model, *sides.values())
    assert comparison.verdict == "discrepancy"
    assert f"on {faulty}'s model they differ too, at cv 2000" in comparison.pairs[0].cause


def _searching():
    """glmmTMB's search, had it passed over the model that the native one chose."""
    model = delta(part_terms(keep=terms("area")), _GIVEN, PRESETS["likelihood"])
    plain = run("glmmtmb", with_terms(model, binomial=_GIVEN))
    whole = run("glmmtmb", model).parts["binomial"]
    assert whole.mixed_models["selected"].tolist() == [False, True]
    models = whole.mixed_models.assign(selected=[True, False])
    return model, with_part(plain, "binomial", selection=whole.selection, mixed_models=models)


@pytest.mark.r
def test_a_near_tie_in_the_search_is_explained():
    model, other = _searching()
    native, level = run("native", model), other.parts["binomial"].mixed_models["aic"][0]
    native = edited(
        native, "binomial", "mixed_models", lambda t: t.assign(aic=[level, level - 2e-6])
    )
    other = edited(other, "binomial", "mixed_models", lambda t: t.assign(aic=[level, level]))
    comparison = compared(model, native, other)
    assert (comparison.verdict, comparison.pairs[0].first_stage) == ("explained", "search")
    assert "near tie" in comparison.pairs[0].cause


@pytest.mark.r
def test_a_model_that_a_reference_failed_to_fit_is_not_run():
    model, other = _searching()
    models = other.parts["binomial"].mixed_models.copy()
    models.loc[1, ["minus_2_loglik", "aic", "bic", "sas_aic", "sas_bic"]] = float("nan")
    models.loc[1, "status"] = "failed"
    comparison = compared(model, with_part(other, "binomial", mixed_models=models))
    assert (comparison.verdict, comparison.pairs[0].first_stage) == ("not_run", "search")


@pytest.mark.r
def test_a_likelihood_in_the_search_that_a_refit_does_not_give_is_a_discrepancy():
    model, other = _searching()
    for column in ("minus_2_loglik", "aic", "bic", "sas_aic", "sas_bic"):
        other = edited(other, "binomial", "mixed_models", times(column, 1.5, 1))
    comparison = compared(model, other)
    assert (comparison.verdict, comparison.pairs[0].first_stage) == ("discrepancy", "search")
    assert "does not give its figure" in comparison.pairs[0].cause
