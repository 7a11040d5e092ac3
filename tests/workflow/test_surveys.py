"""Whole runs on real records: public surveys with known answers, and data that R packages ship."""

import shutil

import numpy as np
import pandas as pd
import pytest

import harness
from harness.engines.r.bridge import example_data
from support.command import run

STUDIES = ["blue_shark", "red_drum", "red_drum_glm", "red_drum_sas", "yellowtail"]


def assert_matches(ours, answers, rtol):
    for column in answers:
        if answers[column].dtype.kind == "f":
            np.testing.assert_allclose(ours[column], answers[column], rtol=rtol, err_msg=column)
        else:
            assert ours[column].tolist() == answers[column].tolist(), column


@pytest.mark.parametrize("name", STUDIES)
def test_the_native_index_is_the_known_answer(shared, name):
    result = harness.standardize(shared / f"studies/{name}.toml")
    answers = pd.read_csv(shared / f"studies/{name}.index.csv")
    mixed = "|" in "".join(result.formulas.values())
    assert_matches(result.index, answers.loc[:, "year":"scaled"], 3e-5 if mixed else 1e-6)
    for part, table in result.lsmeans.groupby("part"):
        ours = table.set_index("year").reindex(answers["year"])
        np.testing.assert_allclose(ours["estimate"], answers[f"{part}_lsmean"], atol=3e-5, rtol=0)
        np.testing.assert_allclose(ours["se"], answers[f"{part}_se"], rtol=3e-5)
    assert any("median effort" in warning for warning in result.warnings) == (name == "blue_shark")


@pytest.mark.parametrize("name", ["blue_shark", "yellowtail"])
def test_the_native_selection_is_the_known_answer(shared, name):
    ours = harness.standardize(shared / f"studies/{name}.toml").selection
    assert_matches(ours, pd.read_csv(shared / f"studies/{name}.selection.csv"), 1e-6)


@pytest.mark.r
@pytest.mark.parametrize("name", STUDIES)
def test_every_engine_agrees_on_a_real_survey(shared, name):
    result = harness.verify(shared / f"studies/{name}.toml")
    table = result.comparisons
    assert result.verdict == "agree", repr(result)
    assert {"lme4", "glmmtmb"} <= set(
        table.query("quantity == 'cv' and verdict == 'agree'")["right"]
    )


def test_one_changed_digit_names_that_year_alone(shared, tmp_path):
    study = shutil.copyfile(shared / "studies/red_drum_glm.toml", tmp_path / "study.toml")
    printed = (shared / "studies/red_drum_glm.published.csv").read_text()
    flags = (
        "--data",
        shared / "data/sc_red_drum_trammel.csv",
        "--engines",
        "native",
        "--tables-only",
    )
    for text, status, years in ((printed, 0, []), (printed.replace("3.4146", "3.4147"), 1, [2005])):
        (tmp_path / "red_drum_glm.published.csv").write_text(text)
        assert run("verify", study, "--out", tmp_path / "out", *flags) == status
        table = pd.read_csv(tmp_path / "out/comparisons.csv")
        assert len(table) == 96
        assert table.query("verdict != 'agree'")["term"].tolist() == years


def shipped_study(data, factors, formula, preset):
    part = {"formula": formula}
    return {
        "data": data,
        "factors": factors,
        "binomial": part,
        "positive": part,
        "method": {"preset": preset},
    }


@pytest.mark.r
@pytest.mark.parametrize("preset", ["likelihood", "sas"])
@pytest.mark.parametrize(
    ("name", "data", "factors", "formula"),
    [
        # Periods and sampling occasions stand in for years.
        (
            "cbpp",
            {"year": "period + 2000", "catch": "incidence", "effort": "size"},
            {"herd": "herd"},
            "year + (1 | herd)",
        ),
        (
            "Salamanders",
            {"year": "sample + 2000", "catch": "count"},
            {
                "mined": "mined",
                "site": "site",
                "species": "spp",
                "cover": {"column": "cover", "continuous": True},
            },
            "year + mined + cover + (1 | site) + (1 | species)",
        ),
    ],
)
def test_every_engine_agrees_on_data_that_r_ships(name, data, factors, formula, preset):
    result = harness.verify(shipped_study(data, factors, formula, preset), example_data(name))
    assert result.verdict == "agree", repr(result)


@pytest.mark.r
def test_the_bundled_example_runs_and_says_where_its_report_is(tmp_path, capsys):
    assert run("verify", "grouseticks", "--out", tmp_path) == 0
    said = capsys.readouterr().out
    assert said.startswith("AGREE")
    assert str(tmp_path / "report.html") in said
    assert (tmp_path / "report.html").exists()
