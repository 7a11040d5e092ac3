"""What a user stored with the first release opens whole, and gives the same figures."""

import hashlib
import json
import shutil
import subprocess

import pandas as pd
import pytest
from release.compare import EXACT, OPTIMIZED, folder_differences, read_json

import harness
from harness.cli import main

TABLES = "--tables-only"


def run(*arguments):
    return main([str(argument) for argument in arguments])


def change_a_figure(table, column, factor):
    """Multiply the first figure of a column, and leave every other cell as it was written."""
    cells = pd.read_csv(table, dtype=str, keep_default_na=False)
    cells.loc[0, column] = repr(float(cells.loc[0, column]) * factor)
    cells.to_csv(table, index=False)


@pytest.mark.parametrize(
    ("name", "flags", "tolerance"),
    [
        ("fit", [], EXACT),
        ("audit", [], EXACT),
        ("bundled", [TABLES], EXACT),
        ("replayed", [TABLES, "--include-records"], EXACT),
        ("masked", [TABLES, "--include-records"], OPTIMIZED),
        pytest.param("verify", [TABLES], OPTIMIZED, marks=pytest.mark.r),
        pytest.param("simulate", [TABLES], EXACT, marks=pytest.mark.r),
    ],
)
def test_a_result_replays_with_the_same_figures(project, name, flags, tolerance):
    pinned, rerun = project / "results" / name, project / "rerun"
    assert run("replay", pinned, "--out", rerun, "--jobs", 1, *flags) == 0
    assert folder_differences(pinned, rerun, tolerance) == []


def test_a_trace_replays_with_the_same_score_for_every_recipe(project):
    """Its conclusions change in two ways: a multiplier that is only fitted no longer lets
    `half_variance` fit, and there are more scales that a table with none cannot tell apart."""
    pinned, rerun = project / "results/trace", project / "rerun"
    assert run("replay", pinned, "--out", rerun, TABLES) == 0
    changed = [line.split(" ")[0] for line in folder_differences(pinned, rerun, EXACT)]
    assert changed == [f"result.json/trace/undecided/{key}" for key in ("bias_correction", "scale")]
    assert read_json(rerun / "result.json")["trace"]["identified"]["bias_correction"] == "none"


@pytest.mark.parametrize("flags", [(), (TABLES,)])
def test_a_result_with_diagnostics_replays_without_a_folder_for_the_rerun(project, flags):
    assert run("replay", project / "results/fit", *flags) == 0


def test_a_result_of_several_studies_replays_each_of_them(project):
    pinned, rerun = project / "results/several", project / "rerun"
    assert run("replay", pinned, "--out", rerun, "--jobs", 1, TABLES) == 0
    assert folder_differences(pinned / "paper", rerun / "paper", EXACT) == []
    assert folder_differences(pinned / "starter", rerun / "starter", OPTIMIZED) == []


def test_a_masked_result_replays_from_its_own_records(project):
    shutil.rmtree(project / "inputs")
    pinned, rerun = project / "results/masked", project / "rerun"
    assert run("replay", pinned, "--out", rerun, "--jobs", 1, TABLES) == 0
    levels = pd.read_csv(rerun / "frequencies.csv").query("factor == 'vessel'")["level"]
    assert list(levels) == [f"vessel-00{number}" for number in range(1, 7)]


@pytest.mark.parametrize("name", ["several/paper", "trace"])
def test_a_result_replays_from_its_copies_of_the_study_and_the_published_figures(project, name):
    data = (project / "inputs/hauls.ods").rename(project / "moved.ods")
    shutil.rmtree(project / "inputs")
    assert run("replay", project / "results" / name, "--data", data, "--jobs", 1) == 0


def test_the_study_that_trace_wrote_gives_the_published_table(project):
    result = harness.verify(project / "results/trace/traced.toml", engines=["native"])
    assert result.verdict == "agree"
    assert (result.comparisons["right"] == "published").sum() == 12


