"""The index under every combination of the method's conventions, from as few fits as possible."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from harness.index.combine import Yearly, combine
from harness.index.parts import PartFit, weights_of
from harness.index.results import PartResult
from harness.index.standardize import choose_model
from harness.index.tabulate import tabulate
from harness.models.arrays import Floats
from harness.published.tables import INDEX_FIGURES
from harness.records.cleaned import Records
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
        self._models: dict[tuple[Any, ...], PartFit] = {}
        self._results: dict[tuple[Any, ...], PartResult] = {}
        self._columns: dict[tuple[Any, ...], Columns] = {}

    def columns(self, method: Method, factor: float = 1.0) -> Columns:
        """The figures of the index table, with CPUE multiplied by `factor`.

        Units and `FINISHES` are applied here, since combining afresh for each would take minutes.
        """
        plain = self._combined(method, method.product_variance)
        columns = {name: x * factor if name in LEVELS else x for name, x in plain.items()}
        index, nominal = columns["index"], columns["nominal"]
        if factor != 1 and method.product_variance == "legacy":
            columns["se"] = self._legacy_se(method, factor)
            columns["cv"] = columns["se"] / index
        spread = np.exp(method.interval_z * np.sqrt(np.log1p(columns["cv"] ** 2)))
        columns |= {"lcl": index / spread, "ucl": index * spread}
        if method.scale == "max":
            columns["scaled"] = plain["scaled"] / np.fmax.reduce(plain["scaled"])
        if method.nominal_cv != "se":
            is_sd = method.nominal_cv == "sd"
            sd = plain["nominal_cv"] * np.sqrt(plain["n"])
            columns["nominal_cv"] = sd if is_sd else columns["se"] / nominal
        return columns

    def _legacy_se(self, method: Method, factor: float) -> Floats:
        """Its extra term grows with the factor, and the rest of the variance with its square."""
        independent, legacy, correlated = (
            self._combined(method, kind) for kind in ("independent", "legacy", "correlated")
        )
        base = independent["se"] ** 2
        extra = legacy["se"] ** 2 - base
        extra = np.where(
            np.isnan(extra), (correlated["se"] ** 2 - base) / (2 * legacy["index"]), extra
        )
        return np.sqrt(factor**2 * base + factor * extra)

    def _combined(self, method: Method, product_variance: str) -> Columns:
        parts = self.part(BINOMIAL, method), self.part(POSITIVE, method)
        key = (*parts, method.bias_correction, product_variance)
        if key not in self._columns:
            plain = replace(
                method, product_variance=product_variance, scale="mean", nominal_cv="se"
            )
            table = combine(self.yearly, *parts, plain)
            self._columns[key] = {name: table[name].to_numpy(float) for name in INDEX_FIGURES}
        return self._columns[key]

    def part(self, part: str, method: Method) -> PartResult:
        """Settings that lead to the same model share one result."""
        fitting, choosing = _settings_of(part, method, self.analysis)
        if (fitting, choosing) not in self._models:
            analysis = replace(self.analysis, method=method)
            self._models[fitting, choosing] = choose_model(self.records, part, analysis).model
        model = self._models[fitting, choosing]
        has_df = part == POSITIVE and model.formula.random and method.bias_correction == "lo"
        key = (fitting, model.formula, weights_of(method, part), method.lo_df if has_df else None)
        if key not in self._results:
            tabulated = method if has_df else replace(method, lo_df="residual")
            self._results[key] = tabulate(model, tabulated)
        return self._results[key]


def _settings_of(part: str, method: Method, analysis: Analysis) -> tuple[tuple[Any, ...], str]:
    """The settings on which the fit of a formula depends, and the one that helps to choose it."""
    if part == POSITIVE:
        # The estimator decides which criterion the search goes by, in this part too.
        return (part, method.reml), "" if analysis.positive.formula else method.estimator
    rows = method.binomial_rows if method.estimator == "pseudo" else None
    return (part, method.estimator, method.dispersion, rows), method.selection_rows
