"""Every engine gives the full covariance of its LS-means."""

import numpy as np
import pytest

from harness.index.standardize import standardize_records
from support.build import analysis, records_of, survey
from support.parity import R_ENGINES, run


def assert_same_covariance(engine, model, tolerance):
    for name, ours in run("native", model).parts.items():
        covariance, ses = ours.lsmean_covariance, ours.lsmeans["se"].to_numpy()
        assert np.sqrt(covariance.diagonal()) == pytest.approx(ses)
        gaps = run(engine, model).parts[name].lsmean_covariance - covariance
        assert np.abs(gaps / np.outer(ses, ses)).max() < tolerance


@pytest.mark.parametrize("engine", ["statsmodels", *R_ENGINES])
@pytest.mark.parametrize("model", ["fixed", "quasi"])
def test_with_no_random_term(engine, model):
    assert_same_covariance(engine, model, 1e-6)


@pytest.mark.parametrize("engine", R_ENGINES)
@pytest.mark.parametrize("model", ["mixed", "sas"])
def test_with_a_random_term(engine, model):
    assert_same_covariance(engine, model, 5e-4)


def test_it_gives_the_se_of_a_difference_between_years():
    for part in run("native", "mixed").parts.values():
        covariance, se = part.lsmean_covariance, part.coefficients.set_index("term")["se"]
        difference = covariance[0, 0] + covariance[1, 1] - 2 * covariance[0, 1]
        assert np.sqrt(difference) == pytest.approx(se["year=2001"])


def test_a_year_that_is_not_estimable_has_none():
    frame = survey()
    frame = frame[(frame["year"] != 2001) | (frame["area"] != "B")]
    result = standardize_records(records_of(frame), analysis("year area year:area"))
    known = np.arange(5) != 1
    assert (np.isfinite(result.parts["positive"].lsmean_covariance) == np.outer(known, known)).all()
