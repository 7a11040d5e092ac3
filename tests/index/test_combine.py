import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from harness.index.predict.estimate import product_variance, trend_correlation
from harness.index.standardize import standardize_records
from harness.models.families import family_of
from harness.models.finney import finney
from harness.study.method import Method
from harness.study.model import PARTS
from support.build import analysis, records_of, survey


@pytest.mark.parametrize(
    ("m", "s2", "v", "b", "c", "variance"),
    [
        (257, 2.669, 0.3, 4, 177.5313704503, 8296.4093247624),
        (10, 1, 0.25, 0, 1.4391450545, 0.4535460752),
        (5, 0.5, 0.5, -1, 0.3678794412, 0.0566417853),
    ],
)
def test_lo_correction(m, s2, v, b, c, variance):
    ours = family_of(PARTS["positive"]).mean(np.array([b]), np.sqrt([v]), s2, m, Method())[:2]
    assert np.concatenate(ours) == pytest.approx([c, variance], abs=1e-10)


def finney_1941(m, t):
    """The series as Finney defined it, term by term, in exact fractions."""
    m, t = Fraction(m), Fraction(t)
    total, product = Fraction(1), Fraction(1)
    for k in range(1, 400):
        product *= m + 2 * (k - 1)  # m (m + 2) ... (m + 2k - 2)
        total += (m * t) ** k / (product * math.factorial(k))
    return float(total)


@pytest.mark.parametrize("m", [1, 5, 257, 500_000])
def test_finney_for_any_df_and_sign(m):
    arguments = np.array([-80, -12, -0.5, 0, 2.0**-30, 3, 40])
    exact = [finney_1941(m, t) for t in arguments.tolist()]
    assert finney(m, arguments) == pytest.approx(exact, rel=1e-11, abs=0)


def test_finney_with_one_df_is_a_cosine():
    t = np.array([0.5, 12, 80])
    assert finney(1, -t) == pytest.approx(np.cos(np.sqrt(2 * t)), rel=1e-11)
    assert finney(1, t) == pytest.approx(np.cosh(np.sqrt(2 * t)), rel=1e-11)


def test_product_variances_against_what_they_estimate():
    """Two estimates, each of which takes two values, so that every moment is an exact sum."""
    p, c = np.meshgrid([0.4, 0.6], [1.0, 5.0])
    vp, vc = np.full((2, 2), 0.01), np.full((2, 2), 4.0)
    # Goodman's is unbiased for the variance of the product of independent estimates.
    assert product_variance(p, vp, c, vc, 0.5, "goodman").mean() == pytest.approx((p * c).var())

    # The next two are the variance of the product's linear part, about 0.5 and 3.
    linear = (3 * p + 0.5 * c).ravel()
    moments = [np.array([x]) for x in (0.5, 0.01, 3.0, 4.0)]
    for kind, chances in (("independent", [1, 1, 1, 1]), ("correlated", [3, 1, 1, 3])):
        joint = np.cov([p.ravel(), c.ravel(), linear], fweights=chances, ddof=0)
        r = joint[0, 1] / np.sqrt(joint[0, 0] * joint[1, 1])
        assert product_variance(*moments, r, kind) == pytest.approx(joint[2, 2])

    # `legacy` estimates nothing. It adds the covariance once, without its factor of 2 p c.
    legacy, independent = (product_variance(*moments, r, x) for x in ("legacy", "independent"))
    assert legacy - independent == pytest.approx(joint[0, 1])


def test_a_constant_series_has_no_correlation():
    assert trend_correlation(np.array([0.3, 0.1 + 0.2, 0.3]), np.array([1.0, 2.0, 4.0])) == 0


def test_each_status_of_a_year():
    data = survey(years=7)
    data = data[data["year"] != 2001].copy()
    data.loc[data["year"] == 2002, "catch"] = 0
    data.loc[data["year"] == 2003, "catch"] += 1
    data.loc[data["year"] == 2004, "area"] = "E"
    result = standardize_records(records_of(data, dropped_years=(1999,)), analysis("year season"))
    index = result.index.set_index("year")
    expected = ["dropped", "ok", "not_sampled", "no_positives", "all_positive", "ok", "ok", "ok"]
    assert list(index["status"]) == expected
    assert index.at[2002, "index"] == 0
    assert index.loc[2002, ["cv", "lcl", "ucl", "scaled"]].isna().all()
    assert index.at[2003, "index"] == index.at[2003, "positive_mean"]
    assert index["scaled"].mean() == pytest.approx(1)

    confounded = standardize_records(records_of(data), analysis("year area"))
    assert set(confounded.index["status"]) == {"not_sampled", "no_positives", "not_estimable"}
    assert all("area" in n.message for n in confounded.notices if n.code == "not_estimable")
    assert "not_estimable" in {notice.code for notice in confounded.notices}


def test_a_year_alone_gives_its_own_means():
    data = survey()
    method = replace(Method(), bias_correction="none", nominal_cv="sd", scale="max")
    index = standardize_records(records_of(data), analysis("year", method=method)).index
    catch = data.groupby("year")["catch"]
    geometric = catch.apply(lambda c: np.exp(np.log(c[c > 0]).mean()) * (c > 0).mean())
    assert index["index"].to_numpy() == pytest.approx(geometric.to_numpy(), rel=1e-10)
    assert index["nominal_cv"].to_numpy() == pytest.approx((catch.std() / catch.mean()).to_numpy())
    assert index["scaled"].max() == 1


def test_all_records_positive_needs_no_binomial_part():
    data = survey().assign(catch=lambda d: d["catch"] + 1)
    result = standardize_records(records_of(data), analysis("year area", "year:area"))
    assert (result.parts["binomial"].status, result.parts["positive"].status) == (
        "empty",
        "converged",
    )
    assert set(result.index["status"]) == {"all_positive"}
    assert pd.notna(result.index["cv"]).all()


def test_finney_is_0_where_it_is_too_small_for_a_float():
    assert finney(3300, np.array([-3000.0])).tolist() == [0.0]
