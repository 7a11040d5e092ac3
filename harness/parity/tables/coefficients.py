"""Match a table's coefficients to the native ones, and say how its labels were read."""

from collections.abc import Mapping, Sequence

from harness.errors import Notice
from harness.index.parts import PartFit
from harness.parity.rows import Figures
from harness.parity.tables.codings import TREATMENT, Coding
from harness.parity.tables.estimates import EstimateSheet
from harness.parity.tables.labels import Aliases, Column, Vocabulary
from harness.parity.tables.readings import Codings, Reader, Reading
from harness.published.tables import Estimate
from harness.records.cleaned import Records
from harness.study.names import folded, listed
from harness.verdicts import DISCREPANCY, NOT_COMPARABLE

_ORDER = "Such a coding depends on the order of the levels, which `levels` under [factors] sets."
#: SAS prints these among the coefficients.
_NO_COEFFICIENTS = ("scale", "dispersion")


def matched_coefficients(
    sheet: EstimateSheet,
    printed: Sequence[Estimate],
    records: Records,
    model: PartFit,
    aliases: Aliases,
) -> tuple[Mapping[str, Figures], Mapping[str, Estimate]]:
    """The native coefficients in the table's coding, and the table's, under the same labels.

    A row that names no column, or more than one, is noted on the sheet.
    """
    vocabulary = Vocabulary(records.variables, model.formula.fixed, aliases)
    named: dict[Column, Estimate] = {}
    for row in printed:
        columns = vocabulary.columns_named(row.label)
        shown = " or ".join(map(vocabulary.label, columns))
        if len(columns) == 1 and columns[0] not in named:
            named[columns[0]] = row
        elif len(columns) == 1:
            sheet.note(row.label, DISCREPANCY, f"the table has a second row for {shown}")
        elif columns:
            sheet.note(row.label, DISCREPANCY, f"the label could mean {shown}; write one of those")
        elif folded(row.label) in _NO_COEFFICIENTS:
            sheet.note(row.label, NOT_COMPARABLE, "it is no coefficient")
        else:
            cause = f"no column of {model.formula} has this label; write it as factor=level"
            sheet.note(row.label, DISCREPANCY, cause)
    reading = Reading({}, {}, named)
    if model.design is not None and model.fit is not None:
        reading = Reader(model.design, model.fit, named, records.file_orders).best()
    sheet.notices.extend(_notices(sheet.noun, reading))
    return (
        {vocabulary.label(column): own for column, own in reading.ours.items()},
        {vocabulary.label(column): row for column, row in reading.printed.items()},
    )


def _notices(noun: str, reading: Reading) -> list[Notice]:
    notices = []
    if said := _described(reading.codings):
        message = f"The published {noun} were read with {said}, and ours were converted to match."
        if reading.luck is not None:
            message += (
                f" The labels allow {reading.allowed:,} readings, and the figures chose this one; "
                f"the chance of such a match by luck is about {max(reading.luck, 1e-99):.0e}."
            )
        only_references = all(c.kind == TREATMENT for c in reading.codings.values())
        code = "published_reference_levels" if only_references else "published_coding"
        ordered = reading.missed and any(c.numbered for c in reading.codings.values())
        notices.append(Notice(code, message, _ORDER if ordered else ""))
    if reading.doubtful is not None:
        said = _described(reading.doubtful) or "the first levels as references"
        message = (
            f"The published {noun} would match better with {said}, but have too few digits to "
            "rule out luck, so that reading was not used."
        )
        remedy = "Print more digits, or give each reference level a row with 0 and no SE."
        notices.append(Notice("published_coding_doubtful", message, remedy))
    return notices


def _described(codings: Codings) -> str:
    """How some codings differ from the native one, or "" if they do not."""
    return "; ".join(said for name, coding in codings.items() for said in _departures(name, coding))


def _departures(name: str, coding: Coding) -> list[str]:
    said = [f"a coefficient for each level of {name} and no intercept"] * coding.absorbs
    if coding.kind != TREATMENT:
        said.append(f"{coding.kind} coding of {name}")
    elif coding.levels[coding.omitted] != coding.native[0] or coding.numbered:
        numbered = ", its levels numbered" * coding.numbered
        said.append(f"{name}={coding.levels[coding.omitted]} as the reference{numbered}")
    if coding.numbered and coding.levels != coding.native:
        said[-1] += f" (in the data file's order: {listed(coding.levels, 6)})"
    return said
