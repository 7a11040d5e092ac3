"""Recovering the recipe behind a table."""

from dataclasses import replace

import numpy as np
import pytest

from harness.errors import InputError
from harness.records.clean.load import load_records
from harness.study.load import load_study, revised
from harness.trace.indices import Indices
from harness.trace.recipes import Recipes
from harness.trace.run import trace
from support.build import survey
from support.parity_studies import document, fitted, printed, verified
from support.tracing import Case

MIXED = "year + area + season + (1 | year:area)"
TERMS = "year + area + season"
LONG = survey(seed=8, n=900, years=8).assign(effort=np.tile([1.0, 2.0, 4.0], 300))
COUNTS = LONG.assign(catch=np.ceil(LONG.catch * LONG.effort))


def one_part(**model):
    source = {key: own for key, own in document().items() if key not in ("binomial", "positive")}
    return source | {"model": {"formula": TERMS, **model}}


def changed(source=None, **tables):
    """A study with some keys added to its tables."""
    source = source or document()
    return source | {name: source.get(name, {}) | keys for name, keys in tables.items()}


def test_red_drum_from_the_default_preset(shared):
    study = load_study(shared / "studies" / "red_drum_glm.toml")
    study = revised(study, {**study.document, "method": {}})
    result = trace(study, load_records(study))
    assert result.fits and result.summary[0].startswith("All 96 published figures agree")
    expected = {"estimator": "pseudo", "dispersion": "estimated", "binomial_rows": "records"}
    expected |= {"binomial_weights": "equal", "positive_weights": "observed", "interval_z": 2}
    assert (expected | {"bias_correction": "lo"}).items() <= result.identified.items()
    source = dict(result.document, published={"table": str(study.published.table)})
    source["data"] = {**source["data"], "path": str(study.data.path)}
    assert verified(source, None).table["verdict"].tolist() == ["agree"] * 96


AT_C = {"area": {"column": "area", "at": "C"}}
OFFSET = {"formula": f"{TERMS} + offset(log(effort))", "link": "cloglog"}


@pytest.mark.parametrize(
    ("truth", "expected"),
    [
        (changed(positive={"family": "gamma"}), {"model": "delta-gamma"}),
        (changed(binomial=OFFSET), {"link": "cloglog", "binomial_offset": True}),
        (one_part(constant=0.1), {"model": "lognormal", "constant": 0.1}),
        (one_part(family="tweedie", power=1.5), {"model": "tweedie", "power": 1.5}),
        (one_part(family="poisson", dispersion="estimated"), {"dispersion": "estimated"}),
        (changed(one_part(family="nbinom2"), factors=AT_C), {"model": "nbinom2", "at area": "C"}),
        (changed(positive={"formula": "year + area"}), {"positive_without": "season"}),
        (changed(data={"weights": "effort"}), {"effort": "divisor and weight"}),
        (changed(data={"where": "year > 2000"}), {"first_year": 2001}),
        (document(method={"average": "fitted"}), {"average": "fitted"}),
        (document(method={"relative_to": [2001, 2003]}), {"relative_to": (2001, 2003)}),
        (document(method={"uncertainty": "jackknife"}), {"uncertainty": "jackknife"}),
        (document(method={"preset": "calibrated"}), {"uncertainty": "calibrated"}),
        (document(method={"limits": "log", "interval_z": 2}), {"limits": "log", "interval_z": 2}),
    ],
    ids=lambda value: "" if "data" in value else " ".join(value),
)
def test_each_kind_of_choice_is_found_and_the_study_then_agrees(traced, truth, expected):
    result = traced(truth, ["index", "cv", "lcl"], frame=COUNTS)
    assert result.fits and expected.items() <= result.identified.items()
    assert verified(result.document, COUNTS).verdict == "agree"


def test_a_calibrated_study_is_traced_to_another_presets_table(traced):
    start = document(method={"preset": "calibrated"})
    result = traced(document(method={"preset": "sas"}), ["index", "cv"], start, frame=COUNTS)
    assert result.fits and result.identified["product_variance"] == "correlated"
    assert verified(result.document, COUNTS).verdict == "agree"


def test_a_level_that_a_rule_picks_could_as_well_have_been_stated(traced):
    result = traced(document(method={"weights": "reference"}), ["index"], frame=LONG)
    assert {"equal", "reference"} <= set(result.undecided["positive_weights"])
    assert "A" in result.undecided["at area"]


def test_legacy_conventions_in_another_unit_of_effort(traced):
    method = {"preset": "sas", "product_variance": "legacy", "scale": "max", "nominal_cv": "sd"}
    truth = document(MIXED, "effort / 10", method=method)
    result = traced(truth, ["index", "cv", "lcl", "scaled", "nominal_cv"], document(MIXED))
    assert result.fits and result.document["data"]["effort"] == "effort / 10"
    expected = {**method, "lo_df": "containment", "binomial_rows": "cells", "reml": True}
    del expected["preset"]
    assert expected.items() <= result.identified.items()
    assert verified(result.document).verdict == "agree"


