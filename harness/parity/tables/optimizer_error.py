"""Gaps that are only the error which the authors' optimizer left in a table.

That of R's `glm` is computed. Any other is told by its size and pattern, in a table of many digits.
The thresholds come from benchmarks/optimizer_error.R; docs/reference/published.md has its figures.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from harness.errors import InputError
from harness.index.standardize import Standardization, standardize_in_full
from harness.parity.rows import Row, rows_of
from harness.parity.stages.resampled import OF_THE_ERROR
from harness.parity.tables.glm_stop import as_glm_stops
from harness.published.printed import Printed
from harness.published.tables import PublishedTables
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.conflicts import check_analysis
from harness.study.method import CHOICES
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED

#: The largest gap that is put down to an optimizer, in SEs: in an estimate, and in an SE or a CV.
NEGLIGIBLE, NEGLIGIBLE_IN_SE = 1e-3, 5e-4
#: A figure must have as many digits as R prints unasked, and its last at most this many SEs.
_LEAST_DIGITS, _LARGEST_UNIT = 7, 1e-5
#: An optimizer moves other figures too, by at least this share as much. A misprint moves one.
_COMPANY = 0.01
#: The settings whose effect can be as small as an optimizer's.
_CONVENTIONS = ("covariance", "bias_correction", "lo_df", "product_variance", "limits")
#: Another convention is the likelier cause if it leaves at most this share of the gaps.
_CLOSER = 1 / 3
_TOO_FEW = (
    "the gap is as small as an optimizer's error, but the table has too few digits to tell that "
    "from a misprint"
)
_NOT_GLM = "the table is at the default stopping point of R's glm, which does not give this figure"

#: A row's quantity, part and term.
Place = tuple[str, str, str]


@dataclass(frozen=True)
class Scale:
    """A printed figure, and the SE against which its gap is measured."""

    printed: Printed
    se: float

    def share(self, row: Row) -> float:
        """The part of a row's gap that rounding does not cover, in SEs."""
        gap = abs(row.difference) - self.printed.unit / 2
        return max(gap, 0) / self.se if self.se > 0 and math.isfinite(gap) else math.inf

    @property
    def digits(self) -> float:
        return math.log10(max(abs(self.printed.value) / self.printed.unit, 1)) // 1 + 1


def place_of(row: Row) -> Place:
    return row.quantity, row.part, row.term


def yearly_scales(tables: PublishedTables, native: Standardization) -> dict[Place, Scale]:
    """A mean or a limit is measured against the index's CV, and an SE or a CV against itself."""
    scales = {}
    for own in rows_of(native.index):
        year = int(own["year"])
        for column, number in tables.index.get(year, {}).items():
            if number and number.unit and not column.startswith(("n", "nominal")):
                size = abs(own[column])
                size = max(size, own["index"]) if column == "lcl" else size
                se = size if column in ("se", "cv") else size * own["cv"]
                scales[column, "", tables.calendar.label(year)] = Scale(number, se)
    return scales


def explained(
    rows: Sequence[Row],
    scales: Mapping[Place, Scale],
    records: Records,
    native: Standardization,
    analysis: Analysis,
    compared: Callable[[Standardization, Analysis], Sequence[Row]],
) -> list[Row]:
    """The rows, with each gap explained that passes every test of being an optimizer's.

    `compared` gives the same rows for another standardization.
    """
    rows, refuted = _by_glm(rows, records, native, analysis, compared)
    shares = {at: scales[at].share(row) for row in rows if (at := place_of(row)) in scales}
    small = {at: share for at, share in shares.items() if share <= _most(at[0])}
    iterated = {
        name for name, own in native.result.parts.items() if own.optimizer.get("iterations")
    }
    suspects = {
        at: small[at]
        for at in (place_of(row) for row in rows if row.is_gap)
        if at in small and (at[1] in iterated if at[1] else iterated) and _has_company(at, small)
    }
    rounded = {at for at in suspects if not _has_many_digits(at, scales)}
    unsure = rounded - refuted
    rows = [row.judged(DISCREPANCY, _TOO_FEW) if place_of(row) in unsure else row for row in rows]
    suspects = {at: share for at, share in suspects.items() if at not in rounded}
    if not suspects:
        return list(rows)
    rival = _closer_convention(suspects, scales, records, analysis, compared)

    def judged(row: Row) -> Row:
        at = place_of(row)
        size = f"the gap is {abs(row.difference) / scales[at].se:.1e} of the SE"
        if rival:
            return row.judged(DISCREPANCY, f"{size}, and {rival} under [method] comes closer")
        if at in refuted:
            return row
        digits = f"in a figure printed to {scales[at].digits:.0f} digits"
        return row.judged(EXPLAINED, f"the authors' optimizer error: {size}, {digits}")

    return [judged(row) if place_of(row) in suspects else row for row in rows]


