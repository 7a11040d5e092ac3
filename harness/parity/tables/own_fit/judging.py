"""Whether an analyst's own fit is at the optimum, and how far its index is from the right one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from harness.errors import Notice
from harness.index.results import FITTED, NATIVE, USABLE
from harness.index.standardize import Standardization
from harness.models.fit import Fit, FitFailed
from harness.parity.comparison import PUBLISHED
from harness.parity.rows import Row, Sheet, by_step, within
from harness.parity.tables.estimates import EstimateSheet
from harness.parity.tables.glm_stop import with_fits
from harness.parity.tables.own_fit.scoring import Scored
from harness.parity.tolerances import Tolerances
from harness.published.own_fits import OwnFit
from harness.published.tables import Estimate, PublishedTables
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.model import model_of
from harness.study.names import tidy
from harness.verdicts import DISCREPANCY, EXPLAINED, NOT_COMPARABLE, NOT_RUN

#: The code of the notice that says where the fits are, and their index.
OWN_FIT = "own_fit"
#: An optimizer that stops further than this above the least -2 log L has not found the optimum.
#: No estimate of a fit that is nearer can be off by a third of its SE.
FURTHEST = 0.1
_ALTERED = "the estimates do not give the likelihood that the fit reports"
_INFINITE = "a level is separated, so this coefficient has no finite value at the optimum"


def own_fit_rows(
    tables: PublishedTables,
    records: Records,
    native: Standardization,
    analysis: Analysis,
    tolerances: Tolerances,
) -> tuple[list[Row], list[Notice]]:
    """The rows for each fit and, unless a table has its own, for their index."""
    fits, rows = _OwnFits(records, native, analysis, tolerances), []
    for part, own in tables.fits.items():
        result = native.result.parts[part]
        sheet = EstimateSheet("coefficient", part, bool(result.formula.random), False, tolerances)
        if result.status in FITTED:
            fits.judge(sheet, own, [row for row in tables.coefficients if row.part == part])
        else:
            sheet.note("", NOT_RUN, f"{NATIVE}: {result.status}; {result.message}")
        rows += sheet.rows
    yearly, notices = fits.finish()
    return rows if tables.index else rows + yearly, notices


class _OwnFits:
    """Judges each part's fit with `judge`, and then their index with `finish`."""

    def __init__(
        self, records: Records, native: Standardization, analysis: Analysis, tolerances: Tolerances
    ) -> None:
        self.records, self.native = records, native
        self.analysis, self.tolerances = analysis, tolerances
        self.fits: dict[str, Fit] = {}
        self.findings: list[str] = []
        self.is_sound = True

    def judge(self, sheet: EstimateSheet, own: OwnFit, printed: Sequence[Estimate]) -> None:
        """Fill a part's sheet with the rows for its coefficients, their SEs and its likelihood."""
        model, table = self.native.parts[sheet.part].model, {tidy(x.label): x for x in printed}
        subject = f"Your {own.program} fit of the {model_of(sheet.part)}"
        try:
            with np.errstate(all="ignore"):
                estimates = np.array([_estimate(table, label) for label in own.columns])
                scored = Scored(own, estimates, model, self.records, self.analysis.method)
                _compare(sheet, scored, table)
                cause = _explain(sheet, scored)
        except (FitFailed, np.linalg.LinAlgError) as obstacle:
            sheet.note("", DISCREPANCY, f"the fit cannot be checked: {obstacle}")
            self.findings.append(f"{subject} cannot be checked: {obstacle}.")
        else:
            self.fits[sheet.part] = scored.fit
            self.findings.append(f"{subject} {cause}.")
        self.is_sound &= not any(row.is_gap for row in sheet.rows)

    def finish(self) -> tuple[list[Row], list[Notice]]:
        """The rows for the index that follows from their estimates, and the notice."""
        sheet, said = Sheet(NATIVE, PUBLISHED), self.findings
        if said and len(self.fits) == len(said):
            said = [*said, self._index(sheet)]
        cause = "the index follows from the fit's estimates, which are near the optimum"
        verdict = (
            (EXPLAINED, cause)
            if self.is_sound
            else (DISCREPANCY, "it follows from the fit's estimates")
        )
        rows = [row.judged(*verdict) if row.is_gap else row for row in sheet.rows]
        return rows, [Notice(OWN_FIT, " ".join(said).strip())] if said else []

    def _index(self, sheet: Sheet) -> str:
        with np.errstate(all="ignore"):
            theirs = with_fits(self.records, self.native, self.analysis, self.fits).index["index"]
        mixed = any(formula.random for formula in self.native.result.formulas.values())
        steps = zip(by_step(self.native.index, self.records.calendar), theirs, strict=True)
        for (label, ours), value in steps:
            if ours["status"] in USABLE and ours["index"] > 0:
                tolerance = self.tolerances.relative("index", mixed, ours["index"])
                sheet.number("index", label, ours["index"], value, tolerance)
        if not sheet.rows:
            return "No year has an index."
        ratios = np.array([row.right_value / row.left_value for row in sheet.rows])
        if not np.isfinite(ratios).all():
            return "Your estimates give no index in some years that should have one."
        gaps = np.abs(ratios - 1)
        if gaps.max() < 1e-8:
            return "The index from your estimates is the right one, to 8 digits."
        trend = np.abs(ratios / ratios.mean() - 1).max()
        return (
            f"The index from your estimates is up to {_percent(gaps.max())} from the right one, in "
            f"{sheet.rows[gaps.argmax()].term}, and its trend up to {_percent(trend)}."
        )


