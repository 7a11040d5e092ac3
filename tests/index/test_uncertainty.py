"""The jackknife against n whole runs, and the bootstrap against what theory gives for a mean."""

import numpy as np
import pandas as pd
import pytest

from harness.index.uncertainty import jackknife
from support.families import catches
from support.prediction import FACTORS, fitted

#: With equal weights and x at a number, a whole run predicts at the full records' own points.
AT_50 = {"x": FACTORS["x"] | {"at": 50}}


def sparse_survey():
    """Area D has one zero, so that its deletion separates the area. Year 2003 has one catch."""
    frame = catches("binomial", seed=2, n=70)
    for rows, fill in ((frame["area"] == "D", 1.5), (frame["year"] == 2003, 0.0)):
        frame.loc[rows, "catch"] = fill
    frame.loc[frame.index[(frame["area"] == "D") & (frame["year"] < 2003)][0], "catch"] = 0.0
    frame.loc[frame.index[(frame["area"] == "A") & (frame["year"] == 2003)][0], "catch"] = 2.0
    return frame[(frame["area"] != "D") | (frame["year"] < 2003)]


@pytest.mark.parametrize(
    ("frame", "formula", "settings"),
    [
        (sparse_survey(), "year + area", {}),
        (sparse_survey(), "year + area", {"average": "response", "relative_to": "first"}),
        (catches("binomial", n=60), "year + x", {"family": "gamma", "data": {"weights": "w"}}),
        (catches("nbinom2", n=40), "year + season", {"family": "nbinom2"}),
        (catches("poisson", n=40), "year + season", {"family": "poisson", "average": "parts"}),
        (
            catches("gamma", n=40),
            "year + x",
            {"family": "lognormal", "relative_to": "all", "bias_correction": "half_se"},
        ),
    ],
)
def test_the_jackknife_is_that_of_n_whole_runs(frame, formula, settings, monkeypatch):
    monkeypatch.setattr(jackknife, "_BATCH", 100)
    runs = [fitted(frame.drop(index=row), formula, AT_50, **settings) for row in frame.index]
    indices, n = np.array([run.index["index"] for run in runs]), len(frame)
    index = fitted(frame, formula, AT_50, uncertainty="jackknife", **settings).index
    assert index["se"].notna().all()
    np.testing.assert_allclose(index["se"], np.sqrt((n - 1) * indices.var(axis=0)), 1e-7, 1e-12)


def clustered():
    """Each of 30 vessels repeats one count 4 times a year."""
    rng = np.random.default_rng(1)
    rows = [(year, vessel, rng.poisson(9)) for year in (2000, 2001) for vessel in range(30)] * 4
    return pd.DataFrame(rows, columns=["year", "vessel", "catch"]).assign(
        effort=1.0, area=0, season=0, x=0
    )


@pytest.mark.parametrize(("by", "draws"), [({}, 120), ({"resample_by": "Vessel"}, 30)])
def test_the_bootstrap_of_a_mean_has_its_known_se_and_limits(by, draws):
    frame, method = clustered(), {"uncertainty": "bootstrap", "resamples": 250, **by}
    native = fitted(frame, "year", family="poisson", limits="percentile", **method)
    index, errors = native.index, native.result.monte_carlo
    se = frame.groupby("year")["catch"].std(ddof=0).to_numpy() / np.sqrt(draws)
    assert (abs(index["se"] - se) < 3 * errors["se"]).all()
    np.testing.assert_allclose(errors["se"], se / np.sqrt(2 * 250), rtol=0.3)
    assert (abs(index["ucl"] - index["index"] - 1.96 * se) < 3 * errors["ucl"]).all()
