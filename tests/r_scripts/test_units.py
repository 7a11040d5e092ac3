"""The R scripts on their own, driven by Rscript: known answers and awkward designs."""

import csv
import json
import math
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.special import hyp0f1

pytestmark = pytest.mark.r

HERE = Path(__file__).parent
SCRIPTS = HERE.parents[1] / "r_scripts"
each_engine = pytest.mark.parametrize("engine", ["lme4", "glmmtmb"])
each_part = pytest.mark.parametrize("part", ["binomial", "positive"])

METHOD = {
    "estimator": "pseudo",
    "dispersion": "fixed",
    "selection_rows": "records",
    "binomial_rows": "records",
    "binomial_weights": "equal",
    "positive_weights": "equal",
    "bias_correction": "none",
    "lo_df": "residual",
    "product_variance": "independent",
    "interval_z": 1.96,
    "separation": "drop",
    "reduction_base": "null",
    "criterion": "aic",
    "reml": True,
    "scale": "mean",
    "nominal_cv": "se",
    "alpha": 0.05,
    "min_reduction": 1,
}


def rscript(*arguments, **environment):
    return subprocess.run(
        ["Rscript", *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | environment,
        check=False,
    )


def column(rows, key):
    return [row[key] for row in rows]


def run_files(folder, request, header, rows):
    """Run run.R in the C locale; give the finished process and the result's path."""
    paths = [folder / name for name in ("request.json", "records.csv", "result.json")]
    paths[0].write_text(json.dumps(request, ensure_ascii=False), encoding="utf-8")
    with paths[1].open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return rscript(SCRIPTS / "run.R", *paths, LC_ALL="C"), paths[2]


@pytest.fixture(scope="module")
def cases():
    done = rscript(HERE / "units.R", SCRIPTS)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@each_engine
def test_doctor_finds_its_known_answers(cases, engine):
    assert column(cases["doctor"][engine], "ok") == [True] * 6, cases["doctor"][engine]


def test_lo_correction_gives_the_tabulated_values(cases):
    assert cases["lo"] == pytest.approx(
        [177.5313704503, 8296.4093247624, 1.4391450545, 0.4535460752, 0.3678794412, 0.0566417853],
        abs=1e-10,
    )


def test_finneys_series_survives_cancellation(cases):
    # For large b, 0F1(; b; b t) = exp(t - t^2 / 2b) to order t^3 / b^2; 0F1(; 1/2; -x^2/4) = cos x.
    expected = [hyp0f1(2.5, -400), hyp0f1(2.5, 30), math.exp(-20 - 400 / 500000), math.cos(6)]
    assert cases["finney"] == pytest.approx(expected, rel=2e-7, abs=0)


@pytest.mark.parametrize("weights", ["equal", "observed"])
def test_averaging_term_by_term_equals_the_whole_grid(cases, weights):
    ours, whole = cases["by_term"][weights]["positive"], cases["whole_grid"][weights]
    assert column(ours["lsmeans"], "estimate") == pytest.approx(column(whole["lsmeans"], "emmean"))
    assert column(ours["lsmeans"], "se") == pytest.approx(column(whole["lsmeans"], "SE"))
    slopes = {row["term"]: row["estimate"] for row in ours["coefficients"]}
    assert slopes["soak"] == pytest.approx(whole["slope"])
    assert list(slopes)[6:8] == ["year=2002:area=S", "year=2003:area=S"]


@pytest.mark.parametrize("weights", ["equal", "observed"])
def test_lsmean_covariance_is_emmeans_vcov(cases, weights):
    ours = cases["by_term"][weights]["positive"]["lsmean_covariance"]
    assert ours == pytest.approx(np.array(cases["whole_grid"][weights]["covariance"]), rel=1e-9)


@each_engine
def test_lsmean_covariance_of_a_mixed_model_is_emmeans_vcov(cases, engine):
    ours = cases["mixed"][engine]["positive"]["lsmean_covariance"]
    assert ours == pytest.approx(np.array(cases["lmer"]["covariance"]), rel=1e-4)


@each_part
@pytest.mark.parametrize("case", ["mixed", "pseudo", "defaults"])
def test_lsmean_covariance_is_symmetric_and_holds_the_ses(cases, case, part):
    fit = cases[case]["lme4"][part]
    covariance = np.array(fit["lsmean_covariance"])
    assert (covariance == covariance.T).all()
    assert np.sqrt(covariance.diagonal()) == pytest.approx(column(fit["lsmeans"], "se"), rel=1e-12)


def test_lsmean_covariance_keeps_its_shape(cases):
    rows = cases["hole"]["positive"]["lsmean_covariance"]
    blank = [[value is None for value in row] for row in rows]
    assert blank == [[False, True, False], [True, True, True], [False, True, False]]
    assert cases["one_cell"]["lme4"]["binomial"]["lsmean_covariance"] == [[pytest.approx(1.5)]]
    assert cases["all_positive"]["lme4"]["binomial"]["lsmean_covariance"] == []


@each_part
@pytest.mark.parametrize("case", ["mixed", "pseudo"])
def test_the_two_packages_reach_the_same_optimum(cases, case, part):
    left, right = (cases[case][engine][part] for engine in ("lme4", "glmmtmb"))
    assert left["status"] == right["status"] == "converged"
    assert left["minus_2_loglik"] == pytest.approx(right["minus_2_loglik"], abs=1e-6)
    for one, other in zip(left["coefficients"], right["coefficients"], strict=True):
        assert one["estimate"] == pytest.approx(other["estimate"], abs=2e-5 * one["se"])
        assert one["se"] == pytest.approx(other["se"], rel=2e-5)


@each_engine
def test_reml_is_lmers_in_the_covariates_own_units(cases, engine):
    ours, plain = cases["mixed"][engine]["positive"], cases["lmer"]
    # The plain lmer fit has soak in thousands.
    assert ours["minus_2_loglik"] == pytest.approx(plain["reml"] + 2 * math.log(1e3), abs=1e-5)
    expected = [*plain["se"][1:-1], plain["se"][-1] / 1e3]
    assert column(ours["coefficients"], "se")[1:] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("engine", "part", "kind"),
    [("lme4", "binomial", "conditional"), ("glmmtmb", "positive", "full_hessian")],
)
def test_the_other_kind_of_se_is_reported_beside_the_first(cases, engine, part, kind):
    fit = cases["mixed"][engine][part]
    assert set(column(fit["alternative_se"], "kind")) == {kind} != {fit["optimizer"]["se_kind"]}
    ses = column(fit["coefficients"] + fit["lsmeans"], "se")
    gaps = [abs(row["se"] / se - 1) for row, se in zip(fit["alternative_se"], ses, strict=True)]
    assert 1e-5 < max(gaps) < 0.05