def test_the_register_is_what_explains_the_misprint(project):
    paper, study = project / "inputs/invented-paper.toml", project / "inputs/paper.toml"
    finding = harness.audit(paper).findings.query("printed == '17.488'").squeeze()
    assert finding["verdict"] == "explained"
    assert "two digits were swapped on purpose" in finding["note"]
    assert harness.verify(study, engines=["native"]).verdict == "explained"

    (project / "inputs/known_discrepancies.toml").unlink()
    assert harness.audit(paper).verdict == "discrepancy"
    assert harness.verify(study, engines=["native"]).verdict == "discrepancy"


def test_a_new_run_replaces_a_result_and_keeps_the_users_own_file(project):
    folder = project / "results/fit"
    (folder / "notes.txt").write_text("Mine.")
    assert run("fit", project / "inputs/paper.toml", "--out", folder, TABLES) == 0
    manifest = read_json(folder / "result.json")
    assert manifest["study"] == "paper"
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert files - set(manifest["files"]) == {"result.json", "notes.txt"}
    assert "report.html" not in files


def test_a_new_run_replaces_a_summary_with_the_same_one(project):
    folder = project / "results/several"
    pinned = shutil.copytree(folder, project / "pinned")
    studies = [project / "inputs/paper.toml", project / "inputs/starter.toml"]
    flags = ["--engines", "native,statsmodels", "--jobs", 1, TABLES]
    assert run("verify", *studies, *flags, "--out", folder) == 0
    assert read_json(folder / "result.json")["time"] != read_json(pinned / "result.json")["time"]
    assert folder_differences(pinned, folder, EXACT) == []


@pytest.mark.r
def test_the_script_in_a_result_still_reproduces_its_index(project):
    script = project / "results/replayed/reproduce.R"
    done = subprocess.run(["Rscript", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("Largest relative gap") == 2


def test_replay_notices_an_altered_figure_even_under_a_matching_checksum(project, capsys):
    folder = project / "results/bundled"
    change_a_figure(folder / "index.csv", "cv", 1.0001)
    assert run("replay", folder) == 1
    assert "index.csv" in capsys.readouterr().out

    manifest = read_json(folder / "result.json")
    manifest["files"]["index.csv"] = hashlib.sha256((folder / "index.csv").read_bytes()).hexdigest()
    (folder / "result.json").write_text(json.dumps(manifest), encoding="utf-8")
    assert run("replay", folder) == 1
    assert "1993" in capsys.readouterr().out


def test_replay_refuses_altered_records(project, capsys):
    change_a_figure(project / "inputs/sets.csv", "hooks", 2)
    assert run("replay", project / "results/several/starter") == 2
    assert "sets.csv" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "table", "column"),
    [
        ("fit", "index.csv", "cv"),
        ("fit", "type3.csv", "chi_square"),
        ("fit", "exports/jabba_se.csv", "fish"),
        ("simulate", "simulation.csv", "true_cv"),
        ("simulate", "simulation_comparisons.csv", "left_value"),
        ("trace", "trace.csv", "cpue_factor"),
    ],
)
def test_the_comparison_notices_one_figure_altered_in_its_ninth_digit(project, name, table, column):
    pinned = project / "results" / name
    altered = shutil.copytree(pinned, project / "altered")
    change_a_figure(altered / table, column, 1 + 1e-8)
    [difference] = folder_differences(pinned, altered, EXACT)
    assert column in difference


def test_the_comparison_allows_a_new_key_and_column_but_not_a_lost_one(project):
    pinned = project / "results/fit"
    wider = shutil.copytree(pinned, project / "wider")
    manifest = read_json(wider / "result.json")
    manifest["settings"]["added"] = 1
    (wider / "result.json").write_text(json.dumps(manifest), encoding="utf-8")
    index = pd.read_csv(wider / "index.csv", dtype=str)
    index.assign(added=1).to_csv(wider / "index.csv", index=False)
    assert folder_differences(pinned, wider, EXACT) == []
    assert len(folder_differences(wider, pinned, EXACT)) == 2
