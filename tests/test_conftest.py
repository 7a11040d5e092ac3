"""What conftest.py does about a missing ../shared or R, tried on a copy with tests of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PROBES = """\
import pytest

def test_shared(shared):
    assert (shared / "studies" / "answer.csv").read_text() == "42"

@pytest.mark.r
def test_r():
    pass
"""


def run_probe(folder, name, ci):
    """The exit status and the output of pytest in a checkout inside `folder`, with no R."""
    tests = folder / "checkout" / "tests"
    tests.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("conftest.py"), tests)
    (tests / "test_probes.py").write_text(PROBES)
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-rs", f"test_probes.py::{name}"],
        cwd=tests,
        env=os.environ | {"CI": ci, "PATH": str(folder), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    return done.returncode, done.stdout


@pytest.mark.parametrize("ci", ["true", ""])
def test_without_shared_its_tests_skip_with_the_reason(tmp_path, ci):
    status, output = run_probe(tmp_path, "test_shared", ci)
    assert status == 0
    assert "1 skipped" in output
    assert "../shared is absent" in output


@pytest.mark.parametrize("ci", ["true", ""])
def test_a_file_missing_from_shared_fails(tmp_path, ci):
    (tmp_path / "shared").mkdir()
    status, output = run_probe(tmp_path, "test_shared", ci)
    assert status == 1
    assert "answer.csv" in output


def test_with_shared_its_tests_run(tmp_path):
    (tmp_path / "shared/studies").mkdir(parents=True)
    (tmp_path / "shared/studies/answer.csv").write_text("42")
    status, output = run_probe(tmp_path, "test_shared", "true")
    assert status == 0
    assert "1 passed" in output


@pytest.mark.parametrize(("ci", "expected"), [("true", 1), ("", 0), ("false", 0)])
def test_without_r_its_tests_fail_in_ci_and_skip_elsewhere(tmp_path, ci, expected):
    status, output = run_probe(tmp_path, "test_r", ci)
    assert status == expected
    assert "R is not installed" in output
