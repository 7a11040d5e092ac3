"""The outcome of `standardize` or `verify`, as tidy tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from harness.errors import Notice
from harness.index.results import BROKEN, PART_TABLES, EngineFailure, EngineResult
from harness.index.standardize import NATIVE, Standardization
from harness.models.design.variables import Factor
from harness.parity.comparison import COMPARISON_COLUMNS, Comparison
from harness.records.cleaned import Records
from harness.study.model import PARTS
from harness.verdicts import NOT_RUN, overall

if TYPE_CHECKING:
    from harness.published.audit.run import Audit
    from harness.study.study import Study


@dataclass(frozen=True, eq=False)
class Run:
    """All that a run knows: what the reports are written from.

    `references` holds the engines other than the native one. `comparison` is None after `fit`.
    `cv_ratios` sets a surrogate's CVs against the printed ones. `masked` names the factors whose
    levels are hidden.
    """

    study: "Study"
    records: Records
    native: Standardization
    references: Mapping[str, EngineResult | EngineFailure]
    comparison: Comparison | None
    provenance: Mapping[str, Any]
    cv_ratios: pd.DataFrame | None = None
    masked: tuple[str, ...] = ()

    @property
    def verdict(self) -> str | None:
        """None where the native fit ran and nothing was to be compared."""
        verdicts = [self.comparison.verdict] if self.comparison else []
        if any(self.native.result.part(part).status in BROKEN for part in PARTS):
            verdicts.append(NOT_RUN)
        return overall(verdicts) if verdicts else None

    @property
    def engines(self) -> dict[str, EngineResult]:
        """Those that returned a result, the native one first."""
        ran = {name: r for name, r in self.references.items() if isinstance(r, EngineResult)}
        return {NATIVE: self.native.result, **ran}

    @property
    def notices(self) -> tuple[Notice, ...]:
        engines = (notice for result in self.engines.values() for notice in result.notices)
        compared = self.comparison.notices if self.comparison else ()
        return tuple(dict.fromkeys((*self.records.notices, *engines, *compared)))

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table of a result folder, by its file's stem."""
        native = {NATIVE: self.native.result}
        tables = {"index": self.native.index.copy()}
        for name in ("coefficients", "lsmeans", "variances"):
            tables[name] = _stacked(self.engines, name)
        for name in ("selection", "mixed_models"):
            tables[name] = _stacked(native, name).drop(columns="engine")
        tables["frequencies"] = _frequencies(self.records)
        tables["dropped"] = self.records.dropped.copy()
        if self.comparison is not None:
            tables["comparisons"] = self.comparison.table.copy()
        if self.cv_ratios is not None:
            tables["cv_ratios"] = self.cv_ratios.copy()
        return tables


def _stacked(engines: Mapping[str, EngineResult], name: str) -> pd.DataFrame:
    columns: dict[str, list[Any]] = {key: [] for key in ("engine", "part", *PART_TABLES[name])}
    for engine, result in engines.items():
        for part in PARTS:
            if len(table := getattr(result.part(part), name)):
                columns["engine"] += [engine] * len(table)
                columns["part"] += [part] * len(table)
                for key in PART_TABLES[name]:
                    columns[key] += table[key].tolist()
    return pd.DataFrame(columns) if columns["part"] else pd.DataFrame(columns=list(columns))


def _frequencies(records: Records) -> pd.DataFrame:
    positive, rows = np.flatnonzero(records.catch > 0), []
    for name, factor in records.variables.items():
        if isinstance(factor, Factor):
            counts = np.bincount(factor.codes, minlength=len(factor.levels))
            positives = np.bincount(factor.codes[positive], minlength=len(factor.levels))
            rows += [
                (name, level, n, 100 * n / len(records), n_positive)
                for level, n, n_positive in zip(factor.levels, counts, positives, strict=True)
            ]
    return pd.DataFrame(rows, columns=["factor", "level", "n", "percent", "n_positive"])


def _table(name: str, doc: str) -> Any:
    return property(lambda self: self._run.tables()[name], doc=doc)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A standardization and, after `verify`, its comparison. Each table is a fresh copy."""

    _run: Run

    index = _table("index", "The native index, one row for each year.")
    coefficients = _table("coefficients", "Each engine's fixed effects.")
    lsmeans = _table("lsmeans", "Each engine's yearly LS-means, on the link scale.")
    variances = _table("variances", "Each engine's random, residual and dispersion parameters.")
    selection = _table("selection", "Each model that the native forward selection tried.")
    mixed_models = _table("mixed_models", "The native search over random terms.")
    frequencies = _table("frequencies", "The records and positives at each level of each factor.")
    dropped = _table("dropped", "The records left out, by reason and year.")

    @property
    def comparisons(self) -> pd.DataFrame:
        """Each figure compared, with its verdict and cause. Empty after `standardize`."""
        return self._run.tables().get("comparisons", pd.DataFrame(columns=COMPARISON_COLUMNS))

    @property
    def verdict(self) -> str | None:
        """The worst verdict. After `standardize` it is None, or `not_run` if a part has no fit."""
        return self._run.verdict

    @property
    def formulas(self) -> dict[str, str]:
        """The final formula of each part."""
        return {part: str(self._run.native.result.part(part).formula) for part in PARTS}

    @property
    def warnings(self) -> tuple[str, ...]:
        """What deserves a look, each with its next step."""
        return tuple(map(str, self._run.notices))

    @property
    def simulated(self) -> bool:
        """Whether the records were simulated."""
        return self._run.records.simulated

    def __repr__(self) -> str:
        from harness.report.terminal import run_text

        return run_text(self._run)

    def _repr_html_(self) -> str:
        from harness.report.notebook import run_fragment

        return run_fragment(self._run)


@dataclass(frozen=True, eq=False, repr=False)
class AuditResult:
    """The audit of one or more transcribed papers."""

    _audit: "Audit"

    @property
    def findings(self) -> pd.DataFrame:
        """Each check made, with its cell, verdict and note. The table is a fresh copy."""
        return self._audit.findings.copy()

    @property
    def verdict(self) -> str:
        """The worst verdict."""
        return self._audit.verdict

    def __repr__(self) -> str:
        from harness.report.terminal import audit_text

        return audit_text(self._audit)

    def _repr_html_(self) -> str:
        from harness.report.notebook import audit_fragment

        return audit_fragment(self._audit)
