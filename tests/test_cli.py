"""The commands, as a user or a CI job meets them."""

import os
import signal
import subprocess
import sys
import time
import xml.etree.ElementTree as xml
from pathlib import Path

import pandas as pd
import pytest

import harness
from harness.workflow.storage.manifest import files_in, intact
from support.command import COMMAND, STUDY, manifest, project, publish, run
from support.tasks import cluster

NO_R = ("--engines", "native,statsmodels", "--tables-only")


def test_help_imports_no_numerical_library():
    listed = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "harness", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "verify" in listed.stdout
    imported = {line.split("|")[-1].strip().split(".")[0] for line in listed.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "scipy", "pandas", "statsmodels", "matplotlib", "rpy2"}


def test_fit_writes_the_promised_tables_and_claims_no_agreement(tmp_path):
    assert run("fit", project(tmp_path), "--out", tmp_path / "out", "--tables-only") == 0
    headers = {
        "index": "year,status,n,n_positive,nominal,nominal_cv,proportion,positive_mean,"
        "index,se,cv,lcl,ucl,scaled",
        "coefficients": "engine,part,term,estimate,se",
        "lsmeans": "engine,part,year,estimate,se",
        "mixed_models": "part,formula,status,minus_2_loglik,aic,bic,selected",
        "variances": "engine,part,term,variance",
        "frequencies": "factor,level,n,percent,n_positive",
    }
    for name, header in headers.items():
        assert (tmp_path / f"out/{name}.csv").read_text().startswith(header)
    stored = manifest(tmp_path / "out")
    assert (stored["format"], stored["verdict"]) == (1, None)
    counts = stored["records"]
    assert counts["used"] + sum(row["n"] for row in counts["dropped"]) == 400 > counts["used"]
    assert {entry["role"] for entry in stored["inputs"]} == {"study", "data"}
    assert not {"report.html", "provenance/records.csv"} & set(files_in(tmp_path / "out"))


