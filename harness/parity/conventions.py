"""The index under every combination of the method's conventions, from as few fits as possible."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from harness.index.combine import Yearly, combine
from harness.index.results import PartResult
from harness.index.standardize import ChosenModel, choose_model
from harness.index.tabulate import tabulate
from harness.models.arrays import Floats
from harness.published.tables import INDEX_FIGURES
from harness.records.table import Records
from harness.study.method import CHOICES, Method
from harness.study.model import BINOMIAL, POSITIVE, Analysis

Settings = Mapping[str, Any]
Columns = dict[str, Floats]

#: The settings that touch only some columns of the index table, each its own.
FINISHES = {"interval_z": ("lcl", "ucl"), "scale": ("scaled",), "nominal_cv": ("nominal_cv",)}
#: The columns that are in units of CPUE.
LEVELS = ("nominal", "positive_mean", "index", "se", "lcl", "ucl")
#: 95% as it is rounded, as SAS's program has it and as R computes it; and 90%.
_Z = (1.96, 2.0, 1.959963985, 1.645)


def choices_of(analysis: Analysis) -> dict[str, tuple[Any, ...]]:
    """The settings that can change this analysis's index table, and the values to try."""
    names = ["estimator", "dispersion", "binomial_rows", "binomial_weights", "positive_weights"]
    if analysis.binomial.formula is None:
        names.insert(2, "selection_rows")
    choices: dict[str, tuple[Any, ...]] = {name: CHOICES[name] for name in names}
    positive = analysis.positive
    if positive.formula.random if positive.formula else positive.search_random:
        choices["reml"] = (True, False)
    choices |= {name: CHOICES[name] for name in ("bias_correction", "lo_df", "product_variance")}
    choices["interval_z"] = tuple(dict.fromkeys((*_Z, analysis.method.interval_z)))
    return choices | {name: CHOICES[name] for name in ("scale", "nominal_cv")}


def combinations(choices: Mapping[str, tuple[Any, ...]]) -> Iterator[dict[str, Any]]:
    """Every combination that the method allows."""
    for values in product(*choices.values()):
        settings = dict(zip(choices, values, strict=True))
        if (settings.get("estimator"), settings.get("dispersion")) != ("laplace", "estimated"):
            yield settings


class Indices:
    """Makes index tables on demand. Each fit, and each table of LS-means, is made once."""

    def __init__(self, records: Records, analysis: Analysis) -> None:
        self.records, self.analysis, self.yearly = records, analysis, Yearly.of(records)
        self._models: dict[tuple[Any, ...], ChosenModel] = {}
        self._results: dict[tuple[Any, ...], PartResult] = {}
        self._columns: dict[tuple[Any, ...], Columns] = {}

    def columns(self, settings: Settings, factor: float = 1.0) -> Columns:
        """The figures of the index table, with CPUE multiplied by `factor`."""
        method = replace(self.analysis.method, **settings)
        if factor != 1 and method.product_variance != "legacy":
            return _scaled(self.columns(settings), factor)
        binomial, positive = self.part(BINOMIAL, method), self.part(POSITIVE, method)
        rest = (method.bias_correction, method.product_variance, factor)
        key = (binomial, positive, *rest, *(getattr(method, name) for name in FINISHES))
        if key not in self._columns:
            yearly, means = self.yearly, positive.lsmeans
            if factor != 1:  # Only under `legacy` does the CV depend on the unit of effort.
                nominal, deviation = yearly.nominal * factor, yearly.deviation * factor
                yearly = replace(yearly, nominal=nominal, deviation=deviation)
                shifted = means.assign(estimate=means["estimate"] + math.log(factor))
                positive = replace(positive, lsmeans=shifted)
            table = combine(yearly, binomial, positive, method)
            figures = table[list(INDEX_FIGURES)].to_numpy(float).T
            self._columns[key] = dict(zip(INDEX_FIGURES, figures, strict=True))
        return self._columns[key]

    def finished(self, settings: Settings, finishes: Settings, factor: float) -> Columns:
        """As `columns`, but each of `FINISHES` is worked out apart from the others."""
        columns = dict(self.columns(settings, factor))
        for name, value in finishes.items():
            changed = self.columns({**settings, name: value}, factor)
            columns |= {column: changed[column] for column in FINISHES[name]}
        return columns

    def part(self, part: str, method: Method) -> PartResult:
        fitting = self._fitting(part, method)
        weights = getattr(method, f"{part}_weights")
        key = (*fitting, weights, method.lo_df if part == POSITIVE else None)
        if fitting not in self._models:
            analysis = replace(self.analysis, method=method)
            self._models[fitting] = choose_model(self.records, part, analysis)
        if key not in self._results:
            self._results[key] = tabulate(self._models[fitting].model, method)
        return self._results[key]

    def _fitting(self, part: str, method: Method) -> tuple[Any, ...]:
        """The settings on which a part's fit depends."""
        if part == POSITIVE:
            # The estimator decides which criterion the search goes by, in this part too.
            searches = self.analysis.positive.formula is None
            return part, method.reml, method.estimator if searches else None
        rows = method.binomial_rows if method.estimator == "pseudo" else None
        return part, method.estimator, method.dispersion, method.selection_rows, rows


def _scaled(columns: Columns, factor: float) -> Columns:
    return {name: values * factor if name in LEVELS else values for name, values in columns.items()}