def _percent(share: float) -> str:
    return np.format_float_positional(100 * share, 2, fractional=False, trim="-") + "%"


def _estimate(table: Mapping[str, Estimate], label: str) -> float:
    number = table[label].numbers.get("estimate") if label in table else None
    if number is None:
        raise FitFailed(f"the table has no estimate for {label}")
    return number.value


def _compare(sheet: EstimateSheet, scored: Scored, table: Mapping[str, Estimate]) -> None:
    """The figures are a program's own and not rounded, so a short one is held as strictly."""
    recoding, best, ours = scored.recoding, scored.best, {}
    figures = zip(
        recoding.to_theirs @ best.coefficients, recoding.ses(best.covariance), strict=True
    )
    exact = {}
    for label, row in table.items():
        numbers = {name: row.numbers.get(name) for name in ("estimate", "se")}
        exact[label] = replace(
            row, numbers={k: x and replace(x, unit=0) for k, x in numbers.items()}
        )
    for label, finite, (estimate, se) in zip(
        scored.own.columns, recoding.finite, figures, strict=True
    ):
        if finite:
            ours[label] = {"estimate": float(estimate), "se": float(se)}
        else:
            sheet.note(exact.pop(label).label, NOT_COMPARABLE, _INFINITE)
    sheet.compare(ours, exact, math.nan, math.nan)
    if best.scale and math.isfinite(best.minus_2_loglik):
        optimum = (scored.found.value - scored.found.shortfall) / -2
        tolerance = sheet.tolerances.of("loglik", sheet.mixed)
        likelihood = Sheet(NATIVE, PUBLISHED, sheet.part, sheet.rows)
        likelihood.number("loglik", "", optimum, optimum - scored.shortfall / 2, tolerance)


def _explain(sheet: EstimateSheet, scored: Scored) -> str:
    """Judge the sheet's gaps, and say where the fit is."""
    gaps = [row for row in sheet.rows if row.is_gap and math.isfinite(row.difference)]
    if not any(row.is_gap for row in sheet.rows):
        return "is at the optimum"
    shortfall, program = max(scored.shortfall, 0.0), scored.own.program
    distance = f"-2 log L is {shortfall:.2g} above the least (about {shortfall**0.5:.2g} SE away)"
    is_off = any(row.quantity != "coefficient_se" for row in gaps)
    if not shortfall <= FURTHEST:
        fault = f"is not at the optimum: {distance}"
    elif is_off and not scored.is_reproduced:
        fault = f"is not at the optimum: {distance}, and {_ALTERED}"
    else:
        fault = ""
    if fault:
        sheet.rows[:] = [
            row.judged(DISCREPANCY, f"the fit {fault}") if row.is_gap else row for row in sheet.rows
        ]
        return fault
    stop = f"{program} stopped short: {distance}" if is_off else ""
    missed, how = _missed_ses(sheet, scored, gaps)
    for place, row in enumerate(sheet.rows):
        if row.is_gap and math.isfinite(row.difference):
            if row.quantity != "coefficient_se":
                sheet.rows[place] = row.judged(EXPLAINED, stop)
            elif row.term in missed:
                sheet.rows[place] = row.judged(
                    DISCREPANCY, "it does not follow from the fit's estimates"
                )
            else:
                sheet.rows[place] = row.judged(
                    EXPLAINED, how or stop or "it follows from the fit's estimates"
                )
    where = f"stopped just short of the optimum: {distance}" if is_off else "is at the optimum"
    wrong = sum(row.is_gap for row in sheet.rows)
    return where + f", but {wrong} of its SEs or rows do not follow from its estimates" * bool(
        wrong
    )


def _missed_ses(sheet: EstimateSheet, scored: Scored, gaps: Sequence[Row]) -> tuple[set[str], str]:
    """The SEs that the best of the program's ways does not give, and that way."""
    printed = {row.term: row.right_value for row in gaps if row.quantity == "coefficient_se"}
    best, relative = (set(printed), ""), Tolerances().of("se", sheet.mixed)
    for ses, how in scored.ses() if printed else ():
        rebuilt = dict(zip(scored.own.columns, ses, strict=True))
        missed = {x for x, se in printed.items() if not within(se, rebuilt[x], relative * se)}
        best = min(best, (missed, how), key=lambda way: len(way[0]))
        if not missed:
            break
    return best
