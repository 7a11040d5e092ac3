"""Score a recipe's fit against the printed coefficients and LS-means."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from harness.errors import InputError
from harness.parity.rows import Row
from harness.parity.tables.all_tables import published_rows
from harness.parity.tolerances import Tolerances
from harness.published.tables import PublishedTables, load_published
from harness.trace.indices import Fitted, Indices
from harness.trace.recipes import Recipe
from harness.verdicts import AGREE, EXPLAINED, NOT_COMPARABLE


@dataclass(frozen=True)
class EstimateScore:
    """`gap` is the mean relative gap, and `widths` has for each estimate that agrees the range of
    values that would have agreed, in SEs."""

    agreeing: int = 0
    misses: int = 0
    gap: float = 0.0
    widths: tuple[float, ...] = ()

    @property
    def settled(self) -> int:
        """How many figures agree, unless they are so few that they may do so by chance."""
        return self.agreeing if 3 * self.agreeing >= self.misses else 0


NO_ESTIMATES = EstimateScore()


class Estimates:
    def __init__(self, indices: Indices, tables: PublishedTables) -> None:
        self._indices, self.are_printed = indices, bool(tables.coefficients or tables.lsmeans)
        self._tables: dict[tuple[str, ...], PublishedTables | InputError] = {}
        self._scores: dict[Hashable, EstimateScore] = {}

    def score(self, recipe: Recipe, multiplier: float) -> EstimateScore:
        """Raises `InputError` for a model that lacks the parts which the tables name."""
        if not self.are_printed:
            return NO_ESTIMATES
        tables, fitted = self._tables_for(recipe), self._indices.fitted(recipe, multiplier)
        key = (*fitted.results.values(), fitted.analysis.method.interval_z)
        if key not in self._scores:
            self._scores[key] = self._score(tables, fitted)
        return self._scores[key]

    def _tables_for(self, recipe: Recipe) -> PublishedTables:
        recipes = self._indices.recipes
        study = recipes.model(recipe)
        assert study is not None
        key = tuple(part.name for part in study.analysis.parts)
        if key not in self._tables:
            try:
                tables = load_published(study, recipes.records.calendar)
                self._tables[key] = replace(tables or PublishedTables(), index={}, partial=True)
            except InputError as error:
                self._tables[key] = error
        if isinstance(found := self._tables[key], InputError):
            raise found
        return found

    def _score(self, tables: PublishedTables, fitted: Fitted) -> EstimateScore:
        analysis = replace(fitted.analysis, method=fitted.analysis.method.by_delta_method())
        native, records = self._indices.standardization(fitted), fitted.yearly.records
        tolerances = Tolerances(self._indices.recipes.study.tolerances)
        rows, _ = published_rows(tables, records, native, analysis, tolerances)
        rows = [row for row in rows if row.verdict != NOT_COMPARABLE]
        agreeing = [row for row in rows if row.verdict in (AGREE, EXPLAINED)]
        gaps = [_gap(row) for row in rows if row.verdict not in (AGREE, EXPLAINED)]
        ses = {name: own.coefficients["se"].median() for name, own in fitted.results.items()}
        widths = (
            2 * max(row.tolerance, abs(row.difference)) / ses[row.part]
            for row in agreeing
            if row.quantity in ("coefficient", "lsmean")
        )
        gap = sum(gaps) / max(len(rows), 1)
        return EstimateScore(len(agreeing), len(gaps), gap, tuple(filter(np.isfinite, widths)))


def _gap(row: Row) -> float:
    """An estimate is on a log or logit scale, where a difference is already relative."""
    size = max(abs(row.left_value), abs(row.right_value)) if row.quantity.endswith("_se") else 1
    return min(abs(row.difference) / size, 1.0) if math.isfinite(row.difference) else 1.0
