"""R's check of the native estimates, for a model that is too large for it to fit.

R takes one Newton step from them by its own likelihood, and replies as an engine does. See
r_scripts/gradient/check.R.
"""

import json
import math
from dataclasses import dataclass, replace
from typing import Any

from harness.engines.r.bridge import bridged, call_r_with_vectors
from harness.engines.r.reply import RResult, read_reply
from harness.engines.r.request import RInput
from harness.errors import Notice
from harness.index.results import EngineResult, PartResult
from harness.records.cleaned import Records
from harness.study.analysis import Analysis

#: The name of this side in a comparison. It is no engine, and cannot be asked for.
R_GRADIENT = "r_gradient"


@dataclass(frozen=True, eq=False)
class Check:
    """What R is `given`, the `native` result, the engines that are not run, and the `reason`."""

    given: RInput
    native: EngineResult
    in_place_of: tuple[str, ...]
    reason: str


@dataclass(frozen=True, eq=False)
class Checked(RResult):
    """The figures at the end of R's step."""

    in_place_of: tuple[str, ...] = ()


def check_in_r(records: Records, analysis: Analysis, check: Check, timeout: float) -> Checked:
    """Raises `EngineError` if R gives no result."""
    estimates = {name: _point(part) for name, part in check.native.parts.items()}
    request = json.dumps(check.given.asking(estimates=estimates).request, allow_nan=False)
    columns = {name: column.astype(float) for name, column in check.given.columns.items()}
    answer = call_r_with_vectors("cpue_check_json", request, columns, timeout)
    result = bridged(read_reply(answer.text, R_GRADIENT, records, analysis), answer)
    result = replace(result, notices=(_notice(check.reason, analysis), *result.notices))
    return Checked(**vars(result), in_place_of=check.in_place_of)


def _point(part: PartResult) -> dict[str, Any]:
    """No SE, LS-mean, likelihood or index is shown to R."""
    return {
        "fixed": part.formula.fixed,
        "random": part.formula.random,
        "terms": part.coefficients["term"].tolist(),
        "coefficients": part.coefficients["estimate"].tolist(),
        "variances": part.variances["variance"].tolist(),
        "power": None if math.isnan(part.power) else part.power,
    }


def _notice(reason: str, analysis: Analysis) -> Notice:
    chooses = any(part.formula is None for part in analysis.parts)
    return Notice(
        "checked_by_gradient",
        f"R did not fit this study. {reason} R was shown the native estimates instead, and "
        "measured their distance from the optimum by its own gradient there. That cannot show "
        "that there is no better optimum elsewhere"
        f"{', or that the right terms were chosen' * chooses}.",
        "For independent fits, verify a share of the records. With a --timeout that long R tries "
        "them all, and may need many gigabytes.",
    )
