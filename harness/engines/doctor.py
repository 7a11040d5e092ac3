"""Check each engine by fitting something: a package can load and still fail on its first fit."""

import math
import subprocess
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from harness.engines import remedies
from harness.engines.r.bridge import call_r
from harness.engines.r.installed import find_rscript
from harness.engines.r.reply import Malformed, field, parse_json
from harness.engines.run import ENGINES, R_ENGINES, require_engine, run_engine
from harness.errors import EngineError
from harness.index.results import EngineFailure
from harness.models.design.variables import Factor
from harness.progress import counted
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.method import Method
from harness.study.model import PARTS, YEAR

_SECONDS = 180
_TOLERANCE = 1e-6
_PYTHON_PACKAGES = {
    "native": ("numpy", "scipy", "pandas"),
    "statsmodels": ("statsmodels", "mpmath"),
}

# Two years of four records. With year alone and no bias correction, the index is the share
# positive times the geometric mean, and CV^2 = (1 - p)/(4 p) + s2/positives, s2 = 4 ln(2)^2 / 3.
_CATCH = (0, 0, 1, 4, 0, 2, 4, 8)
_S2 = 4 * math.log(2) ** 2 / 3
_ANSWER = {
    "index": (1 / 2 * 2, 3 / 4 * 4),
    "cv": (math.sqrt(1 / 4 + _S2 / 2), math.sqrt(1 / 12 + _S2 / 3)),
}


@dataclass(frozen=True)
class Check:
    """The outcome of one check. `remedy` is a command that mends a failure or improves a pass."""

    engine: str
    ok: bool
    detail: str
    remedy: str = ""


def check_engines(names: Iterable[str] = ENGINES) -> tuple[Check, ...]:
    """One or more checks for each engine. An engine works if all of its checks are ok."""
    engines = list(dict.fromkeys(names))
    for name in engines:
        require_engine(name)
    return tuple(check for name in counted(engines, "engines tried") for check in _check(name))


def _check(engine: str) -> list[Check]:
    if engine not in R_ENGINES:
        return [_known_answer(engine, remedies.python_packages_command(*_PYTHON_PACKAGES[engine]))]
    system = remedies.system_kind()
    try:
        rscript = find_rscript()
    except EngineError:
        detail = "R is not installed, or Rscript is not on PATH."
        return [Check(engine, False, detail, remedies.r_command(system))]
    remedy = remedies.r_packages_command(system, rscript)
    try:
        answer = call_r("cpue_doctor_json", engine, timeout=_SECONDS)
        checks = _r_checks(engine, answer.text, remedy)
    except (EngineError, OSError) as error:
        return [Check(engine, False, str(error), remedy)]
    bridge = Check(engine, True, f"R is reached through {answer.bridge}.")
    if answer.rpy2_fault:
        detail = f"R is reached through Rscript, as rpy2 did not load ({answer.rpy2_fault})."
        bridge = Check(engine, True, detail, remedies.rpy2_command(system, _r_version(rscript)))
    return [bridge, *checks, _known_answer(engine, remedy)]


def _r_checks(engine: str, text: str, remedy: str) -> list[Check]:
    rows = parse_json(text)
    if not (rows and isinstance(rows, list)):
        raise Malformed("it lists no checks")
    checks = []
    for row in rows:
        ok, detail = field(row, "ok", bool), field(row, "detail", str)
        checks.append(
            Check(engine, ok, f"{field(row, 'check', str)}: {detail}", "" if ok else remedy)
        )
    return checks


def _known_answer(engine: str, remedy: str) -> Check:
    """Take the engine's whole path, from records to index, on a study solved in closed form."""
    year = Factor(np.repeat([0, 1], 4), ("2000", "2001"))
    records = Records(np.array(_CATCH, dtype=float), np.ones(len(_CATCH)), {YEAR: year})
    analysis = Analysis(tuple(PARTS.values()), Method(bias_correction="none")).given({})
    result = run_engine(engine, records, analysis, timeout=_SECONDS)
    if isinstance(result, EngineFailure):
        return Check(engine, False, result.cause, remedy)
    for column, expected in _ANSWER.items():
        found = [] if result.index is None else result.index[column].tolist()
        if len(found) != len(expected) or not np.allclose(found, expected, _TOLERANCE, 0):
            detail = f"A small study gives the {column} {found}; it should be {list(expected)}."
            return Check(engine, False, detail + _versions(result.versions), remedy)
    return Check(engine, True, f"A small study gives the known index.{_versions(result.versions)}")


def _versions(versions: Mapping[str, str]) -> str:
    listed = ", ".join(f"{name} {text}" for name, text in versions.items() if name != "bridge")
    return f" Versions: {listed}." if listed else ""


def _r_version(rscript: str) -> str:
    printed = subprocess.run([rscript, "--version"], capture_output=True, text=True, check=False)
    return printed.stdout + printed.stderr
