"""Why two fits of one model differ: an early stop, a flat likelihood, a boundary, another SE."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from harness.engines.run import R_ENGINES
from harness.errors import EngineError
from harness.index.results import NATIVE, PartResult
from harness.models.fit import FitFailed
from harness.parity.causes.engine_queries import score_in_r
from harness.parity.causes.reconstruction import Key, Reconstruction, noise, reconstruct
from harness.parity.pair import Pair
from harness.parity.rows import PLACE, Row, within
from harness.parity.tolerances import DEFAULTS
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED

#: A fit whose -2 log L is further than this above the optimum would be rejected by a
#: likelihood-ratio test at 5%. It is no witness to the other, whatever stopped it.
TOO_FAR = 3.84
_ESTIMATES = ("loglik", "sd", "coefficient")


@dataclass(frozen=True)
class Diagnosis:
    """What the computation showed. `strays` are figures that the cause does not account for."""

    confirmed: bool
    cause: str
    strays: Mapping[Key, str] = field(default_factory=dict)
    convention: str = ""

    @property
    def whole(self) -> str:
        return "; ".join(filter(None, (self.cause, self.convention)))


def diagnose(pair: Pair, part: str) -> Diagnosis:
    """Score both sides' estimates of a model that they share."""
    key = ("diagnosis", *pair.parts(part))
    if key not in pair.memo:
        try:
            pair.memo[key] = _diagnosis(pair, part)
        except (FitFailed, EngineError) as obstacle:
            pair.memo[key] = Diagnosis(False, f"no cause could be tested: {obstacle}")
    diagnosis: Diagnosis = pair.memo[key]
    return diagnosis


def _diagnosis(pair: Pair, part: str) -> Diagnosis:
    sides = [reconstruct(pair, side.engine, part, side.parts[part]) for side in pair.sides]
    strays = {**sides[0].strays, **sides[1].strays}
    if refusal := _refusal(pair, part, sides):
        return Diagnosis(False, refusal, strays)
    causes = [_stopped_short(side) for side in sides if side.is_short]
    causes += [side.shortcut for side in sides]
    if pair.left.engine == NATIVE and sides[1].is_short and sides[1].engine in R_ENGINES:
        theirs = score_in_r(pair, sides[1].engine, part, pair.left.parts[part])
        allowed = 2 * DEFAULTS["loglik"][bool(pair.left.parts[part].formula.random)]
        if not within(theirs, sides[0].value, allowed + noise(theirs)):
            cause = (
                f"the likelihoods differ: at the native estimates {sides[1].engine} finds "
                f"{theirs:.10g} for -2 log L, and {NATIVE} {sides[0].value:.10g}"
            )
            return Diagnosis(False, cause, strays)
    convention = "; ".join(side.convention for side in sides if side.convention)
    cause = "; ".join(filter(None, causes)) or _at_the_optimum(pair, part, bool(convention))
    return Diagnosis(True, cause, strays, convention)


def _refusal(pair: Pair, part: str, sides: Sequence[Reconstruction]) -> str:
    """Why no cause can hold, or ""."""
    for side, result in zip(sides, pair.parts(part), strict=True):
        if not side.reproduced:
            return (
                f"{side.engine} reports a -2 log L of {result.minus_2_loglik:.10g}, but its own "
                f"estimates give {side.value:.10g} in this model"
            )
        if not _status_fits(result):
            return f"{side.engine}'s status is {result.status}, and its variances say otherwise"
        if stray := next((why for key, why in side.strays.items() if key[0] in _ESTIMATES), ""):
            return stray
        if side.is_short and (side.engine == NATIVE or not side.shortfall <= TOO_FAR):
            reason = "it is the worse fit" if side.engine == NATIVE else "too far to be a witness"
            return f"{_stopped_short(side)}: {reason}"
        if side.engine == NATIVE and sides[1].shortfall < -noise(side.value):
            return f"{NATIVE} is the worse fit, by {-sides[1].shortfall:.2g} in -2 log L"
    return ""


def _stopped_short(side: Reconstruction) -> str:
    return (
        f"{side.engine} stopped short: -2 log L at its estimates is {side.shortfall:.2g} above "
        f"the optimum (about {math.sqrt(abs(side.shortfall)):.2g} SE away)"
    )


def _at_the_optimum(pair: Pair, part: str, by_convention: bool) -> str:
    """The cause where neither side is the worse."""
    left, right = pair.parts(part)
    sds = [side.variances["variance"].to_numpy(float) ** 0.5 for side in (left, right)]
    unit = sds[0][-1] if pair.family(part).normal else 1.0
    is_apart = abs(sds[0] - sds[1]).max() > DEFAULTS["sd"][True] * unit
    if by_convention and not is_apart:
        return ""
    if pair.is_pseudo(part):
        return "both sides solve the pseudo-likelihood equations, each on its own pseudo-data"
    if is_apart:
        return "the likelihood is flat: both sides' variances are at its optimum"
    return "both sides are at the optimum, and this figure magnifies a gap that is within tolerance"


def _status_fits(side: PartResult) -> bool:
    has_zero = bool((side.variances["variance"].to_numpy(float)[:-1] == 0).any())
    return has_zero == (side.status == "boundary")


def explain_fit(pair: Pair, part: str, rows: Sequence[Row]) -> list[Row]:
    """Judge the gaps in a part's rows from its log-likelihood to its LS-means' SEs."""
    span = range(PLACE["log-likelihood"], PLACE["Lo DF"])
    gaps = [row for row in rows if row.is_gap and row.place in span]
    if not gaps:
        return list(rows)
    if [row.quantity for row in gaps] == ["boundary"] and all(map(_status_fits, pair.parts(part))):
        cause = "a boundary: one side's variance is 0, and the other's is within tolerance of it"
        return [row.judged(EXPLAINED, cause) if row is gaps[0] else row for row in rows]
    diagnosis = _with_hidden_strays(diagnose(pair, part), rows)
    judged, unexplained = [], len(PLACE)
    for row in rows:
        if row.is_gap and row.place in span:
            row = _judged(row, diagnosis, row.place <= unexplained)
            unexplained = min(unexplained, row.place) if row.is_gap else unexplained
        judged.append(row)
    return judged


def _with_hidden_strays(diagnosis: Diagnosis, rows: Sequence[Row]) -> Diagnosis:
    """Refuse a cause where a side's figure agrees with the other side, yet not with its own
    estimates. Those estimates were then altered after the figure was computed from them."""
    for row in rows:
        key = (row.quantity, row.term)
        if diagnosis.confirmed and row.verdict == AGREE and key in diagnosis.strays:
            cause = f"at {row.quantity} {row.term}, {diagnosis.strays[key]}"
            if not any(other.is_gap and other.quantity == row.quantity for other in rows):
                return Diagnosis(False, cause, diagnosis.strays)
    return diagnosis


def _judged(row: Row, diagnosis: Diagnosis, is_first: bool) -> Row:
    """`is_first` says that no earlier stage has an unexplained gap."""
    if not is_first:
        return row
    if stray := diagnosis.strays.get((row.quantity, row.term)):
        return row.judged(DISCREPANCY, stray)
    if not diagnosis.confirmed:
        return row.judged(DISCREPANCY, diagnosis.cause)
    if row.quantity != "boundary" and not math.isfinite(row.difference):
        return row
    cause = diagnosis.whole if row.quantity.endswith("_se") else diagnosis.cause or diagnosis.whole
    return row.judged(EXPLAINED, cause)
