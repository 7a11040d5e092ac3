"""The native coefficients and LS-means against those that another program printed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from harness.errors import Notice
from harness.index.fits import fit_part
from harness.index.parts import PartFit
from harness.index.results import FITTED, NATIVE, PartResult
from harness.index.standardize import Standardization
from harness.index.tabulate import tabulate
from harness.models.design.variables import Factor
from harness.parity.comparison import PUBLISHED
from harness.parity.rows import Figures, Row, estimates_of
from harness.parity.tables import labels
from harness.parity.tables.index import printed_row
from harness.parity.tolerances import Tolerances
from harness.published.tables import Estimate, PublishedTables
from harness.records.cleaned import Records
from harness.study.method import Method
from harness.verdicts import DISCREPANCY, NOT_COMPARABLE, NOT_RUN

_OTHER_REFERENCE = (
    "if the table has another reference level, give that level's row an estimate of 0 and no SE, "
    "or compare LS-means, which do not depend on it"
)


def estimate_rows(
    tables: PublishedTables,
    records: Records,
    native: Standardization,
    method: Method,
    tolerances: Tolerances,
) -> tuple[list[Row], list[Notice]]:
    """A row for each printed figure, and for each term or year that one side lacks."""
    rows, notices = [], []
    for quantity, table in (("coefficient", tables.coefficients), ("lsmean", tables.lsmeans)):
        for part, result in native.result.parts.items() if table else ():
            printed = [row for row in table if row.part == part]
            sheet = _EstimateSheet(quantity, part, bool(result.formula.random), tolerances)
            if not printed:
                sheet.note("", NOT_COMPARABLE, "the table has no rows for this part")
            elif result.status not in (*FITTED, "empty"):
                sheet.note("", NOT_RUN, f"{NATIVE}: {result.status}; {result.message}")
            elif quantity == "lsmean":
                sheet.compare(result, {row.label: row for row in printed})
            else:
                model = native.parts[part].model
                notices += _compare_coefficients(sheet, result, printed, records, model, method)
            rows += sheet.rows
    return rows, notices


@dataclass(frozen=True)
class _EstimateSheet:
    quantity: str
    part: str
    mixed: bool
    tolerances: Tolerances
    rows: list[Row] = field(default_factory=list)

    def note(self, term: str, verdict: str, cause: str) -> None:
        row = Row(self.quantity, self.part, term, NATIVE, PUBLISHED, verdict=verdict, cause=cause)
        self.rows.append(row)

    def compare(self, result: PartResult, printed: Mapping[str, Estimate]) -> None:
        ours = dict(estimates_of(result, self.quantity))
        advice = f"; {_OTHER_REFERENCE}" if self.quantity == "coefficient" else ""
        for label in {**ours, **printed}:
            own, row = ours.get(label), printed.get(label)
            if own is None or not math.isfinite(own["estimate"]):
                if row and not labels.is_placeholder(row):
                    self.note(label, DISCREPANCY, f"{NATIVE} lacks it{advice}")
            elif row is None:
                self.note(label, DISCREPANCY, f"the table lacks it{advice}")
            else:
                self._figures(label, own, row)

    def _figures(self, label: str, own: Figures, row: Estimate) -> None:
        quantity, tolerances, mixed = self.quantity, self.tolerances, self.mixed
        allowed = {
            "estimate": (quantity, tolerances.in_ses(quantity, mixed, own["estimate"], own["se"])),
            "se": (f"{quantity}_se", tolerances.relative("se", mixed, own["se"])),
        }
        for column, number in row.numbers.items():
            name, tolerance = allowed[column]
            self.rows.append(printed_row(name, self.part, label, own[column], number, tolerance))


def _compare_coefficients(
    sheet: _EstimateSheet,
    result: PartResult,
    printed: Sequence[Estimate],
    records: Records,
    model: PartFit,
    method: Method,
) -> list[Notice]:
    """Match the labels, and refit with the table's reference levels where they are not ours."""
    vocabulary = labels.Vocabulary(records, model.formula.fixed)
    named: dict[labels.Column, Estimate] = {}
    for row in printed:
        columns = vocabulary.columns_named(row.label)
        if len(columns) == 1 and columns[0] not in named:
            named[columns[0]] = row
        else:
            sheet.note(row.label, DISCREPANCY, _unmatched(columns, model))
    variables = model.design.cells.variables if model.design else {}
    levels = {name: x.levels for name, x in variables.items() if isinstance(x, Factor)}
    fixed = {name: own for name, own in levels.items() if (name,) in model.formula.fixed}
    references, notices = labels.reference_levels(fixed, list(named.items())), []
    if references:
        refit = fit_part(labels.releveled(records, references), model.part, model.formula, method)
        result = tabulate(refit, method)
        shown = ", ".join(f"{name}={level}" for name, level in references.items())
        message = (
            f"The published {model.part.name} coefficients are measured from {shown}, so the "
            "native model was refitted with those reference levels to compare them."
        )
        notices.append(Notice("published_reference_levels", message))
    sheet.compare(result, {labels.label_of(column): row for column, row in named.items()})
    return notices


def _unmatched(columns: Sequence[labels.Column], model: PartFit) -> str:
    if not columns:
        return f"no column of {model.formula} has this label; write it as factor=level"
    shown = " or ".join(map(labels.label_of, columns))
    if len(columns) > 1:
        return f"the label could mean {shown}; write one of those"
    return f"the table has a second row for {shown}"
