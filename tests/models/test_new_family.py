"""One new file in each language gives a family that is verified, simulated and reported."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import harness
from harness.bundled import R_SCRIPTS
from harness.models import families
from harness.simulation.coverage.options import SimulationOptions
from harness.workflow.experiments import simulate_into
from harness.workflow.options import Options
from harness.workflow.prepare import prepare
from support.build import survey

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def poisson_files(monkeypatch, tmp_path):
    scripts = shutil.copytree(R_SCRIPTS, tmp_path / "r_scripts")
    shutil.copy(HERE.parent / "r_scripts" / "poisson.R", scripts / "families")
    monkeypatch.setattr("harness.engines.r.bridge.R_SCRIPTS", scripts)
    monkeypatch.setattr(families, "__path__", [*families.__path__, str(HERE)])


def counts():
    """Simulated counts, with an area and a year that have no catch."""
    frame, rng = survey(n=900, years=6), np.random.default_rng(4)
    frame["effort"] = rng.uniform(0.5, 3, len(frame))
    effects = rng.normal(0, 0.4, (6, 3))[frame["year"] - 2000, frame["season"]]
    mean = frame["effort"] * np.exp(0.5 * frame["season"] + effects - 1)
    return frame.assign(catch=rng.poisson(mean * (frame["area"] != "B") * (frame["year"] != 2002)))


def poisson_study(terms):
    study = harness.load_study(
        {
            "data": {"year": "year", "catch": "catch", "effort": "effort"},
            "factors": {name: name for name in ("area", "season", "vessel")},
            **dict.fromkeys(("binomial", "positive"), terms),
        }
    )
    part = replace(study.analysis.parts[0], name="model", family="poisson", column="")
    return replace(study, analysis=replace(study.analysis, parts=(part,)))


def test_the_index_is_that_of_a_poisson_glm():
    frame = counts()
    index = harness.standardize(poisson_study({"formula": "year + season"}), frame).index
    frame = frame[frame["year"] != 2002]
    fit = smf.glm(
        "catch ~ 0 + C(year) + C(season, Sum)",
        frame,
        family=sm.families.Poisson(),
        exposure=frame["effort"],
    ).fit(tol=1e-14)
    assert index.loc[2, ["status", "index"]].tolist() == ["no_positives", 0]
    assert index["index"].drop(2).tolist() == pytest.approx(np.exp(fit.params[:5]).tolist())
    assert index["cv"].drop(2).tolist() == pytest.approx(fit.bse[:5].tolist())


@pytest.mark.r
@pytest.mark.parametrize(
    "terms",
    [
        {"formula": "year + area + season"},
        {"formula": "year + season + (1 | year:season) + (1 | vessel)"},
        {"candidates": ["area", "season", "vessel"]},
    ],
)
def test_r_agrees_and_the_report_says_what_was_fitted(terms, tmp_path):
    result = harness.verify(poisson_study(terms), counts(), out=tmp_path / "out")
    verdicts = (
        result.comparisons.query("quantity == 'index'")
        .groupby("right")["verdict"]
        .agg(set)
        .to_dict()
    )
    assert verdicts == {"lme4": {"agree"}, "glmmtmb": {"agree"}, "statsmodels": {"not_comparable"}}
    assert result.verdict == "agree"
    report = (tmp_path / "out" / "report.md").read_text()
    assert "The model part modelled the catch as Poisson." in report
    assert "delta-" not in report and "Positive part" not in report
    assert (tmp_path / "out" / "figures" / "residuals_model.png").is_file()


def test_its_intervals_cover_in_a_simulation(tmp_path):
    prepared = prepare(poisson_study({"formula": "year + area + season"}), counts(), Options())
    options = SimulationOptions(replicates=200, resamples=5)
    simulate_into(prepared, options, tmp_path / "out", lambda done, total: None)
    own = pd.read_csv(tmp_path / "out" / "simulation_summary.csv").iloc[0]
    assert own["failed_fits"] == 0
    assert own["coverage"] == pytest.approx(0.95, abs=0.025)
    assert abs(own["bias"]) < 0.02
