"""Calls into the R scripts: through a pooled rpy2 worker, or Rscript where rpy2 will not load."""

import contextlib
import json
from array import array
from collections.abc import Callable
from dataclasses import dataclass, replace
from io import StringIO
from pathlib import Path

import pandas as pd

from harness.bundled import R_SCRIPTS
from harness.engines.r.pool import POOL, Rpy2Unavailable
from harness.engines.r.process import RProcess, find_rscript
from harness.engines.r.reply import read_reply
from harness.engines.r.request import r_columns, r_request, write_r_records
from harness.errors import EngineError, Notice
from harness.index.results import EngineResult
from harness.records.cleaned import Records
from harness.study.analysis import Analysis

#: What Rscript is told to write, in its private folder.
_OUTPUT = "output"
_CALL_SCRIPT = """
given <- commandArgs(trailingOnly = TRUE)
source(file.path(given[1], "load.R"))
cpue_load(given[1])
text <- do.call(given[3], as.list(given[-(1:3)]))
writeBin(charToRaw(enc2utf8(text)), given[2])
"""

#: Writes its input files into a folder, and returns the arguments for Rscript.
_Preparation = Callable[[Path], list[str | Path]]


@dataclass(frozen=True)
class Answer:
    """What R returned, and the bridge that carried it. `rpy2_fault` says why that is not rpy2."""

    text: str
    bridge: str
    rpy2_fault: str = ""


def standardize_in_r(
    engine: str, records: Records, analysis: Analysis, *, timeout: float, tight: bool
) -> EngineResult:
    """The whole standardization by lme4 or glmmTMB. Raises `EngineError` if R gives none."""
    request = json.dumps(r_request(engine, records, analysis, tight), allow_nan=False)
    vectors = {
        name: array(column.dtype.char, column.tobytes())
        for name, column in r_columns(records).items()
    }

    def prepare(folder: Path) -> list[str | Path]:
        (folder / "request.json").write_text(request, encoding="ascii")
        write_r_records(records, folder / "records.csv")
        return [R_SCRIPTS / "run.R", "request.json", "records.csv", _OUTPUT]

    answer = _ask("cpue_run_json", (request, vectors), prepare, timeout)
    result = read_reply(answer.text, engine, records, analysis)
    return replace(
        result,
        versions={**result.versions, "bridge": answer.bridge},
        notices=(_fallback_notice(answer.rpy2_fault),) if answer.rpy2_fault else (),
    )


def call_r(function: str, *arguments: str, timeout: float) -> Answer:
    """Call a function of the R scripts that takes and returns text."""

    def prepare(folder: Path) -> list[str | Path]:
        (folder / "call.R").write_text(_CALL_SCRIPT, encoding="ascii")
        return ["call.R", R_SCRIPTS, _OUTPUT, function, *arguments]

    return _ask(function, arguments, prepare, timeout)


def example_data(name: str) -> pd.DataFrame:
    """A data set that an installed R package ships. Raises `EngineError` if R cannot give it."""
    if not name.isidentifier():
        raise EngineError(f"{name!r} is not the name of an R data set.")
    try:
        text = _run_rscript(lambda _: [R_SCRIPTS / "examples.R", name, _OUTPUT], timeout=120)
    except EngineError as error:
        raise EngineError(f"The example data {name!r} come from R. {error}") from None
    return pd.read_csv(StringIO(text))


def _ask(
    function: str, arguments: tuple[object, ...], prepare: _Preparation, timeout: float
) -> Answer:
    find_rscript()
    try:
        with POOL.borrow(R_SCRIPTS) as worker:
            return Answer(worker.call(function, arguments, timeout), f"rpy2 {worker.rpy2_version}")
    except Rpy2Unavailable as fault:
        rpy2_fault = str(fault)
    return Answer(_run_rscript(prepare, timeout), "Rscript", rpy2_fault)


def _run_rscript(prepare: _Preparation, timeout: float) -> str:
    rscript = find_rscript()
    with contextlib.closing(RProcess()) as process:
        process.start([rscript, "--no-init-file", *prepare(process.folder)])
        with process.time_limit(timeout):
            status = process.wait()
        output = process.folder / _OUTPUT
        if status != 0 or not output.is_file():
            raise process.failure()
        return output.read_text(encoding="utf-8", errors="replace")


def _fallback_notice(fault: str) -> Notice:
    return Notice(
        "rscript_fallback",
        f"R ran through Rscript, because rpy2 did not load ({fault}). "
        "The same R code ran, but R had to start again for each job.",
        "`cpue-parity doctor` gives the command that installs the rpy2 for this R.",
    )
