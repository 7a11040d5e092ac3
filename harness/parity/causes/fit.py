"""Why two fits of one model differ: an early stop, a flat likelihood, a boundary, another SE."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from harness.engines.run import R_ENGINES
from harness.errors import EngineError
from harness.index.results import NATIVE, PartResult
from harness.models.fit import FitFailed
from harness.parity.causes.engine_queries import score_in_r
from harness.parity.causes.reconstruction import Key, Reconstruction, loglik_rounding, reconstruct
from harness.parity.pair import Pair
from harness.parity.rows import PLACE, Row, within
from harness.parity.tolerances import DEFAULTS
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED

#: A fit whose -2 log L is further than this above the optimum would be rejected by a
#: likelihood-ratio test at 5%. It cannot confirm the other fit, whatever stopped it.
TOO_FAR = 3.84
_ESTIMATES = ("loglik", "sd", "power", "coefficient")


@dataclass(frozen=True)
class Diagnosis:
    """Why two fits differ or, if not `confirmed`, why no cause holds.

    `inconsistent` has the figures that do not follow from their own side's estimates, with reasons.
    `convention` says which side gives another kind of SE than the method's.
    """

    confirmed: bool
    cause: str
    inconsistent: Mapping[Key, str] = field(default_factory=dict)
    convention: str = ""

    @property
    def full_cause(self) -> str:
        return "; ".join(filter(None, (self.cause, self.convention)))


def diagnose(pair: Pair, part: str) -> Diagnosis:
    """Find why two fits of one model differ, from its likelihood at each one's estimates."""

    def attempt() -> Diagnosis:
        try:
            return _diagnosis(pair, part)
        except (FitFailed, EngineError) as obstacle:
            return Diagnosis(False, f"no cause could be tested: {obstacle}")

    return pair.once(("diagnosis", *pair.parts(part)), attempt)


def _diagnosis(pair: Pair, part: str) -> Diagnosis:
    sides = [reconstruct(pair, side.engine, part, side.parts[part]) for side in pair.sides]
    inconsistent = {**sides[0].inconsistent, **sides[1].inconsistent}
    if refusal := _objection(pair, part, sides):
        return Diagnosis(False, refusal, inconsistent)
    causes = [_early_stop(side) for side in sides if side.stopped_early]
    causes += [side.shortcut for side in sides]
    if pair.left.engine == NATIVE and sides[1].stopped_early and sides[1].engine in R_ENGINES:
        theirs = score_in_r(pair, sides[1].engine, part, pair.left.parts[part])
        allowed = 2 * DEFAULTS["loglik"][bool(pair.left.parts[part].formula.random)]
        if not within(theirs, sides[0].value, allowed + loglik_rounding(theirs)):
            cause = (
                f"the likelihoods differ: at the native estimates {sides[1].engine} finds "
                f"{theirs:.10g} for -2 log L, and {NATIVE} {sides[0].value:.10g}"
            )
            return Diagnosis(False, cause, inconsistent)
    convention = "; ".join(side.convention for side in sides if side.convention)
    cause = "; ".join(filter(None, causes)) or _at_the_optimum(pair, part, bool(convention))
    return Diagnosis(True, cause, inconsistent, convention)


def _objection(pair: Pair, part: str, sides: Sequence[Reconstruction]) -> str:
    """What rules out every harmless cause, such as native being the worse fit; otherwise ""."""
    for side, result in zip(sides, pair.parts(part), strict=True):
        if not side.reproduced:
            return (
                f"{side.engine} reports a -2 log L of {result.minus_2_loglik:.10g}, but its own "
                f"estimates give {side.value:.10g} in this model"
            )
        if not _status_matches_variances(pair, part, result):
            return f"{side.engine}'s status is {result.status}, and its variances say otherwise"
        for (quantity, _), reason in side.inconsistent.items():
            if quantity in _ESTIMATES:
                return reason
        if side.stopped_early and (side.engine == NATIVE or not side.shortfall <= TOO_FAR):
            reason = "it is the worse fit" if side.engine == NATIVE else "too far to be a witness"
            return f"{_early_stop(side)}: {reason}"
        if side.engine == NATIVE and sides[1].shortfall < -loglik_rounding(side.value):
            return f"{NATIVE} is the worse fit, by {-sides[1].shortfall:.2g} in -2 log L"
    return ""


