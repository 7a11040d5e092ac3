"""The statsmodels engine's families, bases, averages and errors, and what it declines."""

from dataclasses import replace

import numpy as np
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats

from harness.engines.statsmodels.bases import curve_of
from harness.engines.statsmodels.engine import standardize_with_statsmodels
from harness.index.standardize import standardize_records
from harness.parity.compare import compare_engines
from harness.study.model import Basis
from support.designs import Case

pytestmark = pytest.mark.filterwarnings("error")

COUNTS = Case(seed=5, n=200, years=3, spread=0.5, alphabet=0, quirks=("counts",))
# From R: predict(ns(x, df = 3), at) and predict(poly(x, 2), at).
NS = [[-0.1142475713, 0.6273918112, -0.3579515707], [-0.7195945946, 0.4290540541, 1.2905405405]]
POLY = [[-0.1736048321, -0.1733194046], [1.0416289927, 1.803542123]]


def one_part(family, formula="year + area", **keys):
    method = keys.pop("method", {})
    return replace(COUNTS, model={"family": family, "formula": formula, **keys}, method=method)


def run(case, frame=None):
    return standardize_with_statsmodels(case.records(frame), case.study().analysis)


def compared(case, analysis=None):
    records, own = case.records(), case.study().analysis
    other = standardize_with_statsmodels(records, analysis or own)
    return compare_engines(records, own, standardize_records(records, own), {"statsmodels": other})


def test_b_splines_are_patsys():
    x = np.random.default_rng(1).gamma(2, size=50)
    ours = curve_of(Basis("bs", "x", "bs", degree=3, df=6), x)(x)
    assert_allclose(ours, patsy.bs(x, df=6), atol=1e-13)


def test_natural_splines_and_polynomials_are_rs_beyond_the_records_too():
    x, at = np.array([1.0, 2, 4, 7, 8, 13, 20]), np.array([5.0, 25])
    assert_allclose(curve_of(Basis("ns", "x", "ns", df=3), x)(at), NS, atol=1e-9)
    assert_allclose(curve_of(Basis("poly", "x", "poly", degree=2), x)(at), POLY, atol=1e-9)


@pytest.mark.parametrize("family", ["nbinom1", "nbinom2"])
def test_a_whole_weight_counts_as_that_many_records(family):
    case = replace(one_part(family, method={"covariance": "observed"}), data={"weights": "half"})
    frame = case.frame()
    repeated = frame.loc[frame.index.repeat(frame["half"])]
    model = smf.negativebinomial(
        "catch ~ C(year) + area", repeated, loglike_method=f"nb{family[-1]}"
    )
    expected = model.fit(model.fit(disp=0, maxiter=500).params, method="newton", disp=0)
    part = run(case).parts["model"]
    assert_allclose([*part.coefficients["estimate"], part.scale], expected.params, atol=1e-6)
    assert_allclose(part.coefficients["se"], expected.bse[:-1], rtol=1e-5)
    assert_allclose(part.minus_2_loglik, -2 * expected.llf, rtol=1e-10)


@pytest.mark.parametrize("family", ["nbinom1", "nbinom2"])
def test_counts_that_vary_less_than_a_poissons_are_on_the_boundary(family):
    case = replace(one_part(family), quirks=("counts", "no zeros", "even counts"))
    part = run(case).parts["model"]
    poisson = smf.glm("catch ~ C(year) + area", case.frame(), family=sm.families.Poisson()).fit()
    assert (part.status, part.scale) == ("boundary", 0)
    assert_allclose(part.minus_2_loglik, -2 * poisson.llf, rtol=1e-10)


def test_the_tweedie_likelihood_is_that_of_a_poisson_sum_of_gammas():
    case = one_part("tweedie", "year", power=1.6, method={"covariance": "observed"})
    case = replace(case, quirks=())
    frame = case.frame().eval("cpue = catch / effort")
    y, mean = frame["cpue"].to_numpy(), frame.groupby("year")["cpue"].transform("mean").to_numpy()

    def minus_2_loglik(phi):
        rate, j = mean**0.4 / (0.4 * phi), np.arange(1, 200)[:, None]
        gammas = stats.gamma.pdf(y + (y == 0), j * 0.4 / 0.6, scale=0.6 * phi * mean**0.6)
        density = (stats.poisson.pmf(j, rate) * gammas).sum(axis=0)
        return -2 * np.where(y > 0, np.log(density), -rate).sum()

    best = optimize.minimize_scalar(minus_2_loglik, bounds=(1, 20), options={"xatol": 1e-9})
    part = run(case).parts["model"]
    assert_allclose([part.minus_2_loglik, part.scale], [best.fun, best.x], rtol=1e-7)


def test_the_average_of_a_poissons_fitted_values_is_the_nominal_cpue():
    index = run(one_part("poisson", "year + area + x", method={"average": "fitted"})).index
    assert_allclose(index["index"], index["nominal"], rtol=1e-10)


def test_the_jackknife_of_yearly_means():
    case = replace(one_part("poisson", "year", method={"uncertainty": "jackknife"}), n=40)
    frame = case.frame()
    means = [frame.drop(row).groupby("year")["catch"].mean() for row in frame.index]
    assert_allclose(run(case).index["se"], np.sqrt(39 * np.var(means, axis=0)), rtol=1e-9)


def test_an_estimated_power_is_not_comparable():
    comparison = compared(replace(one_part("tweedie"), quirks=()))
    assert comparison.verdict == "not_comparable"
    assert "Tweedie's power" in " ".join(comparison.table["cause"])


def test_a_setting_that_it_does_not_know_is_not_comparable():
    case = one_part("poisson")
    analysis = case.study().analysis
    comparison = compared(case, replace(analysis, method=replace(analysis.method, limits="new")))
    assert comparison.verdict == "not_comparable"
    assert "limits = new" in " ".join(comparison.table["cause"])


@pytest.mark.parametrize(("kind", "n"), [("jackknife", 501), ("bootstrap", 2001)])
def test_errors_that_are_too_slow_to_compute_do_not_count_as_agreement(kind, n):
    method = {"uncertainty": kind} | ({"resamples": 20} if kind == "bootstrap" else {})
    comparison = compared(replace(one_part("poisson", "year", method=method), n=n))
    verdicts = comparison.table.groupby("quantity")["verdict"].agg(set)
    assert verdicts["index"] == {"agree"}
    assert all(verdicts[column] == {"not_comparable"} for column in ("se", "cv", "lcl", "ucl"))
    assert [notice.code for notice in comparison.notices] == ["error_not_compared"]
