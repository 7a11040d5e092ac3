from dataclasses import replace

import pytest

from harness.engines import run
from harness.index.results import EngineFailure
from harness.index.standardize import standardize_records
from support.build import analysis
from support.simulations import assert_identical, plain_frame, simulated

FRAME, STUDY = plain_frame(spread=0.5), analysis("year area")


def stand_in(monkeypatch, glmmtmb):
    """lme4 gives the native result, and glmmTMB what a function makes of that."""

    def run_engine(name, records, study, **_):
        result = replace(standardize_records(records, study), engine=name)
        return glmmtmb(result) if name == "glmmtmb" else result

    monkeypatch.setattr(run, "run_engine", run_engine)


@pytest.mark.r
def test_r_agrees_on_the_replicates_that_the_figures_come_from(tmp_path):
    frame, study = FRAME.assign(season=FRAME.index % 3), analysis("year area season", "year:area")
    simulation = simulated(frame, study, tmp_path, replicates=2, r_replicates=2, conventions=())
    table = simulation.comparisons
    assert simulation.verdict in ("agree", "explained")
    assert set(table["right"]) == {"lme4", "glmmtmb"}
    index = table.query("quantity == 'index' and right == 'lme4'").astype({"right_value": float})
    means = index.groupby(["convention", "term"])["right_value"].mean()
    assert means.to_numpy() == pytest.approx(simulation.yearly["mean_index"].to_numpy(), rel=5e-4)
    again = simulated(frame, study, tmp_path, replicates=2, r_replicates=2, conventions=())
    assert_identical(again, simulation)


def test_a_disagreement_is_the_verdict(monkeypatch):
    stand_in(monkeypatch, lambda r: replace(r, index=r.index.assign(cv=1.01 * r.index["cv"])))
    simulation = simulated(FRAME, STUDY, replicates=2, r_replicates=1)
    assert simulation.verdict == "discrepancy"
    assert "discrepancy. First in replicate 1 under likelihood" in simulation.summary_lines()[-1]


def test_a_failed_engine_is_the_verdict_and_is_tried_again_on_resuming(monkeypatch, tmp_path):
    stand_in(monkeypatch, lambda _: EngineFailure("glmmtmb", "R crashed."))
    simulation = simulated(FRAME, STUDY, tmp_path, replicates=2, r_replicates=1)
    assert simulation.verdict == "not_run" and "R crashed" in simulation.summary_lines()[-1]
    stand_in(monkeypatch, lambda result: result)
    assert simulated(FRAME, STUDY, tmp_path, replicates=2, r_replicates=1).verdict == "agree"


def test_a_replicate_that_a_convention_refuses_is_not_compared(monkeypatch):
    stand_in(monkeypatch, lambda result: result)
    frame = FRAME.assign(catch=FRAME["catch"] * (FRAME["area"] > 0))
    options = {"replicates": 2, "r_replicates": 1, "conventions": ("separation=error",)}
    table = simulated(frame, STUDY, **options).comparisons
    assert table.query("convention != 'likelihood'")["verdict"].tolist() == ["not_comparable"]
