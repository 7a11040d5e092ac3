"""Forward selection of fixed terms, with every candidate fitted by statsmodels."""

from dataclasses import dataclass
from math import inf, log, nan, pi
from typing import Any

import pandas as pd
from scipy.special import chdtrc, xlogy

from harness.engines.statsmodels.design import design_of, lsmean_rows
from harness.engines.statsmodels.fits import fit_logistic, fit_normal
from harness.engines.statsmodels.sample import Sample
from harness.errors import EngineError
from harness.index.results import PART_TABLES
from harness.study.method import Method
from harness.study.model import BINOMIAL, YEAR, Formula, PartSpec, Term, term_label

#: DELTA% values this close are tied.
TIE = 1e-9
#: A binomial deviance below this is rounding error.
SATURATED = 1e-9


@dataclass(frozen=True)
class Trial:
    """One model of the search. `estimable` holds the position of each year that it can estimate."""

    terms: tuple[Term, ...]
    df: int
    deviance: float
    aic: float
    estimable: frozenset[int]

    @property
    def per_df(self) -> float:
        return self.deviance / self.df if self.df > 0 else nan


@dataclass(frozen=True, eq=False)
class Search:
    """What stays the same from step to step. `saturated` is -2 log L of one mean for each row."""

    sample: Sample
    method: Method
    weights: str
    rows: int
    saturated: float

    def trial(self, terms: tuple[Term, ...]) -> Trial:
        design = design_of(self.sample, Formula(terms).fixed)
        rank, n = design.basis.rank, len(self.sample)
        if self.sample.part == BINOMIAL:
            fit = fit_logistic(design)
            if not fit.converged:
                raise EngineError(f"The candidate model {Formula(terms)} did not converge.")
            deviance, aic = fit.deviance - self.saturated, fit.deviance + 2 * rank
            deviance = deviance if deviance > SATURATED else 0.0
        else:
            deviance = fit_normal(design).deviance
            aic = n * (log(2 * pi * deviance / n) + 1) + 2 * (rank + 1) if deviance else nan
        estimable = lsmean_rows(design, self.weights)[1].nonzero()[0]
        return Trial(terms, self.rows - rank, deviance, aic, frozenset(estimable.tolist()))

    def compare(self, trial: Trial, current: Trial, null: Trial) -> dict[str, float]:
        base = null if self.method.reduction_base == "null" else current
        lost = current.df - trial.df
        chi_square = self._chi_square(current.deviance, trial.deviance)
        return {
            "pct_diff": _percent(null.per_df - trial.per_df, null.per_df),
            "delta_pct": _percent(current.per_df - trial.per_df, base.per_df),
            "chi_square": chi_square if chi_square < inf else nan,
            "p_value": float(chdtrc(lost, chi_square)) if lost > 0 and trial.df > 0 else nan,
        }

    def qualifies(self, row: dict[str, Any]) -> bool:
        method = self.method
        return bool(row["p_value"] <= method.alpha and row["delta_pct"] >= method.min_reduction)

    def _chi_square(self, before: float, after: float) -> float:
        if self.sample.part == BINOMIAL:
            return max(before - after, 0.0)
        if not after:
            return inf if before else nan
        return max(len(self.sample) * log(before / after), 0.0) if before else nan


def select_terms(
    sample: Sample, spec: PartSpec, method: Method, weights: str
) -> tuple[Formula, pd.DataFrame]:
    """The chosen fixed model, and the table of every step."""
    search = _search(sample, spec, method, weights)
    null = search.trial(())
    current = search.trial(Formula(tuple(dict.fromkeys([(YEAR,), *spec.keep]))).fixed)
    first = _row(1, str(Formula(current.terms)), current) | search.compare(current, null, null)
    table = [_row(0, "(none)", null), first | {"selected": True}]
    for step in range(2, len(spec.candidates) + 2):
        winner: tuple[dict[str, Any], Trial] | None = None
        for term in _open_candidates(spec, current.terms):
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


def _search(sample: Sample, spec: PartSpec, method: Method, weights: str) -> Search:
    if sample.part != BINOMIAL or method.selection_rows == "records":
        return Search(sample, method, weights, len(sample), 0.0)
    cells = sample.cells(spec.variables)
    loglik = xlogy(cells.total, cells.mean) + xlogy(cells.n - cells.total, 1 - cells.mean)
    return Search(sample, method, weights, len(cells), -2 * float(loglik.sum()))


def _open_candidates(spec: PartSpec, present: tuple[Term, ...]) -> list[Term]:
    """Those not yet in the model; an interaction waits for its main effects."""
    return [
        term
        for term in spec.candidates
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
