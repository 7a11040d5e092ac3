"""Calls into the R scripts: through a pooled rpy2 worker, or Rscript where rpy2 will not load."""

import contextlib
import json
from array import array
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from io import StringIO
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from harness.bundled import R_SCRIPTS
from harness.engines.r.installed import find_rscript
from harness.engines.r.pool import POOL, Rpy2Unavailable
from harness.engines.r.process import RProcess
from harness.engines.r.reply import RResult, read_reply
from harness.engines.r.request import RInput, write_r_columns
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
text <- do.call(given[3], %s)
writeBin(charToRaw(enc2utf8(text)), given[2])
"""
_TEXT_ARGUMENTS = "as.list(given[-(1:3)])"
#: A text from the file `job`, and a vector of doubles from each file that the command names.
_FILE_ARGUMENTS = """list(
  readChar("job", file.size("job"), useBytes = TRUE),
  sapply(given[-(1:3)], function(f) readBin(f, "double", file.size(f) / 8), simplify = FALSE)
)"""

#: Writes its input files into a folder, and returns the arguments for Rscript.
_Preparation = Callable[[Path], list[str | Path]]


@dataclass(frozen=True)
class Answer:
    """What R returned, and the bridge that carried it. `rpy2_fault` says why that is not rpy2."""

    text: str
    bridge: str
    rpy2_fault: str = ""


def standardize_in_r(
    engine: str, records: Records, analysis: Analysis, given: RInput, *, timeout: float, tight: bool
) -> EngineResult:
    """The whole standardization by lme4 or glmmTMB. Raises `EngineError` if R gives none.

    R sees only what is `given`. `records` and `analysis` say what its reply must cover.
    """
    request = json.dumps(given.asking(engine=engine, tight=bool(tight)).request, allow_nan=False)

    def prepare(folder: Path) -> list[str | Path]:
        (folder / "request.json").write_text(request, encoding="ascii")
        write_r_columns(given.columns, folder / "records.csv")
        return [R_SCRIPTS / "run.R", "request.json", "records.csv", _OUTPUT]

    answer = _ask("cpue_run_json", (request, _arrays(given.columns)), prepare, timeout)
    return bridged(read_reply(answer.text, engine, records, analysis), answer)


def bridged(result: RResult, answer: Answer) -> RResult:
    """The result, with what it should say of the bridge that carried it."""
    return replace(
        result,
        versions={**result.versions, "bridge": answer.bridge},
        notices=(_fallback_notice(answer.rpy2_fault),) if answer.rpy2_fault else (),
    )


def call_r(function: str, *arguments: str, timeout: float) -> Answer:
    """Call a function of the R scripts that takes and returns text."""

    def prepare(folder: Path) -> list[str | Path]:
        (folder / "call.R").write_text(_CALL_SCRIPT % _TEXT_ARGUMENTS, encoding="ascii")
        return ["call.R", R_SCRIPTS, _OUTPUT, function, *arguments]

    return _ask(function, arguments, prepare, timeout)


def call_r_with_vectors(
    function: str, job: str, vectors: Mapping[str, NDArray[Any]], timeout: float
) -> Answer:
    """Call a function that takes a long ASCII text and a named list of doubles."""

    def prepare(folder: Path) -> list[str | Path]:
        (folder / "call.R").write_text(_CALL_SCRIPT % _FILE_ARGUMENTS, encoding="ascii")
        (folder / "job").write_text(job, encoding="ascii")
        for name, vector in vectors.items():
            vector.tofile(folder / name)
        return ["call.R", R_SCRIPTS, _OUTPUT, function, *vectors]

    return _ask(function, (job, _arrays(vectors)), prepare, timeout)


def _arrays(columns: Mapping[str, NDArray[Any]]) -> dict[str, array]:
    return {name: array(column.dtype.char, column.tobytes()) for name, column in columns.items()}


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
