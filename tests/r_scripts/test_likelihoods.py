"""Each family in both R engines, beside plain calls of the packages. Every record has a weight."""

import json
import math
import subprocess
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.r

HERE = Path(__file__).parent
ENGINES = ["lme4", "glmmtmb"]
each_engine = pytest.mark.parametrize("engine", ENGINES)

AS_GLM = [
    "logit",
    "cloglog",
    "gamma",
    "poisson",
    "quasi_poisson",
    "nbinom2",
    "tweedie",
    "lognormal",
]
OBSERVED = [f"observed_{name}" for name in ("cloglog", "gamma", "nbinom2", "tweedie", "lognormal")]
MIXED = ["mixed_logit", "mixed_poisson", "mixed_lognormal", "observed_reml", "observed_ml"]
GLMMTMB_ONLY = ["nbinom1", "free_power"] + [
    f"mixed_{name}" for name in ("cloglog", "gamma", "nbinom1", "nbinom2", "tweedie")
]
FITTED = [(name, engine) for name in AS_GLM + OBSERVED + MIXED for engine in ENGINES] + [
    (name, "glmmtmb") for name in GLMMTMB_ONLY
]
LOOSE = [
    (name, engine)
    for name, engine in FITTED
    if name.removeprefix("mixed_") == "nbinom2"
    or name in ("cloglog", "gamma", "quasi_poisson", "tweedie", "nbinom1", "free_power")
]


def column(rows, key):
    return [row[key] for row in rows]


@pytest.fixture(scope="module")
def cases():
    command = ["Rscript", HERE / "likelihoods.R", HERE.parents[1] / "r_scripts", HERE]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def estimates(fit):
    """A part of the reply, in the form that the plain calls are given in."""
    return {
        "coef": column(fit["coefficients"], "estimate"),
        "se": column(fit["coefficients"], "se"),
        "variances": column(fit["variances"], "variance"),
    }


def assert_close(fit, expected, tolerance):
    found = estimates(fit)
    assert np.abs(np.subtract(found["coef"], expected["coef"]) / expected["se"]).max() < tolerance
    assert found["se"] == pytest.approx(expected["se"], rel=tolerance)
    assert found["variances"] == pytest.approx(expected["variances"], rel=tolerance)


@pytest.mark.parametrize(("name", "engine"), FITTED)
def test_the_fit_is_that_of_a_plain_call(cases, name, engine):
    """A plain glmmTMB or lmer call stops short of its optimum, and glm need not."""
    fit, plain = cases["fits"][name][engine], cases["fits"][name]["plain"]
    assert fit["status"] == "converged"
    assert_close(fit, plain, 1e-6 if name in AS_GLM else 5e-4)
    assert fit["minus_2_loglik"] == pytest.approx(plain["minus_2_loglik"], abs=1e-6)
    assert fit["n_rows"] == 150
    power = plain["power"] or (1.3 if "tweedie" in name else None)
    assert fit["power"] == pytest.approx(power, abs=1e-4)


@pytest.mark.parametrize("name", AS_GLM + OBSERVED)
def test_with_no_random_term_the_engines_agree_far_inside_the_tolerance(cases, name):
    left, right = (cases["fits"][name][engine] for engine in ENGINES)
    assert_close(left, estimates(right), 1e-7)
    assert left["minus_2_loglik"] == pytest.approx(right["minus_2_loglik"], abs=1e-8)


@pytest.mark.parametrize("name", GLMMTMB_ONLY)
def test_lme4_says_what_it_has_no_estimator_for(cases, name):
    fit = cases["fits"][name]["lme4"]
    assert fit["status"] == "not_comparable"
    assert "glm" in fit["message"]


@pytest.mark.parametrize(("name", "engine"), FITTED)
def test_the_score_at_a_fits_own_estimates_is_its_likelihood(cases, name, engine):
    fit = cases["fits"][name][engine]
    assert fit["score"] == pytest.approx(fit["minus_2_loglik"], abs=1e-7)


@pytest.mark.parametrize(("name", "engine"), LOOSE)
def test_default_settings_come_close(cases, name, engine):
    fit = cases["fits"][name][engine]
    loose, tight = estimates(fit["loose"]), estimates(fit)
    assert np.abs(np.subtract(loose["coef"], tight["coef"]) / tight["se"]).max() < 0.01
    assert fit["loose"]["minus_2_loglik"] == pytest.approx(fit["minus_2_loglik"], abs=1e-4)
    assert fit["shortcuts"]["predictor"] or len(fit["shortcuts"]["covariance"]) == 25