def test_default_settings_give_each_packages_own_se(cases):
    left, right = cases["defaults"]["lme4"], cases["defaults"]["glmmtmb"]
    assert left["positive"]["optimizer"]["se_kind"] == "conditional"
    assert right["positive"]["optimizer"]["se_kind"] == "full_hessian"
    assert column(left["index"], "index") == pytest.approx(
        column(right["index"], "index"), rel=0.01
    )


@each_engine
@each_part
def test_a_variance_that_the_data_cannot_see_is_zero(cases, engine, part):
    fit = cases["flat"][engine][part]
    assert (fit["status"], fit["variances"][0]) == ("boundary", {"term": "area", "variance": 0})


@each_engine
def test_years_confounded_with_area_get_no_number(cases, engine):
    index = cases["confounded"][engine]["index"]
    assert column(index, "status") == ["not_estimable"] * 3
    assert column(index, "index") == [None] * 3


@each_engine
def test_an_area_with_no_catch_is_left_out(cases, engine):
    fit = cases["empty_area"][engine]["binomial"]
    assert fit["separated"] == [{"factor": "area", "level": "W"}]
    assert column(fit["coefficients"], "term") == [
        "(Intercept)",
        "year=2002",
        "year=2003",
        "area=S",
    ]


@each_engine
def test_separation_on_a_covariate_is_not_convergence(cases, engine):
    result = cases["split_by_soak"][engine]
    assert (result["binomial"]["status"], result["binomial"]["coefficients"]) == ("separated", [])
    assert result["positive"]["variances"] == [{"term": "residual", "variance": 0}]


