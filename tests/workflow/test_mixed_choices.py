"""Families, weights and ways to predict, taken together through trace, masks and the report."""

import pytest

import harness
from harness.cli import main
from harness.records.clean.load import load_records
from harness.study.load import revised
from harness.trace.run import trace
from support.families import catches
from support.parity_studies import printed
from support.prediction import study_of


@pytest.mark.parametrize(
    ("family", "formula", "method"),
    [
        ("lognormal", "year + season", {"bias_correction": "half_se", "weights": "reference"}),
        ("poisson", "year + season", {"dispersion": "estimated", "weights": "observed"}),
        ("poisson", "year + season + (1 | vessel)", {"weights": "reference"}),
        ("gamma", "year + season", {"covariance": "observed"}),
    ],
)
def test_trace_finds_the_settings_of_one_model(tmp_path, family, formula, method):
    frame = catches("nbinom2" if family == "poisson" else "gamma")
    start = study_of(formula, family="lognormal")
    start = revised(start, start.document | {"model": {"formula": formula, "family": family}})
    truth = harness.standardize(start.document | {"method": method}, frame)
    published = printed(truth.index[["year", "index", "cv"]], tmp_path, digits=6)
    start = revised(start, start.document | {"published": published})
    result = trace(start, load_records(start, frame))
    assert result.fits
    for name, value in method.items():
        assert value in result.undecided.get(name, [result.identified.get(name)])
    assert harness.standardize(result.document, frame).index["cv"].tolist() == pytest.approx(
        truth.index["cv"].tolist(), rel=1e-4
    )


@pytest.mark.parametrize("key", ["weights", "effort", "period"])
def test_a_masked_level_is_not_left_in_arithmetic(tmp_path, key):
    frame = catches("poisson")
    frame["vessel"] = "Secret boat " + frame["vessel"].astype(str)
    data = {key: "1 + (vessel == 'Secret boat 1')"}
    study = study_of("year + (1 | vessel)", family="poisson", data=data)
    options = {"mask": ["vessel"], "include_records": True, "tables_only": True}
    harness.standardize(study, frame, out=tmp_path, **options)
    assert not [x for x in tmp_path.rglob("*.*") if b"secret boat" in x.read_bytes().lower()]
    assert main(["replay", str(tmp_path)]) == 0


def test_the_report_describes_the_model_that_was_fitted(tmp_path):
    factors = {"area": {"column": "area", "at": "B"}}
    method = {"average": "fitted", "dispersion": "estimated", "weights": "mode"}
    study = study_of("year + area", factors, "poisson", **method)
    harness.standardize(study, catches("nbinom1"), out=tmp_path, tables_only=True)
    text = (tmp_path / "report.md").read_text(encoding="utf-8").replace("\\", "")
    assert "with a quasi-Poisson model" in text
    assert "each year's own records with area at B." in text
    assert not [x for x in ("holding area", "binomial", "lo_df", "resamples") if x in text]


def test_predicting_where_there_is_no_catch_says_why_there_is_no_index():
    frame = catches("poisson")
    frame.loc[frame["area"] == "B", "catch"] = 0
    study = study_of("year + area", {"area": {"column": "area", "at": "B"}}, "poisson")
    result = harness.standardize(study, frame)
    assert result.index["index"].isna().all()
    assert "area has all its weight on B, where there is no catch" in str(result.warnings)


def test_a_bootstrap_of_few_levels_is_warned_of():
    method = {"uncertainty": "bootstrap", "resample_by": "area", "resamples": 20}
    result = harness.standardize(study_of("year", family="poisson", **method), catches("poisson"))
    assert "area, which has only 4" in str(result.warnings)


@pytest.mark.parametrize("uncertainty", ["delta", "jackknife"])
def test_only_the_delta_method_s_cvs_are_said_to_ignore_scatter(uncertainty):
    study = study_of("year", family="poisson", uncertainty=uncertainty)
    warnings = str(harness.standardize(study, catches("nbinom2")).warnings)
    assert ("CVs are too small" in warnings) == (uncertainty == "delta")
