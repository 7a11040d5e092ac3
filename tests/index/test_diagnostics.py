"""Residuals, type 3 tests, influence and steps, against statsmodels and plain pandas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import expit

from harness.index.diagnostics.influence import influences, overall_influence
from harness.index.diagnostics.residuals import residuals_of
from harness.index.diagnostics.steps import step_indices
from harness.index.diagnostics.type3 import type3_tests
from harness.index.fits import fit_part
from harness.index.standardize import standardize_in_full
from harness.study.method import PRESETS
from harness.study.model import PARTS
from support.build import analysis, formula, part_terms, records_of, survey, with_terms

METHOD = PRESETS["likelihood"]
#: Sum coding and a centred covariate make each term's own Wald test the type 3 test.
CODED = {name: f"C({name}, Sum)" for name in ("year", "area", "season", "vessel")} | {"x": "xc"}


def fitted(frame, part, fixed, random=""):
    return fit_part(records_of(frame), PARTS[part], formula(fixed, random), METHOD)


def coded(term):
    return ":".join(CODED[name] for name in term.split(":"))


def reference(frame, part, fixed):
    """The same model in statsmodels, on the records, and the records that it used."""
    rows = frame if part == "binomial" else frame[frame["catch"] > 0]
    rows = rows.assign(xc=rows["x"] - rows["x"].mean())
    terms = " + ".join(map(coded, fixed.split()))
    if part == "positive":
        return smf.ols(f"np.log(catch) ~ {terms}", rows).fit(), rows
    model = smf.glm(f"I(1.0 * (catch > 0)) ~ {terms}", rows, family=sm.families.Binomial())
    return model.fit(tol=1e-13), rows


def columns_of(fit, term):
    wanted = set(coded(term).split(":"))
    parts = ({piece.split("[")[0] for piece in name.split(":")} for name in fit.params.index)
    return np.array([pieces == wanted for pieces in parts])


@pytest.mark.parametrize("part", ["binomial", "positive"])
@pytest.mark.parametrize(
    "fixed",
    ["year area x", "year area season area:season", "year area season x x:area season:area"],
)
def test_type3_tests_are_those_of_statsmodels(part, fixed):
    frame = survey(n=1500)
    fit, _ = reference(frame, part, fixed)
    table = type3_tests(fitted(frame, part, fixed)).set_index("term")
    for term in fixed.split():
        hypothesis = np.eye(len(fit.params))[columns_of(fit, term)]
        wald = fit.wald_test(hypothesis, use_f=False, scalar=True)
        assert table.loc[term, "df"] == len(hypothesis)
        assert table.loc[term, "chi_square"] == pytest.approx(wald.statistic, rel=1e-6)
        assert table.loc[term, "p_value"] == pytest.approx(wald.pvalue, rel=1e-4)
        if part == "positive":
            assert table.loc[term, "f_p_value"] == pytest.approx(fit.f_test(hypothesis).pvalue)
    assert table["f_value"].isna().all() == (part == "binomial")


def test_a_mixed_models_denominator_df_follow_containment():
    model = fitted(survey(n=1500), "positive", "year area season", "year:area")
    n = model.design.cells.n_records
    # A 5 by 4 table has 12 interaction DF; season is tested within its 20 cells.
    assert type3_tests(model)["denominator_df"].tolist() == [12, 12, n - 20 - 2]


def test_a_term_that_the_design_cannot_see_has_no_test():
    frame = survey()
    frame["region"] = frame["area"].isin(["A", "B"])
    table = type3_tests(fitted(frame, "positive", "year region area")).set_index("term")
    within_regions = smf.ols("np.log(catch) ~ C(year) + C(area)", frame[frame["catch"] > 0]).fit()
    between = smf.ols("np.log(catch) ~ C(year) + C(region)", frame[frame["catch"] > 0]).fit()
    assert table["df"].tolist() == [4, 0, 2]
    assert np.isnan(table.loc["region", "chi_square"])
    assert table.loc["area", "f_value"] == pytest.approx(within_regions.compare_f_test(between)[0])


@pytest.mark.parametrize("part", ["binomial", "positive"])
def test_influence_is_the_yearly_mean_of_a_terms_effect(part):
    frame, fixed = survey(n=1500), "year area season x area:season"
    fit, rows = reference(frame, part, fixed)
    table = influences(fitted(frame, part, fixed), records_of(frame).time)
    groups = {"area + season + area:season": ["area", "season", "area:season"], "x": ["x"]}
    assert table["term"].unique().tolist() == list(groups)
    for name, terms in groups.items():
        own = np.logical_or.reduce([columns_of(fit, term) for term in terms])
        effect = pd.Series(fit.model.exog[:, own] @ fit.params[own].to_numpy())
        expected = np.exp((effect - effect.mean()).groupby(rows["year"].to_numpy()).mean())
        assert table[table["term"] == name]["influence"].to_numpy() == pytest.approx(expected)


def test_influences_account_for_the_whole_gap_from_the_nominal():
    frame = survey(n=1500)
    standardized = standardize_in_full(records_of(frame), analysis("year area x", "vessel"))
    table = influences(standardized.parts["positive"].model, records_of(frame).time)
    positives = frame[frame["catch"] > 0]
    nominal = np.log(positives["catch"]).groupby(positives["year"]).mean().to_numpy()
    gap = nominal - standardized.result.parts["positive"].lsmeans["estimate"].to_numpy()
    total = np.log(table["influence"]).groupby(table["year"]).sum().to_numpy()
    assert table["term"].iloc[-1] == "(1 | vessel)"
    assert np.ptp(total) > 0.05
    assert np.ptp(gap - total) < 1e-8


def test_the_reference_level_changes_no_influence_of_a_year_interaction():
    frame = survey(n=1500)
    renamed = frame.assign(area=frame["area"].replace("A", "Z"))
    first, second = (
        influences(fitted(f, "positive", "year area year:area"), records_of(f).time)
        for f in (frame, renamed)
    )
    assert first["influence"].to_numpy() == pytest.approx(second["influence"].to_numpy())


def test_a_term_that_is_confounded_with_year_has_no_influence():
    frame = survey()
    frame["gear"] = frame["year"] > 2002
    table = influences(fitted(frame, "positive", "year gear area"), records_of(frame).time)
    assert table.groupby("term")["influence"].count().to_dict() == {"gear": 0, "area": 5}


def test_overall_influence_and_trend():
    table = pd.DataFrame({"term": "a", "year": [1, 2, 4], "influence": np.exp([-0.1, 0, 0.2])})
    row = overall_influence(table).iloc[0]
    assert (row["overall"], row["trend"]) == pytest.approx((np.expm1(0.1), np.expm1(0.1)))


@pytest.mark.parametrize("fixed", ["year area season", "year area x"])
def test_each_positive_record_gets_its_own_residual(fixed):
    frame = survey()
    frame.loc[frame["area"] == "A", "catch"] = 0  # The part then numbers its levels differently.
    fit, rows = reference(frame, "positive", fixed)
    found = residuals_of(records_of(frame), fitted(frame, "positive", fixed))
    assert found.fitted == pytest.approx(fit.fittedvalues.to_numpy())
    assert found.standardized == pytest.approx(fit.resid.to_numpy() / np.sqrt(fit.scale))
    assert (2000 + found.step).tolist() == rows["year"].tolist()


def test_fitted_values_include_the_random_effects():
    frame = survey()
    rows = frame[frame["catch"] > 0]
    fit = smf.mixedlm("np.log(catch) ~ C(year) + area", rows, groups="vessel").fit()
    found = residuals_of(records_of(frame), fitted(frame, "positive", "year area", "vessel"))
    assert found.fitted == pytest.approx(fit.fittedvalues.to_numpy(), abs=2e-3)


def test_quantile_residuals_are_normal_only_under_the_true_model():
    frame, rng = survey(n=6000, years=12, vessels=20), np.random.default_rng(3)
    frame["catch"] = 1.0 * (rng.random(len(frame)) < expit(frame["vessel"] / 10 - 1))
    true = residuals_of(records_of(frame), fitted(frame, "binomial", "year area vessel"))
    assert stats.kstest(true.standardized, "norm").pvalue > 0.05
    frame = survey(n=6000, years=12)
    overdispersed = residuals_of(records_of(frame), fitted(frame, "binomial", "year area"))
    assert overdispersed.standardized.std() > 1.5


def test_each_step_is_the_index_of_the_terms_so_far():
    records = records_of(survey())
    both = with_terms(
        analysis("year area season", "vessel"), positive=part_terms(formula("year x"))
    )
    native = standardize_in_full(records, both)
    steps = step_indices(records, native, both)
    by_step = dict(list(steps.groupby("added", sort=False)))
    assert list(by_step) == ["nominal", "year", "area", "season", "x", "(1 | vessel)"]
    partway = with_terms(analysis("year area"), positive=part_terms(formula("year")))
    for added, expected in (
        ("nominal", native.index["nominal"]),
        ("area", standardize_in_full(records, partway).index["index"]),
        ("(1 | vessel)", native.index["index"]),
    ):
        assert by_step[added]["index"].to_numpy() == pytest.approx(expected.to_numpy())
        assert stats.gmean(by_step[added]["relative"]) == pytest.approx(1)


def test_an_interaction_enters_in_one_step_however_each_part_spells_it():
    records, other = records_of(survey()), formula("year area season season:area")
    both = with_terms(analysis("year area season area:season"), positive=part_terms(other))
    native = standardize_in_full(records, both)
    steps = step_indices(records, native, both)
    assert [*steps["added"].unique()] == ["nominal", "year", "area", "season", "area:season"]
    last = steps.query("added == 'area:season'")["index"]
    assert last.to_numpy() == pytest.approx(native.index["index"].to_numpy())
