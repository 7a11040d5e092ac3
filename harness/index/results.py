"""What every engine returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import Notice
from harness.models.arrays import Floats
from harness.study.model import Formula

NATIVE = "native"
INDEX_COLUMNS = [
    *("year", "status", "n", "n_positive", "nominal", "nominal_cv", "proportion"),
    *("positive_mean", "index", "se", "cv", "lcl", "ucl", "scaled"),
]
PART_TABLES = {
    "coefficients": ["term", "estimate", "se"],
    "lsmeans": ["year", "estimate", "se"],
    "variances": ["term", "variance"],
    "selection": [
        *("step", "term", "df", "deviance", "deviance_per_df", "pct_diff", "delta_pct"),
        *("chi_square", "p_value", "aic", "selected"),
    ],
    "mixed_models": [
        *("formula", "status", "minus_2_loglik", "aic", "bic", "selected", "sas_aic", "sas_bic"),
    ],
    "alternative_se": ["kind", "quantity", "term", "se"],
}

#: A bootstrap's resamples that gave each year an index, and the Monte Carlo SEs of its figures.
MONTE_CARLO_COLUMNS = ["year", "resamples", "se", "lcl", "ucl"]

#: Statuses of a fit that has estimates.
FITTED = ("converged", "boundary")
#: Statuses of a fit that should have estimates and has none.
BROKEN = ("separated", "failed")
#: Statuses of a year whose index can be used.
USABLE = ("ok", "all_positive")
#: Statuses of a year whose index is 0, with no error.
ZERO = ("no_positives", "zero_limit")

_BLANK = {name: pd.DataFrame(columns=columns) for name, columns in PART_TABLES.items()}


@dataclass(frozen=True, eq=False)
class PartResult:
    """One engine's final model for one part. The tables have the columns of `PART_TABLES`.

    `status` is one of `FITTED` or `BROKEN`; `empty` where separation left no record; or
    `not_comparable` where the engine has no estimator for this model. `message` says why.
    `separated` lists the (factor, level) pairs left out of the fit. `lo_df` is the m of the Lo
    correction, and `power` the Tweedie's.
    `lsmeans` names each year by its label, and `lsmean_covariance` has a row and a
    column for each of its rows. `alternative_se` holds SEs by another convention than the method's.
    """

    formula: Formula
    status: str
    message: str = ""
    n_records: int = 0
    n_rows: int = 0
    rank: int = 0
    minus_2_loglik: float = float("nan")
    lo_df: float = float("nan")
    power: float = float("nan")
    separated: tuple[tuple[str, str], ...] = ()
    optimizer: Mapping[str, Any] = field(default_factory=dict)
    coefficients: pd.DataFrame = field(default_factory=_BLANK["coefficients"].copy)
    lsmeans: pd.DataFrame = field(default_factory=_BLANK["lsmeans"].copy)
    lsmean_covariance: Floats = field(default_factory=lambda: np.empty((0, 0)))
    variances: pd.DataFrame = field(default_factory=_BLANK["variances"].copy)
    selection: pd.DataFrame = field(default_factory=_BLANK["selection"].copy)
    mixed_models: pd.DataFrame = field(default_factory=_BLANK["mixed_models"].copy)
    alternative_se: pd.DataFrame = field(default_factory=_BLANK["alternative_se"].copy)

    @cached_property
    def lsmean_lists(self) -> Mapping[str, list[Any]]:
        """The columns of `lsmeans`. A search reads them so often that pandas would be its cost."""
        return {name: self.lsmeans[name].tolist() for name in PART_TABLES["lsmeans"]}

    @cached_property
    def scale(self) -> float:
        """The residual variance or the dispersion, which is the last row of `variances`."""
        values = self.variances["variance"].to_numpy(float)
        return float(values[-1]) if len(values) else np.nan


@dataclass(frozen=True, eq=False)
class EngineResult:
    """One engine's whole standardization. `index` is None where the engine cannot fit a part."""

    engine: str
    parts: Mapping[str, PartResult]
    index: pd.DataFrame | None
    versions: Mapping[str, str] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    monte_carlo: pd.DataFrame | None = None
    #: The columns of the index table that the engine did not compute, each with the reason.
    uncomputed: Mapping[str, str] = field(default_factory=dict)

    @property
    def formulas(self) -> dict[str, Formula]:
        return {name: part.formula for name, part in self.parts.items()}

    @property
    def broken(self) -> list[str]:
        """The parts that should have estimates and have none."""
        return [name for name, part in self.parts.items() if part.status in BROKEN]


@dataclass(frozen=True)
class EngineFailure:
    """An engine that was absent, crashed or timed out; `cause` says which."""

    engine: str
    cause: str
