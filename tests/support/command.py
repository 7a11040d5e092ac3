"""A small project on disk, and the command line run on it."""

import json
import sys

import pandas as pd

from harness.cli import main
from support.build import survey

COMMAND = [sys.executable, "-m", "harness"]
STUDY = """\
format = 1
title = "Simulated survey"

[data]
path = "sets.csv"
year = "year"
catch = "catch"
where = "boat != 'Secret Squid 0'"

[factors]
area = "area"
vessel = "boat"

[binomial]
formula = "year + area"

[positive]
formula = "year + area + vessel"
"""


def project(folder, name="survey", study=STUDY):
    """Write `sets.csv` and a study on it, and return the study's path."""
    folder.mkdir(parents=True, exist_ok=True)
    data = survey(n=400, vessels=5)
    data["boat"] = "Secret Squid " + data.pop("vessel").astype(str)
    data.to_csv(folder / "sets.csv", index=False)
    (folder / f"{name}.toml").write_text(study, encoding="utf-8")
    return folder / f"{name}.toml"


def run(*arguments):
    return main([str(argument) for argument in arguments])


def manifest(folder):
    return json.loads((folder / "result.json").read_text(encoding="utf-8"))


def publish(study, **changes):
    """Give a study a published table: its own index, rounded, with any changes by year."""
    run("fit", study, "--out", study.parent / "first", "--tables-only")
    table = pd.read_csv(study.parent / "first/index.csv", index_col="year")[["index", "cv"]]
    for year, factor in changes.items():
        table.loc[int(year[1:]), "index"] *= factor
    table.to_csv(study.parent / "printed.csv", float_format="%.4f")
    study.write_text(study.read_text() + '\n[published]\ntable = "printed.csv"\n')
    return study
