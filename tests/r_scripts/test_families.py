"""A family is one file: a copy of the R scripts is given one more family and nothing else."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.r

HERE = Path(__file__).parent
each_engine = pytest.mark.parametrize("engine", ["lme4", "glmmtmb"])

# Added to the Poisson family, this makes one that lme4 is said not to fit with random terms.
CHOOSY = """
no_estimator <- function(package, random, method) {
  if (package == "lme4" && length(random) > 0) "lme4 has no such mixed model"
}
"""


def column(rows, key):
    return [row[key] for row in rows]


def run_with_families(folder, **families):
    scripts = shutil.copytree(HERE.parents[1] / "r_scripts", folder / "r_scripts")
    for name, text in families.items():
        (scripts / "families" / f"{name}.R").write_text(text)
    command = ["Rscript", HERE / "families.R", scripts]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    poisson = (HERE.parents[1] / "r_scripts" / "families" / "poisson.R").read_text()
    folder = tmp_path_factory.mktemp("families")
    done = run_with_families(folder, choosy=poisson + CHOOSY)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def assert_same_fit(result, plain, tolerance):
    fit, covariance = result["model"], np.array(plain["covariance"])
    index = [row for row in result["index"] if row["status"] == "ok"]
    assert fit["status"] == "converged"
    assert fit["minus_2_loglik"] == pytest.approx(plain["minus_2_loglik"], abs=1e-6)
    assert fit["lsmean_covariance"] == pytest.approx(covariance, abs=tolerance * covariance.max())
    assert column(index, "index") == pytest.approx(np.exp(plain["lsmeans"]), rel=tolerance)
    assert column(index, "cv") == pytest.approx(np.sqrt(covariance.diagonal()), rel=tolerance)


@each_engine
@pytest.mark.parametrize("case", ["fixed", "observed", "barren"])
def test_with_no_random_term_the_fit_is_glms(cases, case, engine):
    assert_same_fit(cases[case][engine], cases["plain"][case], 1e-9)


@each_engine
@pytest.mark.parametrize("case", ["crossed", "searched"])
def test_with_random_terms_the_fit_is_glmmtmbs(cases, case, engine):
    result, plain = cases[case][engine], cases["plain"][case]
    assert_same_fit(result, plain, 1e-4)
    variances = {row["term"]: row["variance"] for row in result["model"]["variances"]}
    assert variances == pytest.approx(plain["variances"] | {"dispersion": 1}, rel=5e-4)


@each_engine
def test_default_settings_come_close(cases, engine):
    expected = np.exp(cases["plain"]["crossed"]["lsmeans"])
    assert column(cases["defaults"][engine]["index"], "index") == pytest.approx(expected, rel=0.01)


@each_engine
def test_the_unit_of_effort_only_scales_the_index(cases, engine):
    usual, small = (cases[case][engine]["index"] for case in ("crossed", "small_effort"))
    assert column(small, "index") == pytest.approx(1e5 * np.array(column(usual, "index")), rel=1e-6)


def test_the_packages_agree_on_very_large_catches(cases):
    left, right = cases["large_catch"].values()
    assert left["model"]["status"] == right["model"]["status"] == "converged"
    for key in ("index", "cv"):
        assert column(left["index"], key) == pytest.approx(column(right["index"], key), rel=5e-4)


@each_engine
def test_selection_and_the_search_are_on_the_scale_of_the_records(cases, engine):
    fit, plain = cases["searched"][engine]["model"], cases["plain"]
    assert column(fit["selection"], "term") == ["(none)", "year", "soak", "area", "soak"]
    assert (fit["fixed"], fit["random"]) == ([["year"], ["area"], ["soak"]], [["year", "area"]])
    for key in ("deviance", "df", "aic"):
        assert column(fit["selection"], key) == pytest.approx(column(plain["steps"], key), rel=1e-9)
    for key in ("aic", "bic"):
        expected = [plain["fixed"][key], plain["searched"][key]]
        assert column(fit["mixed_models"], key) == pytest.approx(expected, abs=1e-6)


@each_engine
def test_one_part_gives_a_reply_of_the_usual_shape(cases, engine):
    result, usual = cases["crossed"][engine], cases["usual"]
    assert list(result) == ["format", "engine", "versions", "model", "index", "monte_carlo"]
    assert list(result["model"]) == list(usual["positive"])
    assert (result["model"]["n_rows"], result["model"]["lo_df"]) == (300, None)
    assert list(result["index"][0]) == list(usual["index"][0])
    for key in ("proportion", "positive_mean"):
        assert column(result["index"], key) == [None] * 4


@each_engine
def test_a_level_with_no_catch_is_separated(cases, engine):
    result = cases["barren"][engine]
    assert column(result["model"]["separated"], "level") == ["2002", "W"]
    assert column(result["model"]["lsmeans"], "year") == [2001, 2003, 2004]
    assert [result["index"][1][key] for key in ("status", "index")] == ["no_positives", 0]
    assert cases["empty_cell"][engine]["model"]["status"] == "separated"


def test_a_package_with_no_estimator_for_a_searched_model_is_not_comparable(cases):
    result = cases["choosy"]["lme4"]
    fit = result["model"]
    assert (fit["status"], fit["message"]) == ("not_comparable", "lme4 has no such mixed model")
    assert fit["lsmeans"] == fit["lsmean_covariance"] == []
    assert column(result["index"], "index") == [None] * 4
    assert cases["choosy"]["glmmtmb"]["index"] == cases["searched"]["glmmtmb"]["index"]


def test_the_names_and_order_of_the_parts_change_nothing(cases):
    usual, renamed = cases["usual"], cases["renamed"]
    assert (renamed["presence"], renamed["size"]) == (usual["binomial"], usual["positive"])
    for key in ("proportion", "positive_mean", "index", "cv"):
        found, expected = (np.array(column(r["index"], key), float) for r in (renamed, usual))
        assert found == pytest.approx(expected, rel=1e-12, nan_ok=True)
    assert [usual["index"][1][key] for key in ("proportion", "positive_mean")] == [0, None]


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("unknown_family", "poisson, tweedie. It has gama."),
        ("no_family", "must set model.family"),
        ("absent_part", "no part named model"),
        ("three_parts", "one name or two"),
        ("reserved_name", "and none of"),
        ("one_column", "one column"),
        ("bad_weights", "must set model_weights"),
        ("lognormal_zero", "cannot hold a zero"),
        ("fraction", "whole-number catches"),
    ],
)
def test_a_request_with_no_meaning_is_refused(cases, case, words):
    assert words in cases["refused"][case]


def test_an_unfinished_family_file_is_named(tmp_path):
    done = run_with_families(tmp_path, draft="is_normal <- FALSE\n")
    assert done.returncode != 0
    assert "families/draft.R must define response" in done.stderr