def _by_glm(
    rows: Sequence[Row],
    records: Records,
    native: Standardization,
    analysis: Analysis,
    compared: Callable[[Standardization, Analysis], Sequence[Row]],
) -> tuple[Sequence[Row], set[Place]]:
    """The rows, with the gaps explained that `glm`'s stopping point closes, and those it refutes.

    Each part's figures, and the index's, are taken for `glm`'s if that closes at least half of
    their gaps and opens none.
    """
    gaps = {place_of(row) for row in rows if row.is_gap and math.isfinite(row.difference)}
    stopped, distances = as_glm_stops(records, native, analysis) if gaps else (native, {})
    if not distances:
        return rows, set()
    if analysis.method.is_resampled:
        gaps = {at for at in gaps if at[0] not in OF_THE_ERROR}
    given = {place_of(row) for row in compared(stopped, analysis) if row.verdict == AGREE}
    opened = {row.part for row in rows if row.verdict == AGREE and place_of(row) not in given}
    # An index can owe a whole column to another optimizer, as its SEs may to one part's.
    figures = Counter(place_of(row)[:2] for row in rows if math.isfinite(row.difference))
    columns = {key for key, n in Counter(at[:2] for at in given).items() if 2 * n > figures[key]}
    verdicts: dict[Place, tuple[str, str]] = {}
    for part, distance in (distances | {"": max(distances.values())}).items():
        own = {at for at in gaps if at[1] == part}
        if part not in opened and 2 * len(own & given) >= len(own):
            cause = (
                "the authors' optimizer error: the table is at the default stopping point of R's "
                f"glm, up to {distance:.1e} SEs from the optimum"
            )
            verdicts |= dict.fromkeys(own & given, (EXPLAINED, cause))
            verdicts |= {at: (DISCREPANCY, _NOT_GLM) for at in own - given if at[:2] in columns}
    rows = [
        row.judged(*verdicts[at]) if row.is_gap and (at := place_of(row)) in verdicts else row
        for row in rows
    ]
    return rows, verdicts.keys() - given


def _most(quantity: str) -> float:
    return NEGLIGIBLE_IN_SE if quantity.endswith(("se", "cv")) else NEGLIGIBLE


def _has_many_digits(at: Place, scales: Mapping[Place, Scale]) -> bool:
    """R drops trailing zeros, so it is enough that half of the column has the digits."""
    column = [scale.digits for place, scale in scales.items() if place[:2] == at[:2]]
    enough = sum(digits >= _LEAST_DIGITS for digits in column)
    return 2 * enough >= len(column) and scales[at].printed.unit <= _LARGEST_UNIT * scales[at].se


def _has_company(at: Place, small: Mapping[Place, float]) -> bool:
    """Limits follow from estimates and SEs, so they are no company: only their z may differ."""
    return any(
        share >= _COMPANY * small[at]
        for place, share in small.items()
        if place[1] == at[1] and place[2] != at[2] and not place[0].endswith(("lcl", "ucl"))
    )


def _closer_convention(
    suspects: Mapping[Place, float],
    scales: Mapping[Place, Scale],
    records: Records,
    analysis: Analysis,
    compared: Callable[[Standardization, Analysis], Sequence[Row]],
) -> str:
    """The settings that all but close these gaps, as a study would write them, or ""."""
    best, least = "", _CLOSER * max(suspects.values())
    for written, other in _neighbours(analysis):
        rows = compared(standardize_in_full(records, other), other)
        left = [scales[at].share(row) for row in rows if (at := place_of(row)) in suspects]
        if len(left) == len(suspects) and max(left) < least:
            best, least = written, max(left)
    return best


def _neighbours(analysis: Analysis) -> Iterator[tuple[str, Analysis]]:
    """The analyses that differ from this one by a convention that it reads."""
    method = analysis.method
    if method.uncertainty == "bootstrap":  # Only its estimates can be suspects.
        method = method.by_delta_method()
    changes: list[dict] = [{key: value} for key in _CONVENTIONS for value in CHOICES[key]]
    changes += [{"covariance": value, "reml": not method.reml} for value in CHOICES["covariance"]]
    for change in changes:
        other = replace(analysis, method=replace(method, **change))
        try:
            check_analysis(other, change)
        except InputError:
            continue
        if other.method != method:
            said = (
                f'{k} = "{v}"' if isinstance(v, str) else f"{k} = {v}" for k, v in change.items()
            )
            yield " with ".join(said).lower(), other
