"""The native coefficients and LS-means against those that another program printed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from harness.errors import Notice
from harness.index.results import NATIVE
from harness.parity.comparison import PUBLISHED
from harness.parity.rows import Figures, Row
from harness.parity.tables.index import lacking, printed_row
from harness.parity.tables.optimizer_error import Place, Scale, place_of
from harness.parity.tables.wald import LIMITS, Quantile, is_lopsided, quantiles
from harness.parity.tolerances import Tolerances
from harness.published.tables import Estimate
from harness.verdicts import DISCREPANCY, NOT_COMPARABLE

_LOPSIDED = "the limits are not symmetric about the estimates, as profile limits are not"


@dataclass(frozen=True)
class EstimateSheet:
    """Collects the rows of one part's table. `quantity` is `coefficient` or `lsmean`."""

    quantity: str
    part: str
    mixed: bool
    partial: bool
    tolerances: Tolerances
    rows: list[Row] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    scales: dict[Place, Scale] = field(default_factory=dict)

    @property
    def noun(self) -> str:
        return f"{self.part} {'LS-means' if self.quantity == 'lsmean' else 'coefficients'}"

    def row(self, term: str) -> Row:
        return Row(self.quantity, self.part, term, NATIVE, PUBLISHED)

    def note(self, term: str, verdict: str, cause: str) -> None:
        self.rows.append(self.row(term).judged(verdict, cause))

    def compare(
        self, ours: Mapping[str, Figures], printed: Mapping[str, Estimate], z: float, df: float
    ) -> None:
        """A row for each printed figure, and for each label that one side lacks.

        `z` and the residual `df` are what printed limits may have been made with.
        """
        matched = {}
        for label in {**ours, **printed}:
            own, row = ours.get(label), printed.get(label)
            if own is None or not math.isfinite(own["estimate"]):
                if row and not row.is_placeholder:
                    self.note(label, DISCREPANCY, f"{NATIVE} lacks it")
            elif row is None:
                self.rows.append(lacking(self.row(label), "the table lacks it", self.partial))
            else:
                matched[label] = own, row
                self.rows.extend(
                    self._figure(label, own, row, x, own[x]) for x in _direct_columns(row)
                )
        if any(name in row.numbers for _, row in matched.values() for name in LIMITS):
            self._limits(matched, z, df)

    def _limits(self, matched: Mapping[str, tuple[Figures, Estimate]], z: float, df: float) -> None:
        """One kind of quantile must serve the whole table, and a warning names it."""

        def rows_under(quantile: Quantile) -> list[Row]:
            return [
                self._figure(
                    label, own, row, name, own["estimate"] + sign * quantile(row) * own["se"]
                )
                for label, (own, row) in matched.items()
                for name, sign in LIMITS.items()
                if name in row.numbers
            ]

        printed = [row for _, row in matched.values()]
        tried = {name: rows_under(quantile) for name, quantile in quantiles(printed, z, df).items()}
        name = min(tried, key=lambda name: _distance(tried[name]))
        rows, said = tried[name], f"were compared as the estimate plus or minus {name} SEs"
        if any(row.is_gap for row in rows) and is_lopsided(printed):
            rows = [row._replace(verdict=NOT_COMPARABLE, cause=_LOPSIDED) for row in rows]
            said = f"were not compared, because {_LOPSIDED}"
        self.rows.extend(rows)
        message = f"The limits of the published {self.noun} {said}."
        self.notices.append(Notice("published_limits", message))

    def _figure(self, label: str, own: Figures, row: Estimate, column: str, value: float) -> Row:
        quantity, number, se = self.quantity, row.numbers[column], own["se"]
        of_estimate = self.tolerances.in_ses(quantity, self.mixed, own["estimate"], se)
        tolerance = of_estimate
        if column != "estimate":  # An SE or a limit is off by this for each SE that it spans.
            spanned = se if column == "se" else value - own["estimate"]
            tolerance = self.tolerances.relative("se", self.mixed, spanned)
            tolerance += of_estimate * (column in LIMITS)
            quantity = f"{quantity}_{column}"
        compared = printed_row(quantity, self.part, label, value, number, tolerance)
        if number is None:
            return lacking(compared, "", self.partial)
        if number.unit:
            self.scales[place_of(compared)] = Scale(number, se)
        return compared


def _direct_columns(row: Estimate) -> list[str]:
    return [name for name in ("estimate", "se") if name in row.numbers]


def _distance(rows: list[Row]) -> tuple[int, float]:
    """The figures missed, and by how much. Among kinds that miss none, the first is taken."""
    gaps = [abs(row.difference) for row in rows if row.is_gap and math.isfinite(row.difference)]
    return len(gaps), sum(gaps)
