"""The sections on thousands of vessels, each timed as a whole process."""

import json
import sys
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from harness.index.standardize import standardize_records
from harness.records.clean.load import load_records
from harness.study.load import load_study
from speed.answers import Answer, Gap, coefficients, native_coefficients
from speed.fleets import Crossed, Fleet
from speed.tables import Row, memory, seconds, times
from speed.timing import fit_process, whole_process


def sizes(folder: Path, *pairs: Sequence[Crossed | Fleet]) -> Iterator[Row]:
    """Each pair is one model on fewer records and on more."""
    yield ["model of both parts", "records", "vessels", "time", "times the smaller", "peak memory"]
    for pair in pairs:
        smaller = None
        for survey in pair:
            run = fit_process(survey.study(folder, "given"))
            formula = "`" + survey.formula.replace("|", r"\|") + "`"
            size = f"{survey.records:,}", f"{survey.vessels:,}"
            ratio = times(run.seconds / smaller.seconds) if smaller else ""
            yield [formula, *size, seconds(run.seconds), ratio, memory(run.peak_bytes)]
            smaller = run


def fixed_effects(folder: Path, fleet: Fleet) -> Iterator[Row]:
    yield ["engine", "records", "vessels", "time", "times the native", "peak memory"]
    path, size = fleet.study(folder, "given"), (f"{fleet.records:,}", f"{fleet.vessels:,}")
    ours = fit_process(path)
    yield ["native", *size, seconds(ours.seconds), "", memory(ours.peak_bytes)]
    if not find_spec("pyfixest"):
        yield ["pyfixest", *size, "not installed", "", ""]
        return
    script, reply = Path(__file__).with_name("fixest.py"), folder / "fixest.json"
    theirs = whole_process([sys.executable, script, fleet.data(folder), reply])
    gaps = list(_gaps(path, json.loads(reply.read_text())))
    shown = seconds(theirs.seconds) + "".join(gap.remark for gap in gaps)
    ratio = times(theirs.seconds / ours.seconds) * all(gap.is_same_optimum for gap in gaps)
    yield ["pyfixest", *size, shown, ratio, memory(theirs.peak_bytes)]


def _gaps(path: Path, reply: dict[str, dict]) -> Iterator[Gap]:
    """Compare each part's likelihood and its year effects, which are all that pyfixest reports."""
    study = load_study(path)
    for name, part in standardize_records(load_records(study), study.analysis).parts.items():
        value, n, theirs = part.minus_2_loglik, part.n_records, reply[name]
        if name == "positive":
            value = n * np.log(part.scale * (n - part.rank))
        native = Answer(np.nan, value, native_coefficients(part).filter(like="year", axis=0))
        table = coefficients(theirs["term"], theirs["estimate"], theirs["se"])
        gap = Gap.between(Answer(np.nan, theirs["minus_2_loglik"], table), native)
        gap.fail_if_better("pyfixest", name)
        yield gap
