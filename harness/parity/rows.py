"""One compared figure, and the rules by which two figures agree."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from harness.index.results import PartResult
from harness.parity.comparison import COMPARISON_COLUMNS, PairOutcome, verdict_of
from harness.records.timeline import Calendar
from harness.verdicts import AGREE, DISCREPANCY

#: The stages in the order in which the method reaches them, and the quantities of each.
STAGES = {
    "engine": ("engine",),
    "study": ("setting", "model"),
    "cleaning": ("count", "dropped", "levels", "values"),
    "records": ("n", "n_positive", "nominal", "nominal_cv", "n_positive_records"),
    "selection": (
        *("selection_row", "selection_df", "selection_deviance", "selection_deviance_per_df"),
        *("selection_pct_diff", "selection_delta_pct", "selection_chi_square"),
        *("selection_p_value", "selection_aic", "selection_selected"),
    ),
    "separation": ("separated", "n_records"),
    "search": (
        *("search_row", "search_status", "search_loglik", "search_aic", "search_bic"),
        *("search_sas_aic", "search_sas_bic", "search_selected"),
    ),
    "formula": ("fixed_term", "random_term"),
    "status": ("status",),
    "design": ("n_rows", "rank", "variance_order"),
    "log-likelihood": ("loglik",),
    "variances": ("sd", "power", "boundary", "variance_distance"),
    "coefficients": ("coefficient",),
    "coefficient SEs": ("coefficient_se", "coefficient_lcl", "coefficient_ucl"),
    "LS-means": ("lsmean",),
    "LS-mean SEs": ("lsmean_se", "lsmean_lcl", "lsmean_ucl"),
    "Lo DF": ("lo_df",),
    "year status": ("year_status",),
    "proportion": ("proportion",),
    "positive mean": ("positive_mean",),
    "index": ("index",),
    "index SE": ("se",),
    "CV": ("cv", "nominal_model_cv"),
    "limits": ("lcl", "ucl"),
    "scaled": ("scaled",),
    "tables": ("table",),
    "exports": ("export",),
}
STAGE_OF = {quantity: stage for stage, quantities in STAGES.items() for quantity in quantities}
#: Each stage's place in that order.
PLACE = {stage: place for place, stage in enumerate(STAGES)}

Figures = dict[str, Any]


class Row(NamedTuple):
    """A row of comparisons.csv. `difference` is right minus left; compared text has no values."""

    quantity: str
    part: str
    term: str
    left: str
    right: str
    left_value: float = math.nan
    right_value: float = math.nan
    difference: float = math.nan
    tolerance: float = math.nan
    verdict: str = DISCREPANCY
    cause: str = ""

    @property
    def key(self) -> tuple[str, str]:
        return self.quantity, self.term

    @property
    def stage(self) -> str:
        return STAGE_OF[self.quantity]

    @property
    def place(self) -> int:
        return PLACE[self.stage]

    @property
    def is_gap(self) -> bool:
        """Whether the sides differ here, and nothing has accounted for it."""
        return self.verdict == DISCREPANCY

    def judged(self, verdict: str, cause: str) -> "Row":
        """A copy of this row with a new verdict, and with `cause` added to any that it has."""
        return self._replace(verdict=verdict, cause="; ".join(filter(None, (self.cause, cause))))


def within(left: float, right: float, tolerance: float) -> bool:
    """Never true if any of the three is NaN or infinite."""
    return math.isfinite(tolerance) and abs(right - left) <= tolerance


def rows_of(table: pd.DataFrame) -> list[Figures]:
    """A small table's rows. This is several times quicker than `to_dict`."""
    names = list(table.columns)
    return [dict(zip(names, row, strict=True)) for row in table.to_numpy(dtype=object).tolist()]


def labelled(table: pd.DataFrame, column: str) -> list[tuple[str, Figures]]:
    return [(str(row[column]), row) for row in rows_of(table)]


def estimates_of(part: PartResult, quantity: str) -> list[tuple[str, Figures]]:
    """The rows of a part's `coefficient` or `lsmean` table, each with its label."""
    is_yearly = quantity == "lsmean"
    return labelled(part.lsmeans, "year") if is_yearly else labelled(part.coefficients, "term")


def by_step(index: pd.DataFrame, calendar: Calendar) -> list[tuple[str, Figures]]:
    """The rows of an index table, each with the label of its time step."""
    return [(calendar.label(row["year"]), row) for row in rows_of(index)]


