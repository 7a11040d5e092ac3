"""Programs that were written against the first release keep working."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from release.compare import REFERENCE, json_differences, read_json

import harness

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parents[1]


def run(*command, folder):
    """Run a program on the same `harness` that the tests import."""
    paths = [str(Path(harness.__file__).resolve().parents[1]), os.environ.get("PYTHONPATH")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
    environment.pop("PYTHONOPTIMIZE", None)  # It would switch off the program's assertions.
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    "part", ["library", "commands", "cluster", pytest.param("r_engines", marks=pytest.mark.r)]
)
def test_the_python_program_runs_to_its_end(project, part):
    if part == "cluster" and os.environ.get("CI", "").lower() in ("", "0", "false"):
        pytest.importorskip("distributed")
    done = run(sys.executable, HERE / "program.py", part, folder=project / "inputs")
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.endswith(f"Every check of {part} held.\n")


@pytest.mark.r
def test_the_r_program_runs_to_its_end(project):
    files = [project / "inputs/request.json", project / "inputs/records.csv"]
    done = run(
        "Rscript", HERE / "program.R", *files, project / "results/r/result.json", folder=CHECKOUT
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.endswith("Every check held.\n")


@pytest.mark.r
def test_a_request_of_format_1_gives_the_same_result_in_r_alone(project):
    command = ["Rscript", CHECKOUT / "r_scripts/run.R", "request.json", "records.csv", "new.json"]
    done = run(*command, folder=project / "inputs")
    assert done.returncode == 0, done.stderr
    assert "all_positive" in done.stdout
    pinned, new = (
        read_json(project / name) for name in ("results/r/result.json", "inputs/new.json")
    )
    assert list(json_differences(pinned, new, REFERENCE, "result")) == []


@pytest.mark.r
def test_r_alone_exits_with_2_on_bad_input(project):
    command = ["Rscript", CHECKOUT / "r_scripts/run.R", "request.json", "absent.csv", "new.json"]
    done = run(*command, folder=project / "inputs")
    assert done.returncode == 2
    assert "absent.csv" in done.stderr


@pytest.mark.r
def test_r_alone_writes_an_example_data_set(tmp_path):
    script = CHECKOUT / "r_scripts/examples.R"
    done = run("Rscript", script, "grouseticks", "ticks.csv", folder=tmp_path)
    assert done.returncode == 0, done.stderr
    header, *rows = (tmp_path / "ticks.csv").read_text().splitlines()
    assert "TICKS" in header
    assert len(rows) == 403
