"""Where to predict, how to average and what to divide by, against dense arithmetic on a grid."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit, hyp0f1

from harness.errors import InputError
from harness.index.predict import points
from harness.index.standardize import standardize_in_full
from harness.records.clean.load import load_records
from harness.simulation.coverage.population import Population
from support.build import survey
from support.prediction import FACTORS, fitted, study_of

FRAME = survey(seed=5, n=400, years=4).assign(effort=np.tile([1.0, 2.0], 200))
YEARS, AREAS = range(2000, 2004), {"A": 1.0, "B": 0.0, "C": 2.0, "D": 5.0}
FORMULA = "year + area + season + x"


def design(frame):
    levels = {"year": YEARS, "area": "ABCD", "season": range(3)}
    dummies = [frame[name] == level for name, own in levels.items() for level in list(own)[1:]]
    return np.column_stack([np.ones(len(frame)), *dummies, frame["x"]]).astype(float)


POSITIVES = FRAME[FRAME["catch"] > 0]
LOGISTIC = sm.GLM(FRAME["catch"] > 0, design(FRAME), sm.families.Binomial()).fit(tol=1e-13)
NORMAL = sm.OLS(np.log(POSITIVES["catch"] / POSITIVES["effort"]), design(POSITIVES)).fit()


@cache
def points_of(average, year):
    """The design, weights and variances of a year's points: areas weighted, x at its median."""
    grid = pd.DataFrame(product(AREAS, range(3)), columns=["area", "season"])
    grid, own = grid.assign(w=grid["area"].map(AREAS)), FRAME[FRAME["year"] == year]
    at = {"records": FRAME.assign(w=1), "fitted": own.assign(w=1)}.get(average, grid)
    x, w = design(at.assign(year=year, x=FRAME["x"].median())), (at["w"] / at["w"].sum()).values
    if average == "link":
        x, w = (w @ x)[None], np.ones(1)
    return x, w, np.diag(x @ NORMAL.cov_params().values @ x.T)


def by_hand(average, coefficients):
    """The index under Lo's correction."""
    (a, b), m, index = np.split(coefficients, 2), NORMAL.df_resid, []
    for year in YEARS:
        x, w, v = points_of(average, year)
        p, c = expit(x @ a), np.exp(x @ b) * hyp0f1(m / 2, m * (NORMAL.scale - v) / 4)
        index.append((w @ p) * (w @ c) if average == "parts" else w @ (p * c))
    return np.array(index)


def delta_method(function):
    at = np.concatenate([LOGISTIC.params, NORMAL.params])
    slopes = np.array([function(at + d) - function(at - d) for d in 1e-6 * np.eye(len(at))]) / 2e-6
    halves = zip(np.split(slopes, 2), (LOGISTIC, NORMAL), strict=True)
    return function(at), np.sqrt(sum(np.diag(g.T @ f.cov_params().values @ g) for g, f in halves))


def stated(average):
    factors = {"x": FACTORS["x"] | {"at": "median"}}
    if average not in ("records", "fitted"):
        factors["area"] = {"column": "area", "weights": {k.lower(): w for k, w in AREAS.items()}}
    return factors


@pytest.mark.parametrize("average", ["response", "parts", "records", "fitted"])
def test_an_average_and_its_se_in_small_chunks(average, monkeypatch):
    monkeypatch.setattr(points, "_CHUNK", 21)
    index = fitted(FRAME, FORMULA, stated(average), average=average).index
    expected, se = delta_method(lambda at: by_hand(average, at))
    np.testing.assert_allclose(index["index"], expected, rtol=1e-8)
    np.testing.assert_allclose(index["se"], se, rtol=1e-6)


@pytest.mark.parametrize("average", ["link", "response"])
@pytest.mark.parametrize(("base", "years"), [("first", [0]), ([2001, 2002], [1, 2])])
def test_a_ratio_has_the_se_of_its_contrast(average, base, years):
    def ratio(at):
        index = by_hand(average, at)
        return index / np.exp(np.log(index[years]).mean())

    method = {"average": average, "relative_to": base, "limits": "normal", "scale": "geometric"}
    index, (expected, se) = (
        fitted(FRAME, FORMULA, stated(average), **method).index,
        delta_method(ratio),
    )
    np.testing.assert_allclose(index["index"], expected, rtol=1e-8)
    np.testing.assert_allclose(index["lcl"], expected - 1.96 * se, rtol=1e-6)
    assert index["scaled"].prod() == pytest.approx(1)
    assert (index["cv"][0] == 0) == (base == "first")


def test_half_se_takes_the_variance_of_a_one_part_contrast():
    method = {"relative_to": "first", "bias_correction": "half_se"}
    index = fitted(POSITIVES, FORMULA, family="lognormal", **method).index
    b, v = NORMAL.params.values[1:4], NORMAL.bse.values[1:4] ** 2
    np.testing.assert_allclose(index["index"], [1, *np.exp(b + v / 2)])
    np.testing.assert_allclose(index["cv"], [0, *np.sqrt(np.expm1(v))])