def test_the_rows_of_the_selection_are_traced(traced):
    def choosing(**method):
        fixed = {"random": False}
        return changed(document(["area", "season"], method=method), binomial=fixed, positive=fixed)

    result = traced(choosing(selection_rows="cells"), ["index"], choosing())
    assert result.fits and verified(result.document).verdict == "agree"
    assert fitted(result.document)[2].formulas != fitted(choosing())[2].formulas


@pytest.mark.parametrize(
    ("year", "written"),
    [
        ("year", lambda year: year),
        ("Set Date", lambda year: f"{year}-06-15"),
        ("fishing", lambda year: f"{year}/{(year + 1) % 100:02}"),
    ],
)
@pytest.mark.parametrize("fitted_to", [2005, 2006, 2007])
def test_records_that_go_on_after_the_table(tmp_path, year, written, fitted_to):
    frame, start = LONG.assign(**{year: LONG.year.map(written)}), changed(data={"year": year})
    frame.to_csv(tmp_path / "sets.csv", index=False)
    start["data"]["path"] = str(tmp_path / "sets.csv")
    _, records, native = fitted(start, frame[LONG.year <= fitted_to])
    table = records.calendar.shown(native.index)[["year", "index"]].head(6)
    study = load_study(start | {"published": printed(table, tmp_path, digits=5)})
    result = trace(study, load_records(study))
    assert result.fits and result.identified.get("last_year", 2007) == fitted_to
    assert result.document["published"].get("partial", False) == (fitted_to > 2005)
    assert verified(result.document, None).verdict == "agree"


def test_a_term_that_is_left_out_still_drops_its_records(traced):
    frame = LONG.assign(season=LONG.season.where(LONG.index % 9 > 0))
    truth = changed(document("year + area"), data={"require": ["season"]})
    result = traced(truth, ["index"], frame=frame)
    assert result.fits and verified(result.document, frame).verdict == "agree"


def test_coefficients_alone_settle_the_fit(tmp_path):
    truth = one_part(family="nbinom2")
    table = fitted(truth, COUNTS)[2].result.parts["model"].coefficients
    start = one_part(family="poisson") | {"published": printed(table, tmp_path, "coefficients")}
    result = trace(*fitted(start, COUNTS)[:2])
    assert result.fits and result.identified["model"] == "nbinom2"


def test_coefficients_that_agree_are_never_given_up_for_the_index(tmp_path):
    start = one_part(family="poisson")
    coefficients = fitted(start, COUNTS)[2].result.parts["model"].coefficients[["term", "estimate"]]
    index = fitted(one_part(family="nbinom2"), COUNTS)[2].index[
        ["year", "index", "cv", "lcl", "ucl"]
    ]
    published = printed(coefficients, tmp_path, "coefficients") | printed(index, tmp_path)
    result = trace(*fitted(start | {"published": published}, COUNTS)[:2])
    assert not result.fits and result.document["model"]["family"] == "poisson"
    assert result.summary[1].startswith("What matches: the coefficients")


def test_a_bootstrap_is_found_with_its_caveat(traced):
    start = one_part(constant=0.1)
    truth = changed(start, method={"uncertainty": "bootstrap", "resamples": 200, "seed": 77})
    result = traced(truth, ["index", "cv"], start, frame=LONG)
    assert result.fits and result.document["method"]["uncertainty"] == "bootstrap"
    assert any("only within the Monte Carlo error" in line for line in result.summary)


@pytest.mark.parametrize(("place", "is_recipe"), [(0, True), (1, True), (0, False), (1, False)])
def test_a_sample_of_the_tables_that_the_rates_are_measured_on(place, is_recipe):
    assert (Case(1, place, is_recipe)()[0] == "found") == is_recipe


@pytest.mark.parametrize("variance", ["goodman", "legacy"])
@pytest.mark.parametrize("average", ["link", "parts"])
def test_the_searchs_shortcuts_give_the_native_table(variance, average):
    method = {"product_variance": variance, "nominal_cv": "model_se", "average": average}
    places = AT_C | {"x": {"column": "x", "continuous": True, "at": "median"}}
    terms, frame = (
        f"{MIXED} + poly(x, 2)",
        LONG.assign(catch=LONG.catch.where(LONG.year != 2001, 0)),
    )
    truth = document(terms, "effort / 60", method=method)
    native = fitted(changed(truth, factors=places, data={"where": "year < 2007"}), frame)[2]
    assert native.index["cv"].notna().sum() == 6
    recipes = Recipes(*fitted(document(terms), frame)[:2])
    recipe = recipes.moved((), method | {"at area": "C", "at x": "median", "last_year": 2006})
    for name, values in Indices(recipes).columns(recipe, 60).items():
        np.testing.assert_allclose(values, [*native.index[name], np.nan], rtol=1e-6, err_msg=name)


def test_what_cannot_be_traced_is_refused(tmp_path):
    study, records, native = fitted(document())
    with pytest.raises(InputError, match="no published figures"):
        trace(study, records)
    study = load_study(document(published=printed(native.index[["year", "n"]], tmp_path)))
    with pytest.raises(InputError, match="no standardized figure"):
        trace(study, records)
    with pytest.raises(InputError, match="simulated"):
        trace(study, replace(records, simulated=True))
