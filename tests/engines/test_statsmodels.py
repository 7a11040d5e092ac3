"""The statsmodels engine against closed forms, dense textbook formulas and the right answers."""

import math
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit

from harness.engines.statsmodels.engine import standardize_with_statsmodels as standardize
from harness.engines.statsmodels.families import back_transform
from harness.models.design.variables import Covariate
from harness.study.method import PRESETS, Method
from support.build import analysis, delta, formula, part_terms, records_of, survey, terms

pytestmark = pytest.mark.filterwarnings("error")


def cells(*rows):
    """Records from (year, area, positives, zeros). Positive catches vary."""
    records = [(y, area, caught) for y, area, k, zeros in rows for caught in [1] * k + [0] * zeros]
    frame = pd.DataFrame(records, columns=["year", "area", "catch"])
    return frame.assign(catch=frame["catch"] * (1 + frame.index % 7))


def selecting(candidates, keep="", **settings):
    spec = part_terms(candidates=terms(candidates), keep=terms(keep))
    return delta(spec, spec, Method(**settings))


@pytest.mark.parametrize(
    ("m", "s2", "v", "b", "expected"),
    [
        (257, 2.669, 0.3, 4, (177.5313704503, 8296.4093247624)),
        (10, 1, 0.25, 0, (1.4391450545, 0.4535460752)),
        (5, 0.5, 0.5, -1, (0.3678794412, 0.0566417853)),
    ],
)
def test_the_lo_correction(m, s2, v, b, expected):
    assert_allclose(back_transform(b, v, s2, m, "lo"), expected, rtol=1e-9)


def test_the_lo_correction_tends_to_half_the_variance():
    c, variance = back_transform(0, 1e-4, 2, 5e6, "lo")
    assert_allclose([c, variance], [math.exp(1 - 5e-5), math.e**2 * 1e-4], rtol=5e-3)


@pytest.mark.parametrize("rows", ["records", "cells"])
@pytest.mark.parametrize("dispersion", ["fixed", "estimated"])
def test_the_pseudo_likelihood_follows_its_definition(rows, dispersion):
    frame = survey(n=200)
    method = Method(estimator="pseudo", dispersion=dispersion, binomial_rows=rows)
    part = standardize(records_of(frame), analysis("year area", method=method)).parts["binomial"]
    frame = frame.assign(k=frame["catch"] > 0, n=1)
    if rows == "cells":
        frame = frame.groupby(["year", "area"], as_index=False)[["k", "n"]].sum()
    x = pd.get_dummies(frame[["year", "area"]].astype(str), drop_first=True, dtype=float)
    x = np.c_[np.ones(len(x)), x]
    k, n = frame["k"].to_numpy(float), frame["n"].to_numpy(float)
    mu = expit(x @ part.coefficients["estimate"].to_numpy())
    w, residual, df = n * mu * (1 - mu), (k / n - mu) / (mu * (1 - mu)), len(x) - x.shape[1]
    phi = w @ residual**2 / df if dispersion == "estimated" else 1
    information = x.T @ np.diag(w / phi) @ x
    restricted = np.log(phi / w).sum() + np.linalg.slogdet(information)[1]
    restricted += w @ residual**2 / phi + df * math.log(2 * math.pi)
    assert_allclose(x.T @ (k - n * mu), 0, atol=1e-9)
    assert_allclose(part.coefficients["se"], np.sqrt(np.diag(np.linalg.inv(information))), 1e-9)
    assert_allclose([part.minus_2_loglik, part.variances["variance"][0]], [restricted, phi], 1e-10)
    estimated = dispersion == "estimated"
    assert part.n_rows == len(x)
    assert_allclose(part.mixed_models["sas_bic"], restricted + estimated * math.log(df))
    assert_allclose(part.mixed_models["aic"], restricted + 2 * (x.shape[1] + estimated))