@each_engine
def test_all_positive_records_need_no_binomial_fit(cases, engine):
    result = cases["all_positive"][engine]
    assert result["binomial"]["status"] == "empty"
    assert column(result["index"], "status") == ["all_positive"] * 3
    assert column(result["index"], "proportion") == [1] * 3


@each_engine
def test_a_residual_variance_that_runs_to_zero_is_a_failure(cases, engine):
    fit = cases["no_residual"][engine]["positive"]
    assert (fit["status"], fit["lsmeans"]) == ("failed", [])
    assert "runs to 0" in fit["message"]


@each_engine
def test_one_cell_holds_the_dispersion_at_one(cases, engine):
    result = cases["one_cell"][engine]
    assert column(result["index"], "status") == ["ok", "not_sampled", "no_positives"]
    assert result["index"][0]["proportion"] == pytest.approx(2 / 3)
    assert result["binomial"]["lsmeans"][0]["se"] == pytest.approx(math.sqrt(1.5))
    assert "held at 1" in result["binomial"]["optimizer"]["warnings"][0]


def test_run_keeps_labels_as_text_in_any_locale(tmp_path):
    name, levels = "zône`); stop(", ["北", '"NA"']
    part = {"fixed": [["year"], [name]], "random": []}
    request = {"format": 1, "engine": "lme4", "binomial": part, "positive": part, "method": METHOD}
    request["variables"] = [{"name": name, "column": "v1", "levels": levels}]
    rows = [(year, catch, 1, area) for year in (1, 2) for area in (1, 2) for catch in (0, 2, 8)]
    done, path = run_files(tmp_path, request, ["year", "catch", "effort", "v1"], rows)
    assert done.returncode == 0, done.stderr
    result = json.loads(path.read_text(encoding="utf-8"))
    assert result["positive"]["coefficients"][2]["term"] == f"{name}={levels[1]}"
    assert column(result["index"], "index") == pytest.approx([2 / 3 * 4] * 2, rel=1e-14)


def test_run_refuses_a_later_format(tmp_path):
    done, path = run_files(tmp_path, {"format": 2}, ["year"], [[1]])
    assert (done.returncode, path.exists()) == (2, False)
    assert "format 1" in done.stderr


@each_engine
def test_pseudo_likelihood_gives_the_figures_that_sas_printed(shared, tmp_path, engine):
    def read(name):
        return list(csv.DictReader((shared / "data" / name).read_text().splitlines()))

    visits = read("sas_respiratory.csv")
    subjects = sorted(set(column(visits, "usubjid")))
    rows = [
        (v["avisitn"], v["outcome"], 1, 1 + (v["trtp"] == "A"), 1 + subjects.index(v["usubjid"]))
        for v in visits
    ]
    request = {
        "format": 1,
        "engine": engine,
        "method": METHOD,
        "variables": [
            {"name": "trtp", "column": "v1", "levels": ["P", "A"]},
            {"name": "subject", "column": "v2", "levels": subjects},
        ],
        "binomial": {"fixed": [["trtp", "year"]], "random": [["subject"]]},
        "positive": {"fixed": [["year"]], "random": []},
    }
    done, path = run_files(tmp_path, request, ["year", "catch", "effort", "v1", "v2"], rows)
    assert done.returncode == 0, done.stderr
    found = {row["term"]: row for row in json.loads(path.read_text())["binomial"]["coefficients"]}
    printed = [
        r for r in read("sas_respiratory.figures.csv") if r["quantity"] in ("estimate", "se")
    ]
    assert len(printed) == 16
    for row in printed:
        term = row["term"].replace("avisitn", "year").replace("Intercept", "(Intercept)")
        assert found[term][row["quantity"]] == pytest.approx(float(row["value"]), abs=5e-5)


def test_examples_writes_a_shipped_data_set(tmp_path):
    assert rscript(SCRIPTS / "examples.R", "cbpp", tmp_path / "cbpp.csv").returncode == 0
    lines = (tmp_path / "cbpp.csv").read_text().splitlines()
    assert (lines[0], len(lines)) == ('"herd","incidence","size","period"', 57)
    assert rscript(SCRIPTS / "examples.R", "iris", tmp_path / "iris.csv").returncode == 2
