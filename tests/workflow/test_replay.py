import json
import shutil
import subprocess

import pandas as pd
import pytest

import harness
from harness.workflow.storage.manifest import checksum
from support.command import manifest, project, publish, run


@pytest.fixture
def stored(tmp_path):
    study = publish(project(tmp_path / "project"))
    flags = ("--engines", "statsmodels", "--tables-only")
    assert run("verify", study, "--out", tmp_path / "project/out", *flags) == 0
    return tmp_path / "project/out"


def test_a_project_can_move_and_be_replayed(stored, tmp_path, capsys):
    shutil.move(stored.parent, tmp_path / "moved")
    assert run("replay", tmp_path / "moved/out") == 0
    assert "was reproduced" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["sets.csv", "survey.toml", "printed.csv"])
def test_a_changed_input_is_named(stored, capsys, name):
    with (stored.parent / name).open("a") as file:
        file.write("\n")
    assert run("replay", stored) == 2
    assert f"{name} has changed" in capsys.readouterr().err


def test_a_stranger_needs_only_the_folder_and_the_data(stored, tmp_path, capsys):
    shutil.move(stored, tmp_path / "alone")
    shutil.move(stored.parent / "sets.csv", tmp_path / "mine.csv")
    shutil.rmtree(stored.parent)
    assert run("replay", tmp_path / "alone") == 2
    assert "--data" in capsys.readouterr().err
    assert run("replay", tmp_path / "alone", "--data", tmp_path / "mine.csv") == 0


def test_an_edited_table_is_caught_even_if_its_checksum_is_forged(stored, capsys):
    table = pd.read_csv(stored / "index.csv")
    table.loc[table["year"] == 2003, "cv"] *= 1.0001
    table.to_csv(stored / "index.csv", index=False)
    assert run("replay", stored) == 1
    assert "edited" in capsys.readouterr().out
    forged = manifest(stored)
    forged["files"]["index.csv"] = checksum(stored / "index.csv")
    (stored / "result.json").write_text(json.dumps(forged))
    assert run("replay", stored) == 1
    assert "index.csv, 2003, cv" in capsys.readouterr().out


@pytest.mark.parametrize("mask", [(), ("vessel",)])
def test_included_records_stand_in_for_a_dataframe(tmp_path, mask):
    study = harness.load_study(project(tmp_path)).document
    data = pd.read_csv(tmp_path / "sets.csv")
    for name, included in (("without", False), ("with", True)):
        options = {"include_records": included, "mask": mask, "tables_only": True}
        harness.standardize(study, data, out=tmp_path / name, **options)
    assert run("replay", tmp_path / "without") == 2
    assert run("replay", tmp_path / "with") == 0


@pytest.mark.parametrize(
    "arguments",
    [
        ("audit", "drift-gillnet-blacknose"),
        ("fit", "drift-gillnet-blacknose", "observer-longline-blacktip-research", "--reselect"),
        ("simulate", "drift-gillnet-blacknose", "--replicates", 4, "--jobs", 1),
    ],
)
def test_other_kinds_of_result_replay(tmp_path, arguments):
    assert run(*arguments, "--out", tmp_path, "--tables-only") == 0
    assert run("replay", tmp_path, "--jobs", 1) == 0


def test_a_traced_study_runs_from_its_folder_and_replays(tmp_path):
    study = project(tmp_path)
    study.write_text(study.read_text() + '[method]\nbias_correction = "none"\n')
    publish(study).write_text(study.read_text().replace('"none"', '"lo"'))
    assert run("trace", study, "--out", tmp_path / "trace") == 0
    flags = ("--engines", "native", "--tables-only")
    assert run("verify", study, "--out", tmp_path / "out", *flags) == 1
    assert run("verify", tmp_path / "trace/traced.toml", "--out", tmp_path / "out", *flags) == 0
    assert run("replay", tmp_path / "trace") == 0


@pytest.mark.r
def test_the_folder_reproduces_the_r_side_without_python(stored, tmp_path):
    def reproduce(folder):
        return subprocess.run(
            ["Rscript", folder / "reproduce.R"], capture_output=True, text=True, check=False
        )

    assert "its data file" in reproduce(stored).stdout
    data = next(stored.parent.rglob("sets.csv"))
    moved = data.rename(data.with_name("moved.csv"))
    assert "--include-records" in reproduce(stored).stderr
    moved.rename(data)
    assert (
        run("replay", stored, "--include-records", "--out", tmp_path / "a b", "--tables-only") == 0
    )
    # A data file that has gained records since is no reason to doubt the result.
    data.write_text(data.read_text() + data.read_text().split("\n", 1)[1])
    done = reproduce(tmp_path / "a b")
    assert "not the one that was used" in done.stderr
    assert (done.returncode, done.stdout.count("Largest relative gap")) == (0, 2)
    table = pd.read_csv(tmp_path / "a b/index.csv")
    table.assign(cv=table["cv"] * 1.001).to_csv(tmp_path / "a b/index.csv", index=False)
    assert reproduce(tmp_path / "a b").returncode == 1
