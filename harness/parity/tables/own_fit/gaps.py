"""One of an analyst's fits against the optimum, figure by figure, and the cause of each gap."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from harness.index.results import NATIVE
from harness.models.fit import FitFailed
from harness.parity.comparison import PUBLISHED
from harness.parity.rows import Row, Sheet, within
from harness.parity.tables.estimates import EstimateSheet
from harness.parity.tables.own_fit.scoring import Scored
from harness.parity.tolerances import Tolerances
from harness.published.tables import Estimate
from harness.verdicts import DISCREPANCY, EXPLAINED, NOT_COMPARABLE

#: Whatever the cause, a fit is wrong if its -2 log L is this far above the least. No estimate of a
#: fit that is nearer can be off by a third of its SE.
FURTHEST = 0.1
#: So is an SE that is off by this share.
FURTHEST_SE = 0.1
_SE = "coefficient_se"
_ALTERED = "the fit's estimates do not give the likelihood that it reports"
_INFINITE = "a level is separated, so this coefficient has no finite value at the optimum"
_NO_SE = "the fit gives no SE, as happens where its Hessian is not positive definite"


def percent(share: float) -> str:
    return np.format_float_positional(100 * share, 2, fractional=False, trim="-") + "%"


def estimate_in(table: Mapping[str, Estimate], label: str) -> float:
    number = table[label].numbers.get("estimate") if label in table else None
    if number is None:
        raise FitFailed(f"the table has no estimate for {label}")
    return number.value


def compare(sheet: EstimateSheet, scored: Scored, table: Mapping[str, Estimate]) -> None:
    """Add the rows for the coefficients, their SEs, and the likelihood at the estimates."""
    recoding, best = scored.recoding, scored.best
    estimates, ses = recoding.to_theirs @ best.coefficients, recoding.ses(best.covariance)
    ours, theirs = {}, {label: _unrounded(row) for label, row in table.items()}
    for place, label in enumerate(scored.own.columns):
        if not recoding.finite[place]:
            sheet.note(theirs.pop(label).label, NOT_COMPARABLE, _INFINITE)
            continue
        ours[label] = {"estimate": float(estimates[place]), "se": float(ses[place])}
        if "se" not in theirs[label].numbers:
            sheet.rows.append(Row(_SE, sheet.part, label, NATIVE, PUBLISHED, cause=_NO_SE))
    sheet.compare(ours, theirs, math.nan, math.nan)
    if math.isfinite(best.minus_2_loglik):
        optimum = (scored.found.value - scored.found.shortfall) / -2
        tolerance = sheet.tolerances.of("loglik", sheet.mixed)
        likelihood = Sheet(NATIVE, PUBLISHED, sheet.part, sheet.rows)
        likelihood.number("loglik", "", optimum, optimum - scored.shortfall / 2, tolerance)


def _unrounded(row: Estimate) -> Estimate:
    """The figures are the program's own, so one that happens to be short is held as strictly."""
    numbers = ((name, row.numbers.get(name)) for name in ("estimate", "se"))
    return replace(row, numbers={name: replace(x, unit=0) for name, x in numbers if x})


def explain(sheet: EstimateSheet, scored: Scored) -> str:
    """Judge the sheet's gaps. Returns what completes "Your fit ..."."""
    gaps = [row for row in sheet.rows if row.is_gap and math.isfinite(row.difference)]
    shortfall, is_off = max(scored.shortfall, 0.0), any(row.quantity != _SE for row in gaps)
    distance = f"-2 log L is {shortfall:.2g} above the least (about {shortfall**0.5:.2g} SE away)"
    if is_off and not (shortfall <= FURTHEST and scored.is_reproduced):
        fault = _ALTERED if shortfall <= FURTHEST else "the fit is far from the optimum"
        _judge(sheet, {row.key: (DISCREPANCY, fault) for row in gaps})
        return f"is not at the optimum: {distance}"
    stop = scored.stop if is_off else "the fit is within tolerance of the optimum"
    of_ses = [row for row in gaps if row.quantity == _SE]
    missed, how = _missed_ses(sheet, scored, of_ses)
    verdicts = {row.key: (EXPLAINED, stop) for row in gaps}
    errors = [abs(row.difference) / row.left_value if row.left_value else 1 for row in of_ses]
    for row, error in zip(of_ses, errors, strict=True):
        verdicts[row.key] = EXPLAINED if error <= FURTHEST_SE else DISCREPANCY, how or stop
        if row.term in missed:
            verdicts[row.key] = DISCREPANCY, "it does not follow from the fit's estimates"
    _judge(sheet, verdicts)
    said = f"is near the optimum: {distance}" if is_off else "is at the optimum"
    if errors and max(errors) > Tolerances().of("se", mixed=True):
        said += f", and its SEs are up to {percent(max(errors))} off"
    if wrong := sum(row.is_gap for row in sheet.rows):
        said += f". Of its figures, {wrong} {'is' if wrong == 1 else 'are'} wrong or missing"
    return said


def _judge(sheet: EstimateSheet, verdicts: Mapping[tuple[str, str], tuple[str, str]]) -> None:
    for place, row in enumerate(sheet.rows):
        if row.key in verdicts:
            sheet.rows[place] = row._replace(cause="").judged(*verdicts[row.key])


def _missed_ses(sheet: EstimateSheet, scored: Scored, gaps: Sequence[Row]) -> tuple[set[str], str]:
    """The SEs that the best of the program's ways does not give, and that way."""
    printed = {row.term: row.right_value for row in gaps}
    best, relative = (set(printed), ""), Tolerances().of("se", sheet.mixed) + scored.rounding
    for ses, how in scored.ses() if printed else ():
        rebuilt = dict(zip(scored.own.columns, ses, strict=True))
        missed = {x for x, se in printed.items() if not within(se, rebuilt[x], relative * se)}
        best = min(best, (missed, how), key=lambda way: len(way[0]))
        if not missed:
            break
    return best
