"""The version has one source, and what repeats it stays in step."""

import tomllib
from pathlib import Path

import yaml

import harness
from support.command import run

CHECKOUT = Path(__file__).resolve().parents[1]


def test_the_citation_matches_the_package():
    citation = yaml.safe_load((CHECKOUT / "CITATION.cff").read_text(encoding="utf-8"))
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert citation["version"] == harness.__version__
    assert (citation["title"], citation["license"]) == (project["name"], project["license"])


def test_the_command_prints_the_version(capsys):
    assert run("--version") == 0
    assert capsys.readouterr().out == f"cpue-parity {harness.__version__}\n"