@pytest.mark.parametrize(
    ("name", "count"),
    [("quasi_poisson", 5), ("gamma", 6), ("tweedie", 6), ("free_power", 7), ("mixed_nbinom2", 7)],
)
def test_the_criteria_count_what_the_likelihood_estimates(cases, name, count):
    [row] = cases["fits"][name]["glmmtmb"]["mixed_models"]
    assert row["aic"] - row["minus_2_loglik"] == pytest.approx(2 * count)
    assert row["bic"] - row["minus_2_loglik"] == pytest.approx(count * math.log(150))
    assert row["sas_aic"] is None


@each_engine
def test_pseudo_likelihood_takes_cloglog_the_offset_and_weights(cases, engine):
    edges = cases["edges"]
    assert_close(edges["pseudo"][engine], edges["pseudo"]["plain"], 1e-6)
    assert_close(edges["mixed_pseudo"][engine], estimates(edges["mixed_pseudo"]["lme4"]), 1e-5)


@pytest.mark.parametrize(
    ("name", "poisson", "engine"),
    [
        ("even_nbinom1", "even_poisson", "glmmtmb"),
        ("even_nbinom2", "even_poisson", "glmmtmb"),
        ("even_nbinom2", "even_poisson", "lme4"),
        ("even_mixed_nbinom2", "even_mixed_poisson", "glmmtmb"),
    ],
)
def test_a_negative_binomial_with_no_dispersion_is_the_poisson(cases, name, poisson, engine):
    fit, limit = cases["edges"][name][engine], cases["edges"][poisson][engine]
    expected = estimates(limit)
    expected["variances"][-1] = 0
    assert fit["status"] == "boundary"
    assert_close(fit, expected, 1e-6)
    assert [fit["minus_2_loglik"], fit["score"]] == pytest.approx([limit["minus_2_loglik"]] * 2)


def test_a_laplace_fit_at_no_variance_still_takes_the_observed_covariance(cases):
    fit = cases["edges"]["no_variance"]["glmmtmb"]
    expected = estimates(cases["fits"]["observed_gamma"]["lme4"])
    expected["variances"].insert(0, 0)
    assert fit["status"] == "boundary"
    assert_close(fit, expected, 1e-6)


@each_engine
def test_an_exact_lognormal_fit_with_random_terms_is_at_the_boundary(cases, engine):
    fit = cases["edges"]["exact"][engine]
    assert (fit["status"], fit["minus_2_loglik"]) == ("boundary", None)
    assert (estimates(fit)["variances"], estimates(fit)["se"]) == ([0, 0], [0] * 5)


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("exact_gamma", "failed", "fit exactly"),
        ("no_zeros", "failed", "give power"),
        ("full_cell", "separated", "infinite"),
    ],
)
def test_a_model_with_no_optimum_says_why(cases, name, status, words):
    fit = cases["edges"][name]["glmmtmb"]
    assert fit["status"] == status
    assert words in fit["message"]


@pytest.mark.parametrize("name", ["gamma", "nbinom1", "nbinom2", "tweedie", "cloglog"])
def test_selection_follows_glms_deviance(cases, name):
    found, plain = cases["selections"][name]["found"], cases["selections"][name]["plain"]
    rows = found["selection"][:4]
    scaled = name in ("gamma", "nbinom1", "tweedie")
    chi_squares = [
        (plain[smaller]["deviance"] - row["deviance"]) / (row["dispersion"] if scaled else 1)
        for smaller, row in zip([0, 1, 1], plain[1:], strict=True)
    ]
    assert column(rows, "df") == column(plain, "df")
    assert column(rows, "deviance") == pytest.approx(column(plain, "deviance"), rel=1e-7)
    assert column(rows[1:], "chi_square") == pytest.approx(chi_squares, rel=1e-6)
    if scaled:
        assert column(rows, "aic") == [None] * 4
    if name == "nbinom2":
        assert column(rows, "aic") == pytest.approx(np.add(column(plain, "aic"), 2), rel=1e-7)
    [chosen] = [row for row in found["mixed_models"] if row["selected"]]
    assert chosen["aic"] == min(column(found["mixed_models"], "aic"))
