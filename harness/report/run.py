"""The results of one run of `fit` or `verify`, and the tables made from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import Notice
from harness.index.diagnostics.calibration import calibrated_limits
from harness.index.results import NATIVE, PART_TABLES, USABLE, EngineFailure, EngineResult
from harness.index.sensitivity.runs import Sensitivity
from harness.index.standardize import Standardization
from harness.models.design.variables import Factor
from harness.parity.comparison import Comparison, PairOutcome
from harness.parity.rows import rows_of
from harness.records.cleaned import Records
from harness.report.tables.gaps import ranked
from harness.screen.run import Screen
from harness.study.study import Study
from harness.verdicts import NOT_RUN, overall


@dataclass(frozen=True, eq=False)
class Run:
    """Everything that the reports of one study are written from.

    `references` holds the engines other than the native one. `comparison` is None after `fit`.
    `cv_ratios` compares a surrogate's CVs with the printed ones. `masked` names the factors
    whose levels are hidden. `screen` is None for stored records, whose rows are not at hand.
    """

    study: Study
    records: Records
    native: Standardization
    references: Mapping[str, EngineResult | EngineFailure]
    comparison: Comparison | None
    provenance: Mapping[str, Any]
    cv_ratios: pd.DataFrame | None = None
    masked: tuple[str, ...] = ()
    sensitivity: Sensitivity | None = None
    screen: Screen | None = None

    @cached_property
    def verdict(self) -> str | None:
        """None where the native fit ran and nothing was to be compared."""
        verdicts = [self.comparison.verdict] if self.comparison else []
        if self.native.result.broken or not self.has_index:
            verdicts.append(NOT_RUN)
        return overall(verdicts) if verdicts else None

    @cached_property
    def has_index(self) -> bool:
        """Whether any year has an index above 0."""
        index = self.native.index
        return bool((index["status"].isin(USABLE) & (index["index"] > 0)).any())

    @property
    def pairs(self) -> tuple[PairOutcome, ...]:
        return self.comparison.pairs if self.comparison else ()

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """The compared figures, worst first. Only a run with a comparison has them."""
        assert self.comparison is not None
        return ranked(self.comparison.table)

    @property
    def engines(self) -> dict[str, EngineResult]:
        """The engines that returned a result, the native one first."""
        ran = {name: r for name, r in self.references.items() if isinstance(r, EngineResult)}
        return {NATIVE: self.native.result, **ran}

    @property
    def notices(self) -> tuple[Notice, ...]:
        engines = (notice for result in self.engines.values() for notice in result.notices)
        compared = self.comparison.notices if self.comparison else ()
        screened = self.screen.notices if self.screen else ()
        return tuple(dict.fromkeys((*screened, *self.records.notices, *engines, *compared)))

    @cached_property
    def calibrated(self) -> pd.DataFrame | None:
        """The calibrated limits, if they differ materially from the study's own."""
        models = {name: own.model for name, own in self.native.parts.items()}
        return calibrated_limits(self.records, self.study.analysis, models, self.native.result)

    @cached_property
    def frequencies(self) -> pd.DataFrame:
        return _frequencies(self.records)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table of a result folder, by its file's stem."""
        native = {NATIVE: self.native.result}
        tables = {"index": self.native.index.copy()}
        for name in ("coefficients", "lsmeans", "variances"):
            tables[name] = _stacked(self.engines, name)
        tables["lsmeans"]["year"] = self.records.time.years_of(tables["lsmeans"]["year"])
        for name in ("selection", "mixed_models"):
            tables[name] = _stacked(native, name).drop(columns="engine")
        for name in ("index", "lsmeans"):
            tables[name] = self.records.calendar.shown(tables[name])
        models = tables["mixed_models"]
        for part in self.study.analysis.parts:
            own = models["part"] == part.name
            models.loc[own, "formula"] = models.loc[own, "formula"].map(part.written)
        tables["frequencies"] = self.frequencies.copy()
        tables["dropped"] = self.records.dropped.copy()
        if self.comparison is not None:
            tables["comparisons"] = self.comparison.table.copy()
        if self.cv_ratios is not None:
            tables["cv_ratios"] = self.cv_ratios.copy()
        if self.sensitivity is not None:
            tables["sensitivity"] = self.sensitivity.table(self.records)
        return tables


def _stacked(engines: Mapping[str, EngineResult], name: str) -> pd.DataFrame:
    rows = [
        (engine, part, *row)
        for engine, result in engines.items()
        for part, own in result.parts.items()
        for row in map(itemgetter(*PART_TABLES[name]), rows_of(getattr(own, name)))
    ]
    return pd.DataFrame(rows, columns=["engine", "part", *PART_TABLES[name]])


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
