"""Forward selection of fixed terms, with every candidate fitted by statsmodels."""

from dataclasses import dataclass
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from harness.engines.statsmodels.design import design_of
from harness.engines.statsmodels.fits import Family
from harness.engines.statsmodels.sample import Sample
from harness.engines.statsmodels.shares import Rule, lsmean_rows
from harness.index.results import PART_TABLES
from harness.study.method import Method
from harness.study.model import YEAR, Formula, Part, Term, term_label

#: DELTA% values this close are tied.
TIE = 1e-9


@dataclass(frozen=True)
class Trial:
    """One model of the search. `estimable` holds the position of each year that it can estimate."""

    terms: tuple[Term, ...]
    df: int
    deviance: float
    aic: float
    pearson: float
    estimable: frozenset[int]

    @property
    def per_df(self) -> float:
        return self.deviance / self.df if self.df > 0 else nan


@dataclass(frozen=True, eq=False)
class Search:
    """What stays the same from step to step. `saturated` is -2 log L of one mean for each row."""

    sample: Sample
    family: Family
    method: Method
    rule: Rule
    rows: int
    saturated: float

    def trial(self, terms: tuple[Term, ...]) -> Trial:
        design = design_of(self.sample, Formula(terms).fixed)
        figures = self.family.trial(design, self.saturated)
        estimable = frozenset(
            np.flatnonzero(lsmean_rows(design, self.rule, nesting=False)[1]).tolist()
        )
        return Trial(terms, self.rows - design.span.rank, *figures, estimable)

    def compare(self, trial: Trial, current: Trial, null: Trial) -> dict[str, float]:
        base = null if self.method.reduction_base == "null" else current
        lost = current.df - trial.df
        dispersion = trial.pearson / trial.df if trial.df > 0 else nan
        chi_square = self.family.chi_square(current.deviance, trial.deviance, self.rows, dispersion)
        return {
            "pct_diff": _percent(null.per_df - trial.per_df, null.per_df),
            "delta_pct": _percent(current.per_df - trial.per_df, base.per_df),
            "chi_square": chi_square if chi_square < inf else nan,
            "p_value": float(chdtrc(lost, chi_square)) if lost > 0 and trial.df > 0 else nan,
        }

    def qualifies(self, row: dict[str, Any]) -> bool:
        method = self.method
        return bool(row["p_value"] <= method.alpha and row["delta_pct"] >= method.min_reduction)


def select_terms(sample: Sample, family: Family, rule: Rule) -> tuple[Formula, pd.DataFrame]:
    """The chosen fixed model, and the table of every step."""
    part = family.part
    start = Formula(tuple(dict.fromkeys([(YEAR,), *part.keep]))).fixed
    rows = family.selection_rows(sample)
    search = Search(sample, family.for_selection(sample, start), family.method, rule, *rows)
    null, current = search.trial(()), search.trial(start)
    first = _row(1, str(Formula(current.terms)), current) | search.compare(current, null, null)
    table = [_row(0, "(none)", null), first | {"selected": True}]
    for step in range(2, len(part.candidates) + 2):
        winner: tuple[dict[str, Any], Trial] | None = None
        for term in _open_candidates(part, current.terms):
            trial = search.trial((*current.terms, term))
            row = _row(step, term_label(term), trial) | search.compare(trial, current, null)
            table.append(row)
            best = winner[0]["delta_pct"] + TIE if winner else -inf
            if search.qualifies(row) and current.estimable <= trial.estimable:
                winner = (row, trial) if row["delta_pct"] > best else winner
        if winner is None:
            break
        winner[0]["selected"], current = True, winner[1]
    return Formula(current.terms), pd.DataFrame(table, columns=PART_TABLES["selection"])


def _open_candidates(part: Part, present: tuple[Term, ...]) -> list[Term]:
    """The candidates not yet in the model. An interaction waits for its main effects."""
    return [
        term
        for term in part.candidates
        if term not in present and (len(term) == 1 or all((name,) in present for name in term))
    ]


def _row(step: int, term: str, trial: Trial) -> dict[str, Any]:
    return {
        "step": step,
        "term": term,
        "df": trial.df,
        "deviance": trial.deviance,
        "deviance_per_df": trial.per_df,
        "aic": trial.aic,
        "selected": False,
    }


def _percent(change: float, base: float) -> float:
    return 100 * change / base if base > 0 else nan
