"""The sections that time a job against a simpler one, or against R."""

import json
import sys
import tomllib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

import harness
from harness.bundled import R_SCRIPTS
from harness.engines.r.request import r_request, write_r_records
from harness.records.clean.load import load_records
from speed.machine import r_versions
from speed.shapes import EVERGLADES, TEXAS, Survey
from speed.tables import Row, memory, seconds, times
from speed.timing import Process, best_of, fit_process, results_of, whole_process

_HEADER = ["job", "time", "against", "its time", "times as long", "peak memory"]
#: R runs at its default settings here, its quickest, and its index is about this near.
_SAME_INDEX = 0.01


def selection(folder: Path, *surveys: Survey) -> Iterator[Row]:
    yield _HEADER
    for survey in surveys:
        path = survey.study(folder, "selected")
        selecting = fit_process(path)
        formulas = json.loads((results_of(path) / "result.json").read_text())["formulas"]
        parts = {name: {"formula": formula} for name, formula in formulas.items()}
        final = _written(_document(path) | parts, folder / f"{survey.name}-final.toml")
        yield _row(
            f"{survey.name}, with selection", selecting, "its final formulas", fit_process(final)
        )
        ours, other = (best_of(partial(harness.standardize, x))[0] for x in (path, final))
        yield [
            "the same, without start-up",
            seconds(ours),
            "",
            seconds(other),
            times(ours / other),
            "",
        ]


def jackknife(folder: Path, data: Path | None) -> Iterator[Row]:
    yield _HEADER
    job, against = "Pacific cod, with its jackknife", "the delta method"
    study = _document(harness.load_study("pacific-cod").path)
    records = data and next(data.glob("**/" + Path(study["data"]["url"]).name), None)
    if not records:
        yield [job, "not run: name the folder of its records with `--data`", against, "", "", ""]
        return
    del study["published"]
    runs = []
    for kind in ("jackknife", "delta"):
        study["method"]["uncertainty"] = kind
        runs.append(fit_process(_written(study, folder / f"cod-{kind}.toml"), "--data", records))
    yield _row(job, runs[0], against, runs[1])


def everyday(folder: Path) -> Iterator[Row]:
    yield _HEADER
    path, job = TEXAS.study(folder, "selected"), "Texas, with selection"
    ours, against = fit_process(path), "the same steps with glmmTMB"
    if r_versions():
        yield _row(job, ours, against, _in_r(path))
    else:
        yield [job, seconds(ours.seconds), against, "not installed", "", memory(ours.peak_bytes)]
    large = EVERGLADES.larger(10)
    ours = fit_process(large.study(folder, "selected"))
    script = "import pandas, sys; pandas.read_csv(sys.argv[1])"
    reading = whole_process([sys.executable, "-c", script, large.data(folder)])
    job = f"{large.records:,} Everglades records, with selection"
    yield _row(job, ours, "reading them with pandas", reading)


def _in_r(path: Path) -> Process:
    """Time the R scripts on a study, and check their index against the one that `fit` wrote."""
    study = harness.load_study(path)
    records = load_records(study)
    request, data, reply = (path.with_name(name) for name in ("in.json", "in.csv", "out.json"))
    request.write_text(json.dumps(r_request("glmmtmb", records, study.analysis, tight=False)))
    write_r_records(records, data)
    run = whole_process(["Rscript", R_SCRIPTS / "run.R", request, data, reply])
    theirs = pd.DataFrame(json.loads(reply.read_text())["index"])["index"]
    gap = (
        (theirs / pd.read_csv(results_of(path) / "index.csv")["index"] - 1).abs().max(skipna=False)
    )
    if not gap < _SAME_INDEX:
        raise SystemExit(f"R's index for {path.stem} is off by {gap:.2g} of the native one.")
    return run


def _row(job: str, run: Process, against: str, other: Process) -> Row:
    ratio = times(run.seconds / other.seconds)
    return [
        job,
        seconds(run.seconds),
        against,
        seconds(other.seconds),
        ratio,
        memory(run.peak_bytes),
    ]


def _document(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


def _written(document: dict[str, Any], path: Path) -> Path:
    path.write_text(tomli_w.dumps(document), encoding="utf-8")
    return path