@pytest.mark.parametrize("average", ["link", "response", "parts"])
def test_a_nested_factor_follows_the_finer_one(average):
    frame = FRAME.assign(zone=np.where(FRAME["area"] == "A", "N", "S"))

    def index(formula, **factors):
        return fitted(frame, formula, {"zone": "zone"} | factors, average=average).index["index"]

    np.testing.assert_allclose(index("year + zone + area"), index("year + area"))
    zone = {"column": "zone", "weights": {"N": 1, "S": 9}}
    area = {"column": "area", "weights": {"A": 1, "B": 3, "C": 3, "D": 3}}
    np.testing.assert_allclose(
        index("year + zone + area", zone=zone), index("year + area", area=area)
    )


def core_and_edge():
    """The core always has a catch. At the edge, the share positive falls from 0.8 to 0."""
    rows = [
        (2000 + year, area, float(area == "core" or number < caught) * (1 + number % 2))
        for year, caught in enumerate((8, 4, 2, 0))
        for area, number in product(("core", "edge"), range(10))
    ]
    return pd.DataFrame(rows, columns=["year", "area", "catch"]).assign(
        effort=1.0, season=0, vessel=0, x=0
    )


def test_a_separated_level_stays_in_the_average_and_link_warns_of_its_loss():
    response = fitted(core_and_edge(), "year + area", average="response")
    np.testing.assert_allclose(response.index["proportion"], [0.9, 0.7, 0.6, 0.5])
    assert "trend_distorted" not in {notice.code for notice in response.result.notices}
    link = fitted(core_and_edge(), "year + area")
    assert link.index["status"].tolist() == ["ok", "ok", "ok", "zero_limit"]
    np.testing.assert_allclose(link.index["proportion"], [0.8, 0.4, 0.2, 0])
    (warning,) = (notice for notice in link.result.notices if notice.code == "trend_distorted")
    assert 'average = "response"' in str(warning)
    held = fitted(core_and_edge(), "year + area", {"area": {"column": "area", "at": "Core"}})
    assert held.index["proportion"].tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize(
    ("vessel", "weights"),
    [({"at": "03"}, "equal"), ({}, "reference"), ({}, "mode"), ({"at": "mode"}, "observed")],
)
def test_a_mask_changes_no_index(vessel, weights):
    frame = FRAME.assign(vessel=np.arange(400) // 2 % 10)  # Every level ties for the mode.
    factors = {"vessel": {"column": "vessel", **vessel}}
    plain, masked = (
        fitted(frame, "year + vessel", factors, mask=mask, weights=weights).index["index"]
        for mask in ((), ("vessel",))
    )
    np.testing.assert_allclose(plain, masked)


@pytest.mark.parametrize(
    ("area", "method", "message"),
    [
        ({"at": "E"}, {}, 'at names "E", which no record has'),
        ({"weights": {"A": 1, "B": 1}}, {}, 'no weight for "C", "D"'),
        ({"weights": AREAS | {"E": 1}}, {}, 'weights names "E"'),
        ({"weights": AREAS | {"A": -1}}, {}, "0 or more"),
        ({"weights": AREAS, "at": "A"}, {}, "Keep one"),
        ({"weights": AREAS}, {"average": "fitted"}, "every record the same weight"),
        ({}, {"relative_to": [1990, 1991]}, "holds no year with records"),
        ({}, {"uncertainty": "bootstrap", "resample_by": "x"}, "not a factor"),
    ],
)
def test_bad_input_is_refused(area, method, message):
    with pytest.raises(InputError, match=message):
        fitted(FRAME, FORMULA, {"area": {"column": "area", **area}}, **method)


def test_a_masked_level_is_not_shown_in_an_error():
    study = study_of(FORMULA, {"area": {"column": "area", "weights": {"A": 1}}})
    with pytest.raises(InputError, match="no weight for 3 of its levels"):
        load_records(study, FRAME, mask=["area"])


@pytest.mark.parametrize("average", ["link", "response", "parts", "records", "fitted"])
@pytest.mark.parametrize(
    ("factors", "method"),
    [
        ({"season": {"column": "season", "at": 1}}, {"relative_to": "all"}),
        ({"zone": {"column": "zone", "at": "S"}}, {"weights": "mode"}),
    ],
)
def test_the_truth_of_a_simulation_is_the_index_at_its_own_parameters(average, factors, method):
    frame = FRAME.assign(zone=np.where(FRAME["area"] == "A", "N", "S"))
    frame.loc[(frame["season"] == 2) & (frame["catch"] == 0), "catch"] = 1.0
    nested = "zone" in factors and average != "records"
    formula = "year + area + season + poly(x, 2)" + " + zone" * nested
    method = method | {"average": average, "bias_correction": "half_variance"}
    native, study = fitted(frame, formula, factors, **method), study_of(formula, factors, **method)
    population = Population.of(load_records(study, frame), native, study.analysis.method)
    np.testing.assert_allclose(population.truth(study.analysis.method), native.index["index"])


def test_a_level_that_always_has_a_catch_makes_no_year_all_positive():
    """Without area D, 2001 has only zeros. At D the chance of a catch is 1 in every year."""
    at_d, lean = FRAME.area == "D", (FRAME.year == 2001) & (FRAME.area != "D")
    frame = FRAME.assign(catch=(FRAME.catch + at_d).where(~lean, 0))
    study = study_of("year + area", factors={"area": {"column": "area", "at": "D"}})
    index = standardize_in_full(load_records(study, frame), study.analysis).index
    assert index["status"].tolist() == ["ok"] * 4 and index["proportion"].tolist() == [1] * 4
