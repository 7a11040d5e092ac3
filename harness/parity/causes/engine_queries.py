"""Going back to an engine to test a cause: to score estimates, or to fit one more model.

This is the only place where R is shown estimates, and its own fits are complete by then.
"""

import json
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from harness.engines.r.bridge import call_r
from harness.engines.r.reply import field, parse_json
from harness.engines.r.request import r_request, write_r_records
from harness.engines.run import run_engine
from harness.errors import EngineError
from harness.index.parts import cell_of
from harness.index.results import EngineFailure, EngineResult, PartResult
from harness.models.arrays import Floats
from harness.models.design.cells import Cells
from harness.parity.pair import Pair
from harness.records.cleaned import Records
from harness.study.analysis import Analysis


@dataclass(frozen=True, eq=False)
class Shortcuts:
    """What an R package's own approximations give at its estimates; see r_scripts/score.R."""

    minus_2_loglik: float
    covariance: Floats | None
    predictor: Floats | None


def refit(pair: Pair, engine: str, analysis: Analysis) -> EngineResult:
    """Run an engine on another analysis. Raises `EngineError` if it gives no result."""
    run = partial(run_engine, timeout=pair.timeout, tight=pair.tight)
    result = pair.once(("refit", engine, analysis), lambda: run(engine, pair.records, analysis))
    if isinstance(result, EngineFailure):
        raise EngineError(result.cause)
    return result


def score_in_r(pair: Pair, engine: str, part: str, side: PartResult) -> float:
    """-2 log L or -2RLL at a side's estimates, by an R package's own likelihood."""
    return field(_ask(pair, engine, part, side, "score"), "minus_2_loglik", float)


def shortcuts_of(pair: Pair, engine: str, part: str, side: PartResult, cells: Cells) -> Shortcuts:
    """Ask R about a fit that is not normal. The covariance is of the coefficients as reported."""
    reply = _ask(pair, engine, part, side, "shortcuts")
    covariance = np.array(field(reply, "covariance", list), dtype=float)
    by_record = reply.get("predictor")
    return Shortcuts(
        field(reply, "minus_2_loglik", float),
        covariance.reshape(side.rank, side.rank) if covariance.size else None,
        _by_cell(by_record, pair.records, cells) if by_record else None,
    )


def _ask(pair: Pair, engine: str, part: str, side: PartResult, task: str) -> Any:
    request = r_request(engine, pair.records, pair.analysis.given({part: side.formula}), pair.tight)
    point = {
        "part": part,
        "coefficients": side.coefficients["estimate"].tolist(),
        "variances": side.variances["variance"].tolist(),
        "power": None if np.isnan(side.power) else side.power,
    }
    with tempfile.TemporaryDirectory(prefix="cpue-parity-") as name:
        folder = Path(name)
        (folder / "request.json").write_text(json.dumps(request), encoding="ascii")
        (folder / "point.json").write_text(json.dumps(point), encoding="ascii")
        write_r_records(pair.records, folder / "records.csv")
        return parse_json(call_r("cpue_score_json", name, task, timeout=pair.timeout).text)


def _by_cell(by_record: list[float | None], records: Records, cells: Cells) -> Floats:
    """The value that the records of each cell share."""
    cell, values = cell_of(records, cells), np.empty(len(cells))
    values[cell[cell >= 0]] = np.array(by_record, dtype=float)[cell >= 0]
    return values
