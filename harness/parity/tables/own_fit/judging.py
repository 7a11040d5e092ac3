"""Whether an analyst's own fit is at the optimum, and how far its index is from the right one."""

from collections.abc import Sequence

import numpy as np

from harness.errors import Notice
from harness.index.results import NATIVE, USABLE
from harness.index.standardize import Standardization
from harness.models.fit import Fit, FitFailed
from harness.parity.comparison import PUBLISHED
from harness.parity.rows import Row, Sheet, by_step
from harness.parity.tables.estimates import EstimateSheet
from harness.parity.tables.glm_stop import with_fits
from harness.parity.tables.own_fit.gaps import compare, estimate_in, explain, percent
from harness.parity.tables.own_fit.scoring import Scored
from harness.parity.tolerances import Tolerances
from harness.published.own_fits import OwnFit
from harness.published.tables import Estimate, PublishedTables
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.model import model_of
from harness.study.names import tidy
from harness.verdicts import DISCREPANCY, EXPLAINED, NOT_RUN

#: The code of the notice that says where the fits are, and their index.
OWN_FIT = "own_fit"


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
        mixed = bool(native.result.formulas[part].random)
        sheet = EstimateSheet("coefficient", part, mixed, False, tolerances)
        fits.judge(sheet, own, [row for row in tables.coefficients if row.part == part])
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
        if model.fit is None:
            sheet.note("", NOT_RUN, f"{NATIVE}: {model.status}; {model.message}")
            self.findings.append(f"{subject} cannot be checked, since no optimum was found.")
            return
        try:
            with np.errstate(all="ignore"):
                estimates = np.array([estimate_in(table, label) for label in own.columns])
                scored = Scored(own, estimates, model, self.records, self.analysis.method)
                compare(sheet, scored, table)
                cause = explain(sheet, scored)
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
            f"The index from your estimates is up to {percent(gaps.max())} from the right one, in "
            f"{sheet.rows[gaps.argmax()].term}, and its trend up to {percent(trend)}."
        )