@pytest.mark.parametrize(
    ("before", "after", "named"),
    [
        ('"sets.csv"', '"gone.csv"', "gone.csv"),
        ('catch = "catch"', 'catch = "cach"', "cach"),
        ("title =", "titel =", "title"),
        ('catch = "catch"', 'catch = "catch - 1"', "negative"),
        ('catch = "catch"', 'catch = "0 * catch"', "catch"),
        ("boat != 'Secret Squid 0'", "year == 2001", "2001"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, capsys, before, after, named):
    study = project(tmp_path, study=STUDY.replace(before, after))
    assert run("verify", study, "--out", tmp_path / "out") == 2
    assert named in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_several_studies_and_the_order_of_exit_statuses(tmp_path):
    good = publish(project(tmp_path / "a", "good"))
    wrong = publish(project(tmp_path / "b", "wrong"), y2002=1.01)
    out, junit = tmp_path / "out", tmp_path / "junit.xml"
    assert run("verify", good, wrong, "--out", out, *NO_R) == 1
    assert manifest(out)["verdicts"] == {"good": "agree", "wrong": "discrepancy"}
    assert (
        run("verify", good, wrong, tmp_path / "gone.toml", "--out", out, "--junit", junit, *NO_R)
        == 2
    )
    suites = {suite.get("name"): suite for suite in xml.parse(junit).getroot()}
    assert (suites["good"].get("failures"), suites["good"].get("errors")) == ("0", "0")
    assert "2002" in "".join(suites["wrong"].itertext())
    assert suites["gone"].get("errors") == "1"
    assert run("verify", good, good, "--out", out, *NO_R) == 2


@pytest.mark.parametrize(("cell", "status"), [("see note 2", 0), ("0.25", 2), ("<.01", 2)])
def test_an_unknown_published_column_may_hold_remarks_but_no_figures(tmp_path, cell, status):
    study = publish(project(tmp_path))
    header, *rows = (tmp_path / "printed.csv").read_text().splitlines()
    lines = [f"{header},Remarks", f"{rows[0]},{cell}", *(f"{row}," for row in rows[1:])]
    (tmp_path / "printed.csv").write_text("\n".join(lines))
    assert run("verify", study, "--out", tmp_path / "out", *NO_R) == status


def test_junit_never_keeps_an_old_pass_nor_replaces_another_file(tmp_path):
    study, junit = project(tmp_path), tmp_path / "junit.xml"
    assert run("verify", study, "--out", tmp_path / "out", "--junit", junit, *NO_R) == 0
    assert run("verify", tmp_path / "gone.toml", "--junit", junit, *NO_R) == 2
    assert xml.parse(junit).getroot().get("errors") == "1"
    assert run("verify", study, "--out", tmp_path / "out", "--junit", study, *NO_R) == 2
    assert study.read_text() == STUDY


def test_a_mask_hides_the_levels_in_every_output(tmp_path, capsys):
    study, out = project(tmp_path), tmp_path / "out"
    flags = ("--engines", "statsmodels", "--mask", "vessel", "--include-records")
    assert run("verify", study, "--out", out, *flags) == 0
    assert not [name for name in files_in(out) if b"Squid" in (out / name).read_bytes()]
    assert "Squid" not in "".join(capsys.readouterr())
    masked = pd.read_csv(out / "index.csv")["index"]
    assert masked.tolist() == pytest.approx(harness.standardize(study).index["index"].tolist())


def test_init_writes_a_study_that_runs_and_replaces_nothing(tmp_path):
    project(tmp_path)
    assert run("init", tmp_path / "sets.csv", "--out", tmp_path / "new") == 0
    assert run("fit", tmp_path / "new/sets.toml", "--out", tmp_path / "out", "--tables-only") == 0
    assert run("init", tmp_path / "sets.csv", "--out", tmp_path / "survey.toml") == 2
    assert (tmp_path / "survey.toml").read_text() == STUDY


def test_without_r_the_verdict_is_not_run_and_the_rest_is_written(tmp_path):
    arguments = [*COMMAND, "verify", project(tmp_path), "--out", tmp_path / "out", "--tables-only"]
    done = subprocess.run(arguments, env={"PATH": str(tmp_path)}, capture_output=True, check=False)
    assert done.returncode == 3
    assert manifest(tmp_path / "out")["verdict"] == "not_run"
    engines = set(pd.read_csv(tmp_path / "out/coefficients.csv")["engine"])
    assert engines == {"native", "statsmodels"}


def test_a_fault_in_the_program_is_no_verdict(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("harness.workflow.runs.standardize_in_full", lambda *_: 1 / 0)
    assert run("verify", project(tmp_path), "--out", tmp_path / "out") == 3
    assert "a fault in the program" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_studies_run_on_a_cluster_as_they_do_here(tmp_path):
    studies = [project(tmp_path, name) for name in ("first", "second")]
    assert run("verify", *studies, "--out", tmp_path / "here", *NO_R) == 0
    with cluster(tmp_path, workers=1) as running:
        there = ("--out", tmp_path / "there", "--scheduler", running.address)
        assert run("verify", *studies, *there, *NO_R) == 0
    tables = [(tmp_path / out / "second/comparisons.csv").read_text() for out in ("here", "there")]
    assert tables[0] == tables[1]


def r_worker_of(process):
    """The process number of the R worker that a run has started."""
    while process.poll() is None:
        for children in Path(f"/proc/{process.pid}/task").glob("*/children"):
            try:
                for child in children.read_text().split():
                    if b"worker.py" in Path(f"/proc/{child}/cmdline").read_bytes():
                        return int(child)
            except OSError:  # It ended while it was being looked at.
                continue
        time.sleep(0.02)
    pytest.fail("the run ended before it had an R worker")


@pytest.mark.r
@pytest.mark.skipif(sys.platform != "linux", reason="finds the worker through /proc")
@pytest.mark.parametrize(
    ("victim", "how", "status"),
    [("worker", signal.SIGKILL, 3), ("run", signal.SIGKILL, -9), ("run", signal.SIGTERM, 130)],
)
def test_killing_the_worker_or_the_run(tmp_path, victim, how, status):
    study, out = project(tmp_path), tmp_path / "out"
    run("fit", study, "--out", out, "--tables-only")
    earlier = manifest(out)
    arguments = ["verify", study, "--out", out, "--engines", "lme4,statsmodels", "--tables-only"]
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE) as process:
        worker = r_worker_of(process)
        time.sleep(0.3)
        os.kill(worker if victim == "worker" else process.pid, how)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == status
    stored = manifest(out)
    assert intact(out, stored) == set(stored["files"])
    if victim == "run":
        assert stored == earlier
    else:
        assert stored["verdict"] == "not_run"
        assert (stored["engines"]["lme4"]["ran"], stored["engines"]["statsmodels"]["ran"]) == (
            False,
            True,
        )