def _early_stop(side: Reconstruction) -> str:
    return (
        f"{side.engine} stopped short: -2 log L at its estimates is {side.shortfall:.2g} above "
        f"the optimum (about {math.sqrt(abs(side.shortfall)):.2g} SE away)"
    )


def _at_the_optimum(pair: Pair, part: str, by_convention: bool) -> str:
    """The cause where both sides reached the optimum, or "" if only the kind of SE differs."""
    left, right = pair.parts(part)
    sds = [side.variances["variance"].to_numpy(float) ** 0.5 for side in (left, right)]
    unit = sds[0][-1] if pair.family(part).normal else 1.0
    if by_convention and not (pair.family(part).normal or pair.is_mixed(part)):
        return ""  # In a GLM the kind of dispersion goes with the kind of SE.
    is_apart = abs(sds[0] - sds[1]).max() > DEFAULTS["sd"][True] * unit
    if by_convention and not is_apart:
        return ""
    if pair.is_pseudo(part):
        return "both sides solve the pseudo-likelihood equations, each on its own pseudo-data"
    if is_apart:
        return "the likelihood is flat: both sides' variances are at its optimum"
    return "both sides are at the optimum, and this figure magnifies a gap that is within tolerance"


def _status_matches_variances(pair: Pair, part: str, side: PartResult) -> bool:
    variances = side.variances["variance"].to_numpy(float)[:-1]
    has_zero = pair.family(part).is_on_boundary(variances, side.scale)
    return has_zero == (side.status == "boundary")


def explain_fit(pair: Pair, part: str, rows: Sequence[Row]) -> list[Row]:
    """Judge the gaps in a part's rows from its log-likelihood to its LS-means' SEs."""
    span = range(PLACE["log-likelihood"], PLACE["Lo DF"])
    gaps = [row for row in rows if row.is_gap and row.place in span]
    if not gaps:
        return list(rows)
    only_boundary = [row.quantity for row in gaps] == ["boundary"]
    if only_boundary and all(_status_matches_variances(pair, part, x) for x in pair.parts(part)):
        cause = "a boundary: one side's variance is 0, and the other's is within tolerance of it"
        return [row.judged(EXPLAINED, cause) if row is gaps[0] else row for row in rows]
    diagnosis = _unless_contradicted(diagnose(pair, part), rows)
    judged, unexplained = [], len(PLACE)  # No stage after an unexplained gap is judged.
    for row in rows:
        if row.is_gap and row.place in span and row.place <= unexplained:
            row = _judged(row, diagnosis)
            unexplained = min(unexplained, row.place) if row.is_gap else unexplained
        judged.append(row)
    return judged


def _unless_contradicted(diagnosis: Diagnosis, rows: Sequence[Row]) -> Diagnosis:
    """Reject a cause if a figure agrees between the sides but not with its own side's estimates.

    Those estimates must have been altered after the figure was computed from them.
    """
    differing = {row.quantity for row in rows if row.is_gap}
    agreeing = (row for row in rows if row.verdict == AGREE and row.quantity not in differing)
    for row in agreeing:
        if diagnosis.confirmed and row.key in diagnosis.inconsistent:
            cause = f"at {row.quantity} {row.term}, {diagnosis.inconsistent[row.key]}"
            return Diagnosis(False, cause, diagnosis.inconsistent)
    return diagnosis


def _judged(row: Row, diagnosis: Diagnosis) -> Row:
    if reason := diagnosis.inconsistent.get(row.key):
        return row.judged(DISCREPANCY, reason)
    if not diagnosis.confirmed:
        return row.judged(DISCREPANCY, diagnosis.cause)
    if row.quantity != "boundary" and not math.isfinite(row.difference):
        return row
    in_full = row.quantity.endswith(("_se", "sd")) or not diagnosis.cause
    return row.judged(EXPLAINED, diagnosis.full_cause if in_full else diagnosis.cause)
