"""One GLMM as the native engine fits it, and as a peer is given it."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom, poisson

import harness
from harness.index.parts import FixedModel, PartFit, part_cells
from harness.index.tabulate import tabulate
from harness.records.clean.load import load_records
from speed.answers import Answer, native_coefficients
from speed.timing import best_of

FAMILIES = ("binomial", "lognormal, REML", "gamma", "poisson", "nbinom1", "nbinom2", "tweedie")
#: The families that are fitted as one part of a delta model.
DELTA_PARTS = {"binomial": "binomial"}
DELTA_PARTS |= dict.fromkeys(("lognormal, REML", "lognormal, ML", "gamma"), "positive")
#: The families whose records a peer can take merged into cells, with no loss.
_MERGED = ("binomial", "poisson", "nbinom1", "nbinom2", "tweedie")


@dataclass(frozen=True, eq=False)
class Problem:
    """`table` has the columns year, catch and effort, and a categorical one for each factor."""

    table: pd.DataFrame
    formula: str
    family: str

    @property
    def fixed(self) -> list[str]:
        return [term for term in self.formula.split(" + ") if "|" not in term]

    @property
    def random(self) -> list[str]:
        """The columns of `rows` that hold the levels of the random terms."""
        terms = [term for term in self.formula.split(" + ") if "|" in term]
        return [term.removeprefix("(1 | ").removesuffix(")").replace(":", "_") for term in terms]

    @property
    def peer_formula(self) -> str:
        return "y ~ " + self.formula.replace(":", "_")

    @property
    def row_name(self) -> str:
        return "cells" if self.family in _MERGED else "records"

    @cached_property
    def records(self) -> pd.DataFrame:
        """The records of this part, with levels in the native order."""
        table = self.table
        if DELTA_PARTS.get(self.family) == "positive":
            table = table[table["catch"] > 0]
        columns = {name: table[name].astype(str).astype("category") for name in self.fixed}
        for name in self.random:
            columns[name] = (
                table.groupby(name.split("_"), observed=True).ngroup().astype("category")
            )
        return table[["catch", "effort"]].assign(**columns)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The fewest rows that a peer can fit: factors, a response y, and any weight or offset.

        A weight counts the records in a row: a binomial's trials, or records that are the same.
        """
        rows, factors = self.records, self.fixed + self.random
        if self.family == "binomial":
            cells = rows.assign(y=rows["catch"] > 0).groupby(factors, observed=True)["y"]
            return cells.agg(y="mean", weight="size").reset_index()
        if self.family == "poisson":
            rows = rows.groupby(factors, observed=True).sum().reset_index()
        if self.family in ("poisson", "nbinom1", "nbinom2"):
            rows = rows[factors].assign(y=1.0 * rows["catch"], offset=np.log(rows["effort"]))
        else:
            cpue = rows["catch"] / rows["effort"]
            rows = rows[factors].assign(y=np.log(cpue) if "lognormal" in self.family else cpue)
        if self.family in ("nbinom1", "nbinom2", "tweedie"):
            return rows.groupby(list(rows), observed=True).size().reset_index(name="weight")
        return rows

    @cached_property
    def merging_constant(self) -> float:
        """-2 log L on the records less that on `rows`, which is the same at any estimates."""
        rows, records = self.rows, self.records
        if self.family == "binomial":
            positives = (rows["y"] * rows["weight"]).round()
            on_rows = binom.logpmf(positives, rows["weight"], 0.5).sum()
            return 2 * (on_rows - len(records) * np.log(0.5))
        if self.family == "poisson":
            on_rows = poisson.logpmf(rows["y"], np.exp(rows["offset"])).sum()
            return 2 * (on_rows - poisson.logpmf(records["catch"], records["effort"]).sum())
        return 0.0

    def natively(self) -> Answer:
        """Time the design, the fit and its SEs, and the merging too unless the peers get cells."""
        study = harness.load_study(self._study)
        records, method = load_records(study, self.table), study.analysis.method
        part = study.analysis.part(DELTA_PARTS.get(self.family, "model"))
        merge = partial(part_cells, records, part, part.formula.variables)
        merged = merge()

        def fit() -> PartFit:
            cells = merged if self.family in _MERGED else merge()
            model = FixedModel(cells, part, part.formula, method).with_random(part.formula.random)
            if model.fit is None:
                raise SystemExit(f"The native {self.family} fit failed: {model.message}")
            model.fit.covariance.diagonal()
            return model

        seconds, model = best_of(fit)
        result = tabulate(model, method)
        return Answer(seconds, result.minus_2_loglik, native_coefficients(result))

    @property
    def _study(self) -> dict[str, Any]:
        given = {"formula": self.formula}
        family, _, likelihood = self.family.partition(", ")
        if self.family not in DELTA_PARTS:
            parts = {"model": given | {"family": family}}
        elif family == "gamma":
            parts = {"binomial": given, "positive": given | {"family": family}}
        else:
            parts = {"binomial": given, "positive": given, "method": {"reml": likelihood != "ML"}}
        data = {name: name for name in ("year", "catch", "effort")}
        factors = {name: name for name in self.table if name not in data}
        return {"data": data, "factors": factors, **parts}
