"""Bases against R's own functions, and through the tests and tables that use a design."""

import io
import subprocess

import numpy as np
import pandas as pd
import pytest

import harness
from harness.errors import InputError
from harness.index.diagnostics.influence import influences
from harness.index.diagnostics.type3 import type3_tests
from harness.index.standardize import standardize_in_full
from harness.models.design.bases import fit_curve
from harness.records.clean.load import load_records
from harness.simulation.coverage.effects import PartEffects
from harness.study.syntax.calls import Vocabulary
from harness.study.syntax.formula import parse_formula
from support.build import survey

BASES = [
    *("log(x)", "sqrt(x)", "I(x^-2)", "poly(x, 1)", "poly(x, 4)", "poly(x, 3, raw = TRUE)"),
    *(f"ns(x, df = {df})" for df in (1, 2, 3, 4, 7)),
    *("bs(x, df = 3)", "bs(x, df = 6)", "bs(x, df = 4, degree = 1)"),
]


def study(formula, **covariate):
    factors = {"area": "area", "season": "season", "stratum": "area_season"}
    factors = {name: column for name, column in factors.items() if name in formula}
    return {
        "data": {"year": "year", "catch": "catch"},
        "factors": factors | {"x": {"column": "x", "continuous": True, **covariate}},
        "binomial": {"formula": formula},
        "positive": {"formula": formula},
    }


def fitted(formula, frame):
    loaded = harness.load_study(study(formula))
    records = load_records(loaded, frame)
    return records, standardize_in_full(records, loaded.analysis)


def r_table(script, frame):
    code = f"library(splines); d <- read.csv('stdin'); write.csv({{{script}}}, row.names = FALSE)"
    run = subprocess.run(
        ["Rscript", "-e", code], input=frame.to_csv(), capture_output=True, text=True, check=True
    )
    return pd.read_csv(io.StringIO(run.stdout))


@pytest.mark.r
def test_columns_are_rs_inside_and_beyond_the_boundary_knots():
    x = np.random.default_rng(1).gamma(3, 2, 80).round(1) + 1
    new = np.array([0.2, x.min(), 5.05, x.max(), 40.0])
    script = f"""
        terms <- terms(model.frame(~ {" + ".join(BASES)}, d))
        model.matrix(terms, model.frame(terms, data.frame(x = c({", ".join(map(str, new))}))))"""
    expected = r_table(script, pd.DataFrame({"x": x})).iloc[:, 1:]
    words = Vocabulary({"year": False, "x": True})
    parse_formula(" + ".join(BASES), words, "formula")[0]
    bases = words.bases.values()
    assert [label for basis in bases for label in basis.labels] == list(expected)
    found = np.hstack([fit_curve(basis, x, "model")(new) for basis in bases])
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


@pytest.mark.r
def test_coefficients_and_lsmeans_are_those_of_lm_on_the_positive_records():
    frame = survey()
    script = """
        p <- d[d$catch > 0, ]; p$year <- factor(p$year); p$season <- factor(p$season)
        m <- lm(log(catch) ~ year + area * ns(x, df = 3) + season + log(x), p)
        grid <- expand.grid(year = levels(p$year), area = unique(p$area), season = levels(p$season))
        means <- tapply(predict(m, cbind(grid, x = mean(p$x))), grid$year, mean)
        data.frame(term = names(c(coef(m), means)), value = c(coef(m), means))"""
    expected = r_table(script, frame).set_index("term")["value"]
    _, native = fitted("area * ns(x, df = 3) + season + log(x)", frame)
    part = native.result.parts["positive"]
    labels = part.coefficients["term"].str.replace(r"(?<! )=", "", regex=True)
    assert [*labels, *part.lsmeans["year"]] == list(expected.index)
    found = [*part.coefficients["estimate"], *part.lsmeans["estimate"]]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_two_bases_of_one_space_give_one_index_test_and_influence():
    frame, found = survey(), []
    for curve in ("poly(x, 3)", "bs(x)", "poly(x, 3, raw = TRUE)"):
        records, native = fitted(f"area * {curve}", frame)
        model = native.parts["positive"].model
        tests = type3_tests(model)
        assert tests["df"].tolist() == [4, 3, 3, 9]
        influence = influences(model, records.time)["influence"]
        found.append([*native.index["index"], *tests["chi_square"], *influence])
    np.testing.assert_allclose(found[1:], [found[0]] * 2, rtol=1e-6)