def test_a_saturated_model_holds_the_dispersion_at_1():
    frame = cells((2000, "A", 3, 1), (2001, "A", 2, 6))
    part = standardize(records_of(frame), analysis("year", method=PRESETS["sas"])).parts["binomial"]
    assert part.variances["variance"].tolist() == [1]
    assert_allclose(part.lsmeans["estimate"], logit([3 / 4, 1 / 4]))


@pytest.mark.parametrize("weights", ["equal", "observed"])
def test_ls_means_average_the_predictions(weights):
    frame = survey().query("catch > 0")
    records = records_of(frame)
    at = Covariate(records.variables["x"].values, at=55.0)
    records = replace(records, variables=records.variables | {"x": at})
    fixed = "year area season x area:season year:season area:x"
    part = standardize(records, analysis(fixed, method=Method(positive_weights=weights))).parts[
        "positive"
    ]
    grid = frame[["area", "season"]]
    grid = grid.drop_duplicates() if weights == "equal" else grid

    def column(label, year):
        name, _, level = label.partition("=")
        if level:
            return grid.assign(year=year)[name].astype(str).to_numpy() == level
        return np.full(len(grid), {"x": 55, "(Intercept)": 1}[name])

    expected = [
        sum(
            estimate * np.prod([column(label, year) for label in term.split(":")], axis=0).mean()
            for term, estimate, _ in part.coefficients.itertuples(index=False)
        )
        for year in part.lsmeans["year"]
    ]
    assert_allclose(part.lsmeans["estimate"], expected, atol=1e-10)
    assert part.coefficients["term"][11:14].tolist() == [f"area={a}:season=1" for a in "BCD"]


def test_a_covariates_origin_and_unit_change_no_index():
    frame = survey()
    plain, moved = (
        standardize(records_of(frame.assign(x=x)), analysis("year area x area:x")).index
        for x in (frame["x"], 1e9 + 1e4 * frame["x"])
    )
    assert_allclose(moved[["index", "cv"]], plain[["index", "cv"]], rtol=1e-8)


def test_an_aliased_column_is_dropped_and_a_confounded_year_has_no_number():
    frame = cells((2000, "A", 3, 2), (2001, "A", 4, 2), (2002, "B", 3, 3))
    result = standardize(records_of(frame), analysis("year area"))
    assert result.parts["binomial"].coefficients["term"].tolist()[1:] == ["year=2001", "year=2002"]
    assert result.parts["positive"].lsmeans["estimate"].isna().all()
    assert set(result.index["status"]) == {"not_estimable"}


def test_each_status_of_a_year():
    frame = cells(
        *[(2000, "A", 3, 2), (2000, "B", 0, 4), (2001, "A", 3, 0), (2002, "A", 0, 3)],
        *[(2005, "A", 2, 0), (2005, "B", 0, 2), (2006, "A", 2, 2)],
    )
    result = standardize(records_of(frame, dropped_years=(2004,)), analysis("year area"))
    index = result.index.set_index("status")
    statuses = "ok all_positive no_positives not_sampled dropped all_positive ok"
    assert index.index.tolist() == statuses.split()
    assert_allclose(index["proportion"], [0.6, 1, 0, np.nan, np.nan, 1, 0.5])
    assert index["scaled"].notna().tolist() == [True, True, False, False, False, True, True]
    pure = [("year", "2001"), ("year", "2002"), ("area", "B"), ("year", "2005")]
    assert list(result.parts["binomial"].separated) == pure


def test_with_every_record_positive_the_binomial_part_is_empty():
    result = standardize(records_of(cells((2000, "A", 3, 0), (2001, "A", 4, 0))), analysis("year"))
    assert result.parts["binomial"].status == "empty"
    assert_allclose(result.index["index"], result.index["positive_mean"], equal_nan=False)


def test_separation_in_an_interaction_is_not_passed_off_as_convergence():
    frame = cells((2000, "A", 3, 2), (2000, "B", 0, 4), (2001, "A", 3, 3), (2001, "B", 2, 2))
    result = standardize(records_of(frame), analysis("year area year:area"))
    assert (result.parts["binomial"].status, result.parts["binomial"].coefficients.empty) == (
        "separated",
        True,
    )
    assert set(result.index["status"]) == {"not_estimable"}


