"""Eliminating a wide term, and keeping sums sparse, give the numbers of the dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from harness.index.diagnostics.type3 import type3_tests
from harness.index.fits import fit_part
from harness.index.standardize import standardize_in_full
from harness.models.design import fixed, sparse
from harness.models.lowrank import LowRank, elements
from harness.models.solve import laplace, perfect
from harness.models.solve.effects import spread
from harness.study.method import PRESETS
from harness.study.model import PARTS
from support.build import analysis, formula, records_of, survey, with_terms

LIKELIHOOD = PRESETS["likelihood"]
OBSERVED = replace(LIKELIHOOD, covariance="observed")
#: Fixed terms, random terms, the method, and whether the vessels can stay apart.
CASES = [
    ("year vessel area x", "", LIKELIHOOD, True),
    ("year vessel area", "", replace(LIKELIHOOD, average="response"), True),
    ("year flag vessel", "", LIKELIHOOD, True),
    ("year vessel flag", "", LIKELIHOOD, True),
    ("year vessel", "year:vessel", PRESETS["calibrated"], True),
    ("year vessel", "year:vessel", PRESETS["sas"], True),
    ("year vessel area", "year:season", PRESETS["calibrated"], True),
    ("year vessel area", "year:season", PRESETS["sas"], True),
    ("year vessel", "area season", OBSERVED, True),
    ("year x", "vessel year:vessel", PRESETS["calibrated"], False),
    ("year x", "vessel year:vessel", PRESETS["sas"], False),
    ("year vessel", "year:area:season", LIKELIHOOD, False),
    ("year vessel", "year:vessel year:area", LIKELIHOOD, False),
]


@pytest.fixture(scope="module")
def records():
    frame = survey(3, n=1500, years=3, vessels=64)
    by_year = np.random.default_rng(0).lognormal(0, 0.5, (3, 64))
    frame["catch"] *= by_year[frame["year"] - 2000, frame["vessel"]]
    return records_of(frame.assign(flag=frame["vessel"] % 3))


def as_if_large(monkeypatch):
    monkeypatch.setattr(fixed, "WIDE", 2)
    for name, value in {"_LARGE": 0, "_SPARSE": 2, "_KEPT": 0, "_ROWS": 500}.items():
        monkeypatch.setattr(sparse, name, value)


def assert_same(one, other):
    assert_frame_equal(one.index, other.index, rtol=1e-6)
    assert one.index["cv"].notna().all()
    for name, part in one.result.parts.items():
        for table in ("coefficients", "lsmeans", "variances", "mixed_models"):
            tables = getattr(part, table), getattr(other.result.parts[name], table)
            assert_frame_equal(*tables, rtol=1e-6, atol=1e-7)
        tests = (type3_tests(each.parts[name].model) for each in (one, other))
        assert_frame_equal(*tests, rtol=1e-6)


@pytest.mark.parametrize(("terms", "random", "method", "is_apart"), CASES)
def test_a_wide_model_has_the_dense_results(monkeypatch, records, terms, random, method, is_apart):
    study = analysis(terms, random, method)
    plain = standardize_in_full(records, study)
    as_if_large(monkeypatch)
    wide = standardize_in_full(records, study)
    assert_same(plain, wide)
    for own in wide.parts.values():
        assert isinstance(own.model.fit.covariance, LowRank) == is_apart


@pytest.mark.parametrize("random", ["", "year:season", "year:vessel"])
def test_a_wide_model_keeps_a_familys_own_parameter(monkeypatch, records, random):
    study = with_terms(analysis("year vessel", random, OBSERVED), positive={"family": "gamma"})
    plain = standardize_in_full(records, study)
    as_if_large(monkeypatch)
    assert_same(plain, standardize_in_full(records, study))


def test_both_ways_of_squaring_the_spread_give_one_fit(monkeypatch, records):
    study, fits = analysis("year x", "vessel year:area season"), []
    for cost in (0, np.inf):
        monkeypatch.setattr(spread, "_ELEMENT", cost)
        fits.append(standardize_in_full(records, study))
        as_if_large(monkeypatch)
    assert_same(*fits)


def test_a_rough_search_ends_on_the_exact_fit(monkeypatch, records):
    study = analysis("year x", "vessel year:area season")
    exact = standardize_in_full(records, study)
    monkeypatch.setattr(laplace, "_MANY_CROSSED", 0)
    assert_same(exact, standardize_in_full(records, study))


def test_a_low_rank_matrix_that_is_not_positive_definite_is_refused():
    column = np.ones((3, 1))
    inverse, log_determinant = LowRank(np.full(3, 4.0), column, -column).inverted()
    assert np.asarray(inverse) == pytest.approx(np.linalg.inv(4 * np.eye(3) - 1))
    assert log_determinant == pytest.approx(np.log(16))
    with pytest.raises(np.linalg.LinAlgError):
        LowRank(np.full(3, 2.0), column, -column).inverted()


@pytest.mark.parametrize("terms", ["year area year:area vessel", "year vessel x"])
def test_separation_is_found_among_the_cells_that_still_move(monkeypatch, terms):
    frame = survey(1, n=900)
    empty = (frame["year"] == 2001) & (frame["area"] == "B")
    if "x" in terms:
        frame["x"] = np.where(empty, frame["x"], 0)
    records, messages = records_of(frame.assign(catch=frame["catch"] * ~empty)), []
    for many in (np.inf, 0):
        monkeypatch.setattr(perfect, "_MANY_CELLS", many)
        messages.append(fit_part(records, PARTS["binomial"], formula(terms), LIKELIHOOD).message)
    assert messages[0] == messages[1]
    assert f"predicts {empty.sum()} records perfectly" in messages[0]


def test_an_exact_fits_covariance_is_not_formed():
    exact = 0.0 * LowRank(np.arange(5.0), np.ones((5, 2)), np.ones((5, 2)))
    assert not elements(exact, np.arange(5), np.zeros(5, dtype=int)).any()
    assert exact.strip[1].shape == (5, 1)