def test_a_covariate_and_its_square_have_one_influence():
    records, native = fitted("x + area + I(x^2)", survey())
    terms = influences(native.parts["positive"].model, records.time)["term"]
    assert terms.unique().tolist() == ["x + I(x^2)", "area"]


def test_simulations_effects_give_each_records_fitted_value():
    frame = survey()
    records, native = fitted("area * poly(x, 2) + year:log(x)", frame)
    rows = np.flatnonzero(records.catch > 0)
    effects = PartEffects.of(records, rows, native.parts["positive"].model)
    own = frame.iloc[rows]
    areas, years = (pd.get_dummies(own[name]).to_numpy(float) for name in ("area", "year"))
    x = own[["x"]].to_numpy() / 50
    matrix = np.hstack([years, years * np.log(x), areas, areas * x, areas * x**2])
    expected = matrix @ np.linalg.lstsq(matrix, np.log(own["catch"]), rcond=1e-12)[0]
    np.testing.assert_allclose(effects.predictor(), expected, atol=1e-6)


def test_selection_counts_a_splines_columns_and_finds_a_hump():
    frame = survey()
    frame["catch"] *= np.exp(-0.08 * (frame["x"] - 50) ** 2)
    part = {"candidates": ["x", "ns(x, 3)"], "random": False}
    rows = harness.standardize(study("1") | {"positive": part}, frame).selection
    chosen = rows[rows["selected"]]
    assert chosen["term"].tolist()[:2] == ["year", "ns(x, df = 3)"]
    assert chosen["df"].iloc[0] - chosen["df"].iloc[1] == 3


def test_a_new_selection_keeps_the_records_of_a_basis_that_only_the_formula_names():
    given = study("area + log(x)")
    for part in ("binomial", "positive"):
        given[part]["candidates"] = ["area"]
    assert harness.load_study(given).reselected().document["data"]["require"] == ["x"]


@pytest.mark.parametrize(
    ("formula", "values", "at", "message"),
    [
        ("log(x)", [3, 0, 5], None, r"rows? .*log\(x\) has no value where x is 0"),
        ("sqrt(x)", [3, 4, 5], -1, r"x at: sqrt\(x\) has no value"),
        ("poly(x, 3)", [3, 4, 5], None, "needs 4 distinct values"),
        ("ns(x, 4)", [3, 5, 5], None, "Lower df"),
    ],
)
def test_a_basis_that_the_records_cannot_give_is_refused(formula, values, at, message):
    with pytest.raises(InputError, match=message):
        harness.standardize(study(formula, at=at), survey().assign(x=values * 200))


@pytest.mark.parametrize("formula", ["area + stratum", "stratum + area", "area/stratum"])
def test_strata_inside_areas_give_the_index_of_strata_alone(formula):
    frame = survey()
    frame["area_season"] = frame["area"] + (frame["season"] * (frame["area"] != "A")).astype(str)
    (_, native), (_, alone) = fitted(formula, frame), fitted("stratum", frame)
    pd.testing.assert_frame_equal(native.index, alone.index, rtol=1e-8)
    assert any("stratum is nested in area" in each.message for each in native.result.notices)
    tests = type3_tests(native.parts["positive"].model).set_index("term")["df"]
    assert (tests["year"], tests["area"], tests["stratum"]) == (4, 0, 10 - 4)


def test_the_warning_for_an_empty_cell_names_it_and_the_remedies():
    frame = survey(n=1500, spread=0).query("not (year == 2002 and area == 'C')")
    _, native = fitted("year * area", frame)
    assert native.index["index"].isna().tolist() == [False, False, True, False, False]
    notice = next(each for each in native.result.notices if each.code == "not_estimable")
    assert notice.message.endswith("no record at year 2002 with area C.")
    assert "(1 | year:area)" in notice.next_step and "`weights`" in notice.next_step