def test_separation_on_a_covariate_has_a_limiting_deviance():
    # Only the four records at x = 3 overlap, and each year splits them evenly.
    x = [1, 2, 3, 3, 4, 5]
    frame = pd.DataFrame({"year": [2000] * 6 + [2001] * 6, "x": x * 2})
    frame["catch"] = [0, 0, 0, 1, 2, 3, 0, 0, 0, 5, 2, 4]
    part = standardize(records_of(frame), selecting("x")).parts["binomial"]
    assert part.status == "separated"
    assert part.selection["df"].tolist() == [11, 10, 9]
    assert_allclose(part.selection["deviance"][2], 8 * math.log(2))


def test_a_far_covariate_value_is_not_separation():
    frame = survey().assign(x=lambda frame: frame["x"] + 3 * (frame["catch"] > 0))
    far = pd.concat([frame, frame.query("catch > 0")[:1].assign(x=1e4)])
    fits = [standardize(records_of(f), analysis("year x")).parts["binomial"] for f in (frame, far)]
    assert_allclose(fits[1].coefficients["estimate"], fits[0].coefficients["estimate"], atol=1e-9)


def test_nearly_separated_records_still_converge():
    frame = survey(21, n=25, years=5, vessels=2, spread=1.5)
    part = standardize(records_of(frame), analysis("year season x")).parts["binomial"]
    assert part.status == "converged"
    assert_allclose(part.minus_2_loglik, 3.954366, atol=1e-6)  # from R's glm


def test_a_candidate_that_hides_a_year_is_passed_over():
    frame = cells((2000, "A", 18, 2), (2000, "B", 2, 18), (2001, "C", 10, 10))
    part = standardize(records_of(frame), selecting("area")).parts["binomial"]
    row = part.selection.iloc[2]
    assert (row["p_value"] < 1e-6, row["delta_pct"] > 1, row["selected"]) == (True, True, False)
    assert str(part.formula) == "year"


def test_a_tie_goes_to_the_first_listed_and_its_twin_cannot_follow():
    frame = cells((2000, "A", 18, 2), (2000, "B", 2, 18), (2001, "A", 15, 5), (2001, "B", 5, 15))
    records = records_of(frame.assign(twin=frame["area"].map({"A": "z", "B": "y"})))
    part = standardize(records, selecting("twin area", selection_rows="cells")).parts["binomial"]
    assert str(part.formula) == "year + twin"
    assert part.selection["df"].tolist() == [3, 2, 1, 1, 1]
    assert math.isnan(part.selection["p_value"][4])


def test_a_positive_part_without_residual_df_fails():
    result = standardize(records_of(cells((2000, "A", 1, 3), (2001, "A", 1, 2))), analysis("year"))
    assert (result.parts["binomial"].status, result.parts["positive"].status) == (
        "converged",
        "failed",
    )


def test_random_terms_are_not_comparable_and_the_other_part_is_still_fitted():
    mixed, fixed = part_terms(formula("year", "vessel")), part_terms(formula("year"))
    result = standardize(records_of(survey()), delta(mixed, fixed, Method()))
    assert (result.parts["binomial"].status, result.parts["positive"].status) == (
        "not_comparable",
        "converged",
    )
    assert result.index is None


def test_it_imports_none_of_the_native_numerics():
    code = "import sys, harness.engines.statsmodels.engine; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    native = {name for name in loaded if name.startswith(("harness.models.", "harness.index."))}
    containers = ("index.results", "models.arrays", "models.design", "models.design.variables")
    # A covariate can hold the native curve of its basis, so `variables` imports that module.
    assert native == {f"harness.{name}" for name in (*containers, "models.design.bases")}
    sources = Path(sys.modules[standardize.__module__].__file__).parent.rglob("*.py")
    used = (
        re.findall(r"design\.bases|\.(?:curve|held|mode|columns)\b", p.read_text()) for p in sources
    )
    assert not any(used)