@dataclass(frozen=True)
class Sheet:
    """Collects the rows of two sides for one part, or for the index where `part` is empty."""

    left: str
    right: str
    part: str = ""
    rows: list[Row] = field(default_factory=list)

    def of_part(self, part: str) -> "Sheet":
        """A sheet that adds to the same rows."""
        return Sheet(self.left, self.right, part, self.rows)

    def note(self, quantity: str, term: str, verdict: str, cause: str) -> None:
        row = Row(quantity, self.part, term, self.left, self.right, verdict=verdict, cause=cause)
        self.rows.append(row)

    def words(self, quantity: str, term: str, left: str, right: str) -> None:
        if left == right:
            self.note(quantity, term, AGREE, f"both: {left}")
        else:
            self.note(quantity, term, DISCREPANCY, f"{self.left}: {left}, {self.right}: {right}")

    def number(
        self,
        quantity: str,
        term: str,
        left: float,
        right: float,
        tolerance: float = 0.0,
        *,
        needed: bool = False,
    ) -> None:
        """Where neither side has a number there is no row, unless a number is `needed`."""
        left, right = float(left), float(right)
        lacking = [n for n, v in ((self.left, left), (self.right, right)) if not math.isfinite(v)]
        if len(lacking) == 2 and not needed:
            return
        if left == right == 0 and not math.isfinite(tolerance):
            tolerance = 0.0  # No share can be taken of 0, and none is needed.
        cause = f"no finite value from {' or '.join(lacking)}" if lacking else ""
        if not lacking and not math.isfinite(tolerance):
            cause = "there is no finite SE or scale to take the tolerance from"
        verdict = AGREE if within(left, right, tolerance) else DISCREPANCY
        names = (quantity, self.part, term, self.left, self.right)
        self.rows.append(Row(*names, left, right, right - left, tolerance, verdict, cause))

    def members(self, quantity: str, left: Sequence[str], right: Sequence[str]) -> None:
        """Compare two lists of labels. A label agrees if each side has it exactly once."""
        sides: Iterator[list[Any]] = ([(label, {}) for label in side] for side in (left, right))
        for label, _, _ in self.matched(quantity, *sides):
            self.number(quantity, label, 1, 1)

    def matched(
        self,
        quantity: str,
        left: Sequence[tuple[str, Figures]],
        right: Sequence[tuple[str, Figures]],
    ) -> Iterator[tuple[str, Figures, Figures]]:
        """Yield the rows whose label each side has once. Any other label is a discrepancy."""
        counts = [Counter(label for label, _ in side) for side in (left, right)]
        first, second = dict(left), dict(right)
        for label in first | second:
            if counts[0][label] == counts[1][label] == 1:
                yield label, first[label], second[label]
                continue
            faults = [
                f"{name} has it {count[label]} times" if count[label] else f"{name} lacks it"
                for name, count in zip((self.left, self.right), counts, strict=True)
                if count[label] != 1
            ]
            self.note(quantity, label, DISCREPANCY, " and ".join(faults))


def table_of(rows: Iterable[Row]) -> pd.DataFrame:
    numbers = dict.fromkeys(("left_value", "right_value", "difference", "tolerance"), float)
    table = pd.DataFrame(list(rows), columns=COMPARISON_COLUMNS)
    return table if len(table) else table.astype(numbers)


def outcome_of(left: str, right: str, rows: Sequence[Row]) -> PairOutcome:
    """The pair's verdict, with the earliest row that has that verdict."""
    verdict = verdict_of((row.verdict, row.quantity, row.right, row.left_value) for row in rows)
    if verdict == AGREE:
        return PairOutcome(left, right, verdict)
    first = min((row for row in rows if row.verdict == verdict), key=_precedence, default=None)
    if first is None:
        return PairOutcome(left, right, verdict, cause="no figure of the index was compared")
    return PairOutcome(left, right, verdict, first.stage, _summary(first))


def _precedence(row: Row) -> tuple[int, int, bool]:
    """Order by stage and then by step. Within a step, the choice comes after its figures."""
    step = re.match(r"step (\d+):", row.term) if row.stage == "selection" else None
    return row.place, int(step[1]) if step else 0, row.quantity.endswith("_selected")


def _summary(row: Row) -> str:
    """A row in words: where it is, its figures if it is a discrepancy, and its cause."""
    if row.quantity == "engine":
        return row.cause
    if not row.is_gap:
        return f"{row.part} part: {row.cause}" if row.part else row.cause
    place = " ".join(filter(None, (row.part, row.quantity, row.term)))
    figures = ""
    if math.isfinite(row.difference):
        figures = f"{row.left} {row.left_value:.10g}, {row.right} {row.right_value:.10g}"
    return f"{place}: {'; '.join(filter(None, (figures, row.cause)))}"
