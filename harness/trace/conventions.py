"""The index under every combination of the method's conventions, from as few fits as possible."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from harness.index.combine import combine
from harness.index.fits import Fits
from harness.index.ratio import unit_of
from harness.index.results import PartResult
from harness.index.uncertainty.limits import Spread, limits_of
from harness.index.yearly import Yearly
from harness.models.arrays import Floats
from harness.published.tables import INDEX_FIGURES
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.conflicts import conflicts_of
from harness.study.method import CHOICES, FIT, INDEX, MEANS, SELECTION, Method

Settings = Mapping[str, Any]
Columns = dict[str, Floats]

#: The settings that only affect how the index is shown, and the columns that each one changes.
DISPLAYS = {"interval_z": ("lcl", "ucl"), "scale": ("scaled",), "nominal_cv": ("nominal_cv",)}
#: The columns that are in units of CPUE.
IN_CPUE_UNITS = ("nominal", "positive_mean", "index", "se", "lcl", "ucl")
#: The z of a 95% interval (rounded, in the SAS program, and in R), and that of a 90% interval.
_Z = (1.96, 2.0, 1.959963985, 1.645)
#: A delta-lognormal study has thousands of combinations, so these are tried only if it has them.
_RARE = {
    **dict.fromkeys(("binomial_weights", "positive_weights"), ("mode", "reference")),
    "bias_correction": ("half_se",),
    "scale": ("geometric", "first"),
}


def _tried(name: str, analysis: Analysis) -> tuple[Any, ...]:
    left_out = _RARE.get(name, ()) if analysis.name == "delta-lognormal" else ()
    values = (each for each in CHOICES.get(name, (True, False)) if each not in left_out)
    return tuple(dict.fromkeys((*values, getattr(analysis.method, name))))


def choices_of(analysis: Analysis) -> dict[str, tuple[Any, ...]]:
    """The settings that can change this analysis's index table, and the values to try."""
    names = ["estimator", "dispersion", "selection_rows", "binomial_rows", "binomial_weights"]
    names += ["positive_weights", "weights", "reml", "bias_correction", "lo_df", "product_variance"]
    names += ["covariance"] * (analysis.name != "delta-lognormal")
    may_be_observed = "covariance" in names or analysis.method.covariance == "observed"
    # Some settings matter only to a part that is selected, or that may have a random term.
    relevant = set(analysis.method.seen_by(INDEX, parts=analysis.parts)._fields)
    for part in analysis.parts:
        stages = (FIT, MEANS) if part.formula else (SELECTION, FIT, MEANS)
        is_mixed = part.formula.random if part.formula else part.search_random
        seen = set(analysis.method.seen_by(*stages, parts=[part])._fields)
        if not (is_mixed or may_be_observed):
            seen.discard("reml")
        relevant |= seen
    if any(
        conflicts_of(replace(analysis, method=replace(analysis.method, dispersion="estimated")))
    ):
        relevant.discard("dispersion")
    choices: dict[str, tuple[Any, ...]] = {
        name: _tried(name, analysis) for name in names if name in relevant
    }
    choices["interval_z"] = tuple(dict.fromkeys((*_Z, analysis.method.interval_z)))
    return choices | {name: _tried(name, analysis) for name in ("scale", "nominal_cv")}


def combinations(choices: Mapping[str, tuple[Any, ...]]) -> Iterator[dict[str, Any]]:
    """Every combination that the method allows."""
    for values in product(*choices.values()):
        settings = dict(zip(choices, values, strict=True))
        if (settings.get("estimator"), settings.get("dispersion")) != ("laplace", "estimated"):
            yield settings


class Indices:
    """Makes index tables on demand. Each fit, and each table of LS-means, is made once."""

    def __init__(self, records: Records, analysis: Analysis) -> None:
        self.analysis, self.yearly = analysis, Yearly.of(records)
        self._fits = Fits(records)
        self._columns: dict[tuple[Any, ...], Columns] = {}

    def columns(self, method: Method, multiplier: float = 1.0) -> Columns:
        """The figures of the index table, with CPUE multiplied by `multiplier`.

        Units and `DISPLAYS` are applied here, as recombining for each would take minutes.
        """
        plain = self._combined(method, method.product_variance)
        columns = {
            name: x * multiplier if name in IN_CPUE_UNITS else x for name, x in plain.items()
        }
        index, nominal = columns["index"], columns["nominal"]
        if multiplier != 1 and method.product_variance == "legacy":
            columns["se"] = self._legacy_se(method, multiplier)
            columns["cv"] = columns["se"] / index
        columns["lcl"], columns["ucl"] = limits_of(index, Spread(columns["se"]), method)
        if method.scale != "mean":
            columns["scaled"] = plain["scaled"] / unit_of(plain["scaled"], method.scale)
        if method.nominal_cv != "se":
            is_sd = method.nominal_cv == "sd"
            sd = plain["nominal_cv"] * np.sqrt(plain["n"])
            columns["nominal_cv"] = sd if is_sd else columns["se"] / nominal
        return columns

    def _legacy_se(self, method: Method, multiplier: float) -> Floats:
        """The `legacy` cross term scales with the multiplier; the other terms, with its square."""
        independent, legacy, correlated = (
            self._combined(method, kind) for kind in ("independent", "legacy", "correlated")
        )
        base = independent["se"] ** 2
        extra = legacy["se"] ** 2 - base
        # Where the `legacy` variance is negative it gives no SE, but `correlated` has the term too.
        recovered = (correlated["se"] ** 2 - base) / (2 * legacy["index"])
        extra = np.where(np.isnan(extra), recovered, extra)
        return np.sqrt(multiplier**2 * base + multiplier * extra)

    def results(self, method: Method) -> dict[str, PartResult]:
        return {part.name: self._fits.result(part, method) for part in self.analysis.parts}

    def _combined(self, method: Method, product_variance: str) -> Columns:
        results = self.results(method)
        plain = replace(method, product_variance=product_variance, scale="mean", nominal_cv="se")
        key = (*results.values(), plain.seen_by(INDEX, parts=self.analysis.parts))
        if key not in self._columns:
            table = combine(self.yearly, replace(self.analysis, method=plain), results)
            self._columns[key] = {name: table[name].to_numpy(float) for name in INDEX_FIGURES}
        return self._columns[key]
